"""The files that a study makes.

A study goes in. `paths` gives the place of each result, and `figures` and `tables` list the figures
and tables that its config calls for, each with its inputs and its settings.
"""
