"""Model a magnet's field from a sparse survey, and simulate solenoids. Values are SI throughout."""

import lazy_loader

# The names in __init__.pyi load on first use, so that `helifield --help` and jobs start at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
