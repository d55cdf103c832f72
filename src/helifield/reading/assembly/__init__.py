"""Named columns in SI -> a survey, with notes on what was left out or assumed.

`cleaning` drops the rows that are no readings, and `geometry` puts the rest in cylindrical form.
`joining` makes one survey from those of several files. `coverage` describes what the points cover,
and finds the planes in which they can be mirrored.
"""
