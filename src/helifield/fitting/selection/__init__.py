"""Model selection: which candidates are tried, and the criterion that each must meet.

Readings and options go in, and the best `Solution` comes out. search.py sets the order of the
search, and criteria.py holds the one loop that compares a candidate with the best so far. The other
files each propose candidates: other_bases.py with other terms, corrections.py with errors of the
instrument, as_built.py from the magnet's drawing, current_free.py on a part of the survey, and
swapped_columns.py with the components in another order. splines.py decides between the series
about an axis and the splines of a plane or a box.
"""
