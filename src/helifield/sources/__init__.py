"""Coil geometry -> field."""
