"""`Model` and the public functions that fit a survey.

These hold the checks of a user's arguments and the docstrings of the reference. The work is done by
the other packages, and no job of the workflow imports this one.
"""
