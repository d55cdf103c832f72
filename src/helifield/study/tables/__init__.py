"""The rows of the tables that sum up a study, and their files.

Finished results go in, and rows come out, each a mapping from a column's name to its value. Fields
are in gauss, and relative errors in ppm. The jobs that fit import only `files` and `errors`, so an
edit to any other table refits nothing.
"""
