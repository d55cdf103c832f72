"""The kicks that an undulator along z gives an electron which enters along z at x and y.

With the running integrals I of the field along z, and the rigidity B rho, they are (Elleaume, 1992)

    (x', y') = (Iy, -Ix) / (B rho) - grad P / (B rho)^2,    where  P = 1/2 int Ix^2 + Iy^2 dz.

In the first term the integrals are those over the whole length L. Unless they vanish, the electron
drifts to where they differ, which adds  J . grad I / (B rho)^2  for the second integrals J. A code
that spreads the first term evenly gets  L I / 6  in the place of J by itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_simpson, simpson
from scipy.interpolate import RectBivariateSpline

from helifield.coordinates import Array
from helifield.posterior.posterior import Posterior
from helifield.quantities.integrals import Path, resolving_errors
from helifield.threads import one_thread

# The integrals are found on a grid of lines, and are interpolated by splines of this degree.
DEGREE = 5
FEWEST_LINES = 2 * DEGREE + 1  # on each axis, so that every second one still determines a spline
MOST_LINES = 200
# The lines are doubled until every second one gives the kicks to this share of the largest. All of
# them then give about 2^DEGREE times less.
STEADY = 0.02
# P holds the second harmonic, of which Simpson's rule needs a dozen nodes to a wave.
NODES_PER_PERIOD = 24


class Kicks(NamedTuple):
    """The horizontal and vertical kicks (2, ny, nx), times B rho (T m) and its square (T^2 m^2).

    `of_drift` is the second-order kick that a code lacks if it is given both of the others.
    """

    first_order: Array
    second_order: Array
    of_drift: Array


class KickIntegrals:
    """I, P and J across a box with these `ends` (3, 2) in m, for a field of this `period` (m)."""

    @one_thread()
    def __init__(self, model: Posterior, ends: Array, period: float) -> None:
        self._model = model
        self._lines: dict[tuple[float, float], Array] = {}
        middle = ends.mean(axis=1)
        path = Path(np.array([[*middle[:2], z] for z in ends[2]]))
        nodes = max(
            len(path.rule(resolving_errors(model, path)).s), NODES_PER_PERIOD * path.length / period
        )
        self._z = np.linspace(ends[2, 0], ends[2, 1], int(nodes))

        counts = np.full(2, FEWEST_LINES)
        while True:
            x, y = (np.linspace(ends[axis, 0], ends[axis, 1], counts[axis]) for axis in (0, 1))
            self._splines = self._splines_through(x, y)
            kicks = self.at(x, y).second_order
            thinned = self._splines_through(x[::2], y), self._splines_through(x, y[::2])
            changes = [abs(_kicks(each, x, y).second_order - kicks).max() for each in thinned]
            is_coarse = (np.array(changes) > STEADY * abs(kicks).max()) & (2 * counts < MOST_LINES)
            if not is_coarse.any():
                return
            counts[is_coarse] = 2 * counts[is_coarse] - 1

    def at(self, x: Array, y: Array) -> Kicks:
        """The kicks on the grid of rising `x` and `y` (m)."""
        return _kicks(self._splines, x, y)

    def _splines_through(self, x: Array, y: Array) -> list[RectBivariateSpline]:
        """The numbers of `_on_line` as functions of y and x."""
        table = np.array([[self._on_line(one_x, one_y) for one_x in x] for one_y in y])
        parts = np.moveaxis(table, -1, 0)
        return [RectBivariateSpline(y, x, part, kx=DEGREE, ky=DEGREE) for part in parts]

    def _on_line(self, x: float, y: float) -> Array:
        """P (T^2 m^3), and the x and y of I (T m) and of J - L I / 6 (T m^2). Each is kept."""
        if (x, y) not in self._lines:
            points = np.column_stack(np.broadcast_arrays(x, y, self._z))
            field = self._model.unchecked_field(points)[:, :2]
            step = self._z[1] - self._z[0]
            running = cumulative_simpson(field, dx=step, axis=0, initial=0)
            potential = simpson(np.sum(running**2, axis=1), dx=step) / 2
            drift = simpson(running, dx=step, axis=0) - np.ptp(self._z) * running[-1] / 6
            self._lines[x, y] = np.array([potential, *running[-1], *drift])
        return self._lines[x, y]


def _kicks(splines: list[RectBivariateSpline], x: Array, y: Array) -> Kicks:
    potential, ix, iy, drift_x, drift_y = splines

    def gradient(spline: RectBivariateSpline) -> Array:
        # The splines' first argument is y, so their dy is a derivative by x.
        return np.array([spline(y, x, dy=1), spline(y, x, dx=1)])

    of_drift = drift_x(y, x) * gradient(ix) + drift_y(y, x) * gradient(iy)
    return Kicks(np.array([iy(y, x), -ix(y, x)]), -gradient(potential), of_drift)
