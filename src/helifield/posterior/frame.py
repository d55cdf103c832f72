"""The axes that a model's terms are written in."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from helifield.coordinates import Array, as_numbers, in_metres
from helifield.errors import InputError
from helifield.terms.base import Positions, Triples, as_triples, turn_in_place
from helifield.units import NUMBER, find_unit, symbols

MICROMETRES = 6  # the decimals to which a position (m) is rounded in a message
ALONG_X = 0.9  # An axis runs along x if its cosine to x passes this. Then y sets the frame's x.
TYPED_ERROR = 1e-3  # by which a rotation matrix, typed with a few digits, may fail to be one
ROUNDING = 1e-15  # An entry of a rotation this near to 0 or to +-1 is made exact.


@dataclass(frozen=True)
class Frame:
    """An `origin` (m) and three right-handed unit `axes`, given in the user's own axes."""

    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    axes: Triples = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

    @classmethod
    def along(cls, axis: Array, origin: Array) -> Self:
        """The frame whose z runs along `axis`, and whose x is as near the user's as can be."""
        z = axis / np.linalg.norm(axis)
        reference = np.eye(3)[1 if abs(z[0]) > ALONG_X else 0]
        cosine = reference @ z
        x = (reference - z * cosine) / np.sqrt(1 - cosine**2)
        y = np.cross(z, x)
        return cls(tuple(origin.tolist()), as_triples(np.array([x, y, z])))

    @property
    def rotation(self) -> Array:
        """The matrix that takes the user's components to this frame's."""
        return np.array(self.axes)

    def moved(self, origin: Array, rotation: Array) -> "Frame":
        """This frame after the motion x -> origin + rotation x."""
        new_origin = origin + rotation @ self.origin
        return Frame(tuple(new_origin.tolist()), as_triples(self.rotation @ rotation.T))

    def local(self, points: Array) -> Array:
        """The user's positions (..., 3), in this frame."""
        return points if self == Frame() else (points - self.origin) @ self.rotation.T

    def place(self, local: Array) -> Array:
        """Positions (..., 3) in this frame, in the user's."""
        return local @ self.rotation + self.origin

    def positions(self, points: Array) -> Positions:
        """The user's positions (n, 3), as terms take them."""
        return Positions.cartesian(self.local(points))

    def to_user(self, vectors: Array, at: Positions) -> Array:
        """The user's Cartesian components of cylindrical ones (..., 3, n). Overwrites those."""
        turned = turn_in_place(vectors, at.phase)
        return turned if self.axes == Frame().axes else self.rotation.T @ turned

    def __str__(self) -> str:
        axis = ", ".join(f"{round(part, 4):z.4g}" for part in self.axes[2])
        origin = ", ".join(f"{round(part, MICROMETRES):z.6g}" for part in self.origin)
        return f"the axis along ({axis}) through ({origin}) m"


def as_vector(values: ArrayLike, name: str) -> Array:
    """Check the three Cartesian components of the argument `name`."""
    vector = as_numbers(values, name)
    if vector.shape != (3,):
        raise InputError(f"{name} has shape {vector.shape}. Give three numbers: x, y and z.")
    return vector


def as_position(values: Any, name: str) -> Array:
    """The same for a position (m), whose components may be text with a unit, such as "20mm"."""
    return as_vector(in_metres(values, name), name)


def as_rotation(rotation: Any) -> Array:
    """The matrix (3, 3) of None, a matrix, a scipy Rotation, or text such as "y 90deg, z 2mrad".

    The turns in a text are right-handed, about the fixed axes, and are made in the order given.
    """
    if rotation is None:
        return np.eye(3)
    if isinstance(rotation, str):
        matrix = _rotation_from_text(rotation)
    elif hasattr(rotation, "as_matrix"):
        matrix = as_numbers(rotation.as_matrix(), "rotation")
    else:
        matrix = as_numbers(rotation, "rotation")

    if matrix.shape != (3, 3):
        raise _bad_rotation(f"rotation has shape {matrix.shape}.")
    stretch = abs(matrix @ matrix.T - np.eye(3)).max()
    if stretch > TYPED_ERROR or np.linalg.det(matrix) < 0:
        raise _bad_rotation("The matrix of rotation stretches or mirrors.")
    return _nearest_rotation(matrix)


def _rotation_from_text(text: str) -> Array:
    """The product of the turns in a text such as "y 90deg, z 2mrad"."""
    matrix = np.eye(3)
    for entry in re.split("[,;]", text.replace("\N{MINUS SIGN}", "-").lower()):
        turn = _parsed_turn(entry)
        if turn is None:
            raise _bad_rotation(f"rotation is {text!r}.")
        axis, angle = turn
        # Rodrigues: R = 1 + sin(angle) K + (1 - cos(angle)) K^2, with K v = axis x v.
        k = np.cross(np.eye(3), axis)
        change = np.sin(angle) * k + (1 - np.cos(angle)) * k @ k
        matrix += change @ matrix
    return matrix


def _parsed_turn(text: str) -> tuple[Array, float] | None:
    """The unit vector and the angle (rad) of a text such as "y 90deg", or None if it is no turn."""
    match = re.fullmatch(rf"\s*([xyz])[\s:=]*({NUMBER})(\D+)", text)
    if not match:
        return None
    letter = match[1]
    number = float(match[2])
    unit = find_unit(match[3])
    if not (unit and unit.kind == "angle" and np.isfinite(number)):
        return None
    return np.eye(3)["xyz".index(letter)], number * unit.size


def _nearest_rotation(matrix: Array) -> Array:
    """The nearest true rotation, since people type few digits. A quarter turn is made exact."""
    svd = np.linalg.svd(matrix)
    nearest = svd.U @ svd.Vh
    whole = nearest.round()
    exact = np.where(abs(nearest - whole) < ROUNDING, whole, nearest)
    return exact + 0.0  # without negative zeros


def _bad_rotation(problem: str) -> InputError:
    return InputError(
        f"{problem} Give axes and angles with a unit ({symbols('angle')}), such as "
        "'y 90deg, z 2mrad', or a rotation matrix of 3 by 3 numbers."
    )


def as_direction(values: ArrayLike, name: str) -> Array:
    """The unit vector along the argument `name`."""
    vector = as_vector(values, name)
    if not vector.any():
        raise InputError(f"{name} is zero. Give a vector such as (0, 0, 1).")
    vector = vector / abs(vector).max()  # so that its norm neither overflows nor underflows
    return vector / np.linalg.norm(vector)
