"""The grids, validations and tables that a study stores -> its figures.

Each public function returns one matplotlib figure, which a `scripts/plot_*.py` saves.
"""
