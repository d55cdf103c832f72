"""The uncertainty that the fit's own posterior lacks.

A fitted model and its `Solution` go in. The same field comes out, with more columns in its
covariance factor (covariance.py). null_space.py adds the patterns of field that the survey cannot
see, which unseen_patterns.py finds. systematic.py adds the suspected errors of the instrument, the
noise that readings share (correlated_noise.py), and the errors that all sensors share
(common_mode.py). Only pass_pattern.py changes the field: it puts back the faint pattern of a
plane's passes, which may be the magnet's.
"""
