"""Numerical tools that know nothing of magnets.

`quadrature.py` gives the nodes and weights for integrating and interpolating, `compiling.py` turns
an inner loop into machine code, and `threads.py` shares a loop over points among the cores.
"""
