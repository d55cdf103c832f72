"""The error and the warnings that users meet."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cure, and needs no traceback."""


class FitWarning(UserWarning):
    """A fit finished, but something about the survey limits how far to trust it."""


class ExtrapolationWarning(UserWarning):
    """A model was asked for the field outside the region that it was fitted in."""
