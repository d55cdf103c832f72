"""A posterior -> a field map that a tracking code reads, and remarks on what the map holds.

`writing.export_model` runs the steps in turn. It checks the options, chooses a grid if none is
given (`choice`, `extent`), finds what interpolation on that grid loses (`accuracy`), and writes the
field block by block (`sampling`, `writers`) in the code's layout (`formats`, `headers`). It returns
sentences for the user (`remarks`) and the code's own input for the map (`elements`).

A grid has one of three forms: "xyz", "rz" for the mean over theta, or "z" for the axis. In shapes,
d is its number of axes, which is also the number of the field's components that the map holds.
"""
