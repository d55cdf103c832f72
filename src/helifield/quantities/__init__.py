"""What follows from a posterior: axis, homogeneity, integrals, multipoles and tracks.

A `Posterior` goes in, with a path, a ball or a particle. Numbers come out, most of them as a pair
(value, sigma). `draws` makes random draws from the posterior. A quantity is computed for the fit
and for every draw at once, along a first axis of length 1 + draws, and its scatter is its sigma.
"""
