"""The components of the field that two surveys both read, wherever their models were placed."""

from typing import NamedTuple, Self

import numpy as np

from helifield.coordinates import Array
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.posterior.survey_axes import PRIME, survey_frame

CARTESIAN = ("Bx", "By", "Bz")
POLAR = ("Br", "Btheta")
MODULUS = "|B|"
# Directions within this angle (rad), and axes within this distance (m), count as the same. What
# was not read is about as uncertain as the field is strong, and this share of it leaks in.
SAME_DIRECTION = 1e-6
SAME_PLACE = 1e-7


class Components(NamedTuple):
    """Some components of the field, by their `names`, in the axes of a `frame`."""

    names: tuple[str, ...]
    frame: Frame

    @property
    def labels(self) -> tuple[str, ...]:
        """The names, with a prime if the axes are not the models' own."""
        if self.frame == Frame():
            return self.names
        return tuple(name + PRIME for name in self.names)

    def of(self, fields: Array, points: Array) -> Array:
        """These components (..., n, k) of Cartesian `fields` (..., n, 3) at `points` (n, 3)."""
        bx, by, bz = np.moveaxis(fields @ self.frame.rotation.T, -1, 0)
        x, y, _ = self.frame.local(points).T
        polar = (bx + 1j * by) * np.exp(-1j * np.arctan2(y, x))
        values = {"Bx": bx, "By": by, "Bz": bz, "Br": polar.real, "Btheta": polar.imag}
        return np.stack([values[name] for name in self.names], axis=-1)


class SurveyedComponents(NamedTuple):
    """What one survey read. Its model may hold more, but then from its prior or a symmetry.

    `names` are in the survey's own axes, `frame`. The rows of `unread` (k, 3) are the unit vectors,
    in the model's axes, of those among its Bx, By and Bz that the readings do not give.
    """

    names: tuple[str, ...]
    frame: Frame
    unread: Array

    @classmethod
    def of(cls, model: Posterior) -> Self:
        """A model with no record of what was read is taken to have all three components."""
        names = model.measured or CARTESIAN
        frame = survey_frame(model)
        known = set(names)
        if known.issuperset(POLAR):
            known |= {"Bx", "By"}
        is_unread = [name not in known for name in CARTESIAN]
        return cls(names, frame, frame.rotation[is_unread])

    def gives(self, name: str, frame: Frame) -> bool:
        """Whether the readings give the component `name` in the axes of `frame`."""
        if name == MODULUS:
            return MODULUS in self.names or len(self.unread) == 0
        if name in CARTESIAN:
            return self._gives_along(frame.rotation[CARTESIAN.index(name)])
        if self._gives_along(frame.rotation[:2]):
            return True
        return name in self.names and _is_coaxial(self.frame, frame)

    def _gives_along(self, directions: Array) -> bool:
        """Whether the readings give the field along each of some unit vectors (..., 3)."""
        return bool(np.all(abs(directions @ self.unread.T) <= SAME_DIRECTION))


def shared_components(first: Posterior, second: Posterior) -> Components:
    """As many independent components as both surveys read, or else |B|, or else none.

    They are in the models' own axes, unless other axes give more of them.
    """
    surveys = [SurveyedComponents.of(first), SurveyedComponents.of(second)]
    candidates = [_shared_in(frame, surveys) for frame in _candidate_frames(*surveys)]
    best = max(candidates, key=lambda components: len(components.names))
    if not best.names and all(survey.gives(MODULUS, Frame()) for survey in surveys):
        return Components((MODULUS,), Frame())
    return best


def _candidate_frames(first: SurveyedComponents, second: SurveyedComponents) -> list[Frame]:
    """The axes in which shared components may lie, the preferred ones first."""
    frames = [Frame(), first.frame, second.frame]
    if len(first.unread) == len(second.unread) == 1:
        # Each read the field within a plane, and two planes share the line in which they cross.
        crossing = np.cross(first.unread[0], second.unread[0])
        if np.linalg.norm(crossing) > SAME_DIRECTION:
            frames.append(Frame.along(crossing, np.zeros(3)))
    return frames


def _shared_in(frame: Frame, surveys: list[SurveyedComponents]) -> Components:
    """The independent components in the axes of `frame` that all the `surveys` give."""
    names = []
    for name in (*CARTESIAN, *POLAR):
        is_repeated = name in POLAR and "Bx" in names
        if not is_repeated and all(survey.gives(name, frame) for survey in surveys):
            names.append(name)
    return Components(tuple(names), frame)


def _is_coaxial(first: Frame, second: Frame) -> bool:
    """Whether two frames have the same line for their z axis."""
    across = first.rotation[:2]
    tilt = across @ second.rotation[2]
    offset = across @ np.subtract(second.origin, first.origin)
    return bool(np.linalg.norm(tilt) <= SAME_DIRECTION and np.linalg.norm(offset) <= SAME_PLACE)
