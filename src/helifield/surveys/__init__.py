"""Grids, noise and users' files -> one survey format."""
