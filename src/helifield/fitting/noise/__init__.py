"""The variance, the outliers and the correlation of the readings."""
