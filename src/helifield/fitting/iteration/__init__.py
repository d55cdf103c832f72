"""Fit one candidate, by iterating until its terms and weights converge.

A `Candidate` (candidate.py) and a sample of the readings go in, and a `Solution` (solution.py)
comes out. One iteration (step.py) turns the last `Estimate` (estimate.py) and its `FitResiduals`
(residuals.py) into the next estimate, and convergence.py decides when to stop. suspected_errors.py
tests the residuals for errors of the instrument that the candidate does not correct.

A candidate with splines on a plane takes its iteration in spline_step.py instead, on the banded
equations of spline_equations.py, with the prior that spline_tuning.py finds. Both kinds of
iteration share the two ends in linearisation.py.
"""
