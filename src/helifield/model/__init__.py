"""A fitted field: the Model, its frame and region, and its file."""
