"""The one survey format; grids, noise and units."""
