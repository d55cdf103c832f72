"""Fit one candidate, by iterating until its terms and weights settle."""
