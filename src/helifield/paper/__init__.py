"""Fits of chosen terms, the paper's models among them, and how the study judges a model."""
