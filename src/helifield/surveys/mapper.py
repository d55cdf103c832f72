"""The tolerances of the instrument that took a survey."""

from dataclasses import asdict, dataclass
from numbers import Real

from helifield.errors import InputError

# Each tolerance's unit, and the size past which a first-order correction no longer holds.
_LIMITS = {
    "gain": ("as a share", 0.2),
    "tilt": ("in rad", 0.2),
    "offset": ("in T", 0.1),
    "position": ("in m", 0.05),
    "drift": ("as a share", 0.05),
    "rail": ("in m", 0.05),
    "arm": ("in rad", 0.2),
    "lag": ("in m", 0.05),
    "zero_drift": ("in T", 0.1),
}


@dataclass(frozen=True, kw_only=True)
class Mapper:
    """How well a survey's instrument is known, for `fit(survey, mapper=...)`.

    Each tolerance is one standard deviation, and one that is left out is zero. So `Mapper()` is an
    exact instrument, as for a computed map. The fit corrects as much of each error as the survey
    determines. The rest, such as a gain that all probes share, is part of `Model.uncertainty`.

    Attributes
    ----------
    gain : float
        The relative error of each sensor's gain.
    tilt : float
        The angle (rad) by which each sensor leans towards each of the other two axes.
    offset : float
        What each sensor reads in no field (T).
    position : float
        How far (m) each sensor lies from its listed place, along each axis.
    drift : float
        The RMS wander of the field about its mean during the survey, as a fraction of the field.
    rail : float
        The RMS distance (m) of the rail from its mean place, in each direction across it.
        The carriage tilts and twists by four times that over half the survey's length.
    arm : float
        The RMS angle (rad) by which the arm twists about itself as it turns, and that by which it
        droops. It also moves along the axis, by this angle times the survey's radius.
    lag : float
        How far (m) each pass is shifted along itself. The passes are the lines along the survey's
        long axis, and a survey that has none is refused. Its source in `Model.budget` is "lag".
    zero_drift : float
        The RMS wander (T) of each sensor's zero about its mean during the survey, as when it warms.

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
    >>> model = hf.fit(survey, mapper=hf.Mapper(offset=2e-5))
    >>> print(f"{model.uncertainty([0, 0, 0])[2]:.6f} T")
    0.000020 T
    """

    gain: float = 0.0
    tilt: float = 0.0
    offset: float = 0.0
    position: float = 0.0
    drift: float = 0.0
    rail: float = 0.0
    arm: float = 0.0
    lag: float = 0.0
    zero_drift: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            unit, most = _LIMITS[name]
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and 0 <= float(value) <= most):
                raise InputError(
                    f"The mapper's {name} is {value!r}. Give one standard deviation {unit}, from 0 "
                    f"to {most:g}."
                )
