"""The table parser: bytes -> lines -> a layout -> rows of numbers."""
