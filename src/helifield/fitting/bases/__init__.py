"""The families of field terms that an automatic fit draws on, each with its prior.

In goes a `Domain`: the shape of a survey and the size of its field. Out comes a `Block` for each
family, which lists every term that the fit could take, builds any subset of them, and gives the
prior  ln(amplitude) = F h.  Nothing is fitted here, and the terms' fields are in `helifield.terms`.

    cylindrical   the uniform field, solid harmonics, and the series for the wall and the end faces
    helical       a winding's ripple and its sidebands; `pitch` finds a pitch that was not given
    leads         the open ends of a simulated coil
    charges       equivalent sources on shells around the region
    planar        the splines of a plane, a line or a flat box, whose prior is banded and no block
    cartesian     the Cartesian series of a thick box; `gap` finds the geometry for both
    design        the simulated field of the magnet's drawing

To read a prior: `Feature(value, mean, spread, label)` multiplies a term's amplitude by
exp(h value), with h expected within `spread` of `mean`, and with one h for each `label`. So
`Feature(-n, mean=0.5, spread=0.5)` says that each order n is about exp(-0.5) of the one below.
These numbers are empirical and only guide the readings, which tune h. A small spread makes terms
share what the readings say about any of them, and a large one lets each go its own way.
"""
