"""A `RawTable` and the user's options -> a `Table` of named columns in SI.

`table` holds the steps in turn. `columns` chooses the columns, and `units` settles their units.
`totals` drops a last row of sums, `times` turns dates into seconds, `steps` sums moves to
positions, `selection` applies --where, and `modulus` decides whether a column of |B| holds readings
of its own. Each step also returns notes, which tell the user what it understood.
"""
