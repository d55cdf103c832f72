"""The one survey format, and what can be done with a survey before any fit.

Positions and readings go in, and a Dataset in SI units comes out (`dataset.py`). `grids.py`,
`instrument.py` and `noise.py` make simulated surveys, and `mapper.py` holds an instrument's
tolerances. `sensors.py` and `symmetry.py` move and mirror the rows, `spacing.py` and `repeats.py`
find their planes and their contradictions, and `residuals.py` sums up a fit's misses.
"""
