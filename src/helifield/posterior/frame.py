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


@dataclass(frozen=True)
class Frame:
    """An `origin` (m) and three right-handed unit `axes`, given in the user's own axes."""

    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    axes: Triples = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

    @classmethod
    def along(cls, axis: Array, origin: Array) -> Self:
        """The frame whose z runs along `axis`, and whose x is as near the user's as can be."""
        z = axis / np.linalg.norm(axis)
        first = np.eye(3)[int(abs(z[0]) > 0.9)]
        x = (first - z * (first @ z)) / np.sqrt(1 - (first @ z) ** 2)
        return cls(tuple(origin.tolist()), as_triples(np.array([x, np.cross(z, x), z])))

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
        origin = ", ".join(f"{round(part, 6):z.6g}" for part in self.origin)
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
    cure = (
        f"Give axes and angles with a unit ({symbols('angle')}), such as 'y 90deg, z 2mrad', or a "
        "rotation matrix of 3 by 3 numbers."
    )
    if rotation is None:
        return np.eye(3)
    if isinstance(rotation, str):
        matrix = np.eye(3)
        for text in re.split("[,;]", rotation.replace("\N{MINUS SIGN}", "-").lower()):
            turn = re.fullmatch(rf"\s*([xyz])[\s:=]*({NUMBER})(\D+)", text)
            unit = find_unit(turn[3]) if turn else None
            if not (turn and unit and unit.kind == "angle" and np.isfinite(float(turn[2]))):
                raise InputError(f"rotation is {rotation!r}. {cure}")
            axis, angle = np.eye(3)["xyz".index(turn[1])], float(turn[2]) * unit.size
            # Rodrigues: R = 1 + sin(angle) K + (1 - cos(angle)) K^2, with K v = axis x v.
            cross = np.cross(np.eye(3), axis)
            matrix += (np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross) @ matrix
    else:
        given = rotation.as_matrix() if hasattr(rotation, "as_matrix") else rotation
        matrix = as_numbers(given, "rotation")
    if matrix.shape != (3, 3):
        raise InputError(f"rotation has shape {matrix.shape}. {cure}")
    if abs(matrix @ matrix.T - np.eye(3)).max() > 1e-3 or np.linalg.det(matrix) < 0:
        raise InputError(f"The matrix of rotation stretches or mirrors. {cure}")
    # The nearest true rotation, since people type few digits. A quarter turn is made exact.
    left, _, right = np.linalg.svd(matrix)
    nearest = left @ right
    return np.where(abs(nearest - nearest.round()) < 1e-15, nearest.round(), nearest) + 0.0


def as_direction(values: ArrayLike, name: str) -> Array:
    """The unit vector along the argument `name`."""
    vector = as_vector(values, name)
    if not vector.any():
        raise InputError(f"{name} is zero. Give a vector such as (0, 0, 1).")
    vector = vector / abs(vector).max()
    return vector / np.linalg.norm(vector)
