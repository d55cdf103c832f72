"""The error and the warnings that users meet."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cure, and needs no traceback.

    Examples
    --------
    >>> import helifield as hf
    >>> try:
    ...     hf.read_survey("missing.csv")
    ... except hf.InputError as error:
    ...     print(error)
    missing.csv: no such file. Check the path.
    """


class FitWarning(UserWarning):
    """A fit finished, but something about the survey limits how far to trust it.

    The model keeps the same sentences in `Model.warnings`.

    Examples
    --------
    >>> import warnings
    >>> import helifield as hf, numpy as np
    >>> points = np.linspace([0, 0, -0.1], [0, 0, 0.1], 21)
    >>> survey = hf.make_survey(points, [0, 0, 1] + 0.02 * points)
    >>> with warnings.catch_warnings(action="ignore", category=hf.FitWarning):
    ...     model = hf.fit(survey)
    >>> model.warnings[0].split(".")[0]
    'All points lie on the axis'
    """


class ExtrapolationWarning(UserWarning):
    """A model was asked for the field outside the region that it was fitted in.

    The model still answers, but it can be far off there. Test the points first with
    `model.region.contains`, or turn the warning into an error as below.

    Examples
    --------
    >>> import warnings
    >>> import helifield as hf, numpy as np
    >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    >>> model = hf.fit(hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02]))
    >>> with warnings.catch_warnings(action="error", category=hf.ExtrapolationWarning):
    ...     model.field([0, 0, 5])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    helifield.errors.ExtrapolationWarning: 1 of 1 points lie outside the fitted region ...
    """


def check_model(model: object, name: str) -> None:
    """Refuse what is not a `Model`, without the cost of importing that class."""
    if not hasattr(model, "covariance_root"):
        raise InputError(
            f"{name} is a {type(model).__name__}. Give a Model, from `fit` or, for a file, from "
            "`load_model`."
        )
