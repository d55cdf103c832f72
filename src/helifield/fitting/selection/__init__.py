"""Model selection: which candidates are tried, and what each must show to be kept."""
