"""Bayesian linear regression: least squares, the prior, the evidence and the active set."""
