"""The field of an ideal helical winding, of one layer or many, to a tolerance.

A `Helix` (`helix.py`) and points go in, in units of the winding's outer radius. Br, Btheta and Bz
come out of `evaluation.py`, which takes these steps:

1. `cells.py` groups the points into cells, wherever a table is cheaper than integration.
2. `tables.py` makes each cell's table: a smooth series, plus the ripple that follows the turns
   (`ripple.py`). One layer's table is filled by integration, and several layers' by `spectrum.py`.
3. `interpolation.py` sums the tables at the points.
4. `integration.py` does the Biot-Savart integral at the points that are left.
"""
