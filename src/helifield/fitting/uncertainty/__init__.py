"""The null space of the survey, and the systematic errors."""
