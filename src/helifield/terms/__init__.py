"""The basis functions: each family behind the small interface of `base.Terms`."""
