"""Plane waves that stand for a model's shared error, in draws from its posterior."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from helifield.coordinates import Array
from helifield.terms.base import Positions, Terms, Triples, as_triples, turn_in_place, unit_fields

# More waves make a draw look more like a random field, and each adds six terms to evaluate.
WAVES = 24


@dataclass(frozen=True)
class Misfit(Terms, name="misfit"):
    """B = e cos(k . x) and e sin(k . x), for each of `wavevectors` (1/m) and each unit vector e.

    They are divided by the root of the waves' number. So independent coefficients of variance one
    give every component a variance of one at every point (random Fourier features). No current-free
    field but a uniform one can do that, and these are not current-free.
    """

    wavevectors: Triples

    @classmethod
    def between(cls, longest: float, shortest: float) -> Self:
        """Waves in scattered directions, with wavelengths from `longest` to `shortest` (m)."""
        directions = np.random.default_rng(0).normal(size=(WAVES, 3))
        wavenumbers = 2 * np.pi / np.geomspace(longest, shortest, WAVES)
        scales = wavenumbers / np.linalg.norm(directions, axis=1)
        return cls(as_triples(scales[:, None] * directions))

    @property
    def size(self) -> int:
        return 2 * 3 * len(self.wavevectors)  # a cosine and a sine for each component

    def basis(self, at: Positions) -> Array:
        phase = np.array(self.wavevectors) @ at.xyz().T
        waves = np.vstack([np.cos(phase), np.sin(phase)]) / np.sqrt(len(phase))
        units = turn_in_place(unit_fields(len(at)), at.phase.conj())
        return (waves[:, None, None] * units).reshape(self.size, 3, len(at))

    def describe(self) -> str:
        return "plane waves for the error that neighbouring readings share"
