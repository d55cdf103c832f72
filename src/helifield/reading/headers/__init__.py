"""Words -> quantities and units.

`labels` takes the heading of one column, such as "Bz (mT)", and returns a `Label`: the quantity
that it names and the unit that it states. `titles` finds the units that the text above a table
states. Every format relies on both, and neither reads a file.
"""
