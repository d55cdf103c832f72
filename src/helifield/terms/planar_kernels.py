"""The compiled loops of `PlanarSplines`, whose module gives the equations.

Each function begins with a `Layout`: the modes (modes, 3); the lengths (m), which are the period,
the centre's x and y, the first knot and the step; the number of splines; and `spline_derivatives`.
Within, all lengths are in units of the step.
"""

from typing import Any

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.sources.numerics.compiling import compiled

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
}
# The series of 0F1 ends at a term this small, or after so many, which is enough up to k y = 100.
NEGLIGIBLE = 1e-16
MOST_TERMS = 100
# A point this near the plane, in steps, lies on it.
ROUNDING = 1e-12

Layout = tuple[Indices, Array, int, Array]


@compiled(**OPTIONS)
def fill_rows(
    modes: Indices,
    lengths: Array,
    splines: int,
    table: Array,
    points: Array,
    directions: Array,
    rows: Array,
) -> None:
    """Set `rows` (n, window) to the terms' fields at `points` (n, 3) along `directions` (n, 3)."""
    order = len(table)
    count = len(modes)
    along = np.empty((order, order))
    lifts = np.empty((2, order // 2, count))
    waves = np.empty((2, count))
    across = np.empty(count)
    lengthwise = np.empty(count)
    last_height = np.nan
    used = 0
    for n in range(len(points)):
        if _height(lengths, points[n, 1]) != last_height:
            last_height = _height(lengths, points[n, 1])
            used = _lifts(modes, lengths, last_height, lifts)
        _along(lengths, splines, table, points[n, 2], along)
        _waves(modes, lengths, points[n, 0], waves)
        in_x, in_y, in_z = directions[n, 0], directions[n, 1], directions[n, 2]
        row = rows[n].reshape(order, count)
        row[:] = 0.0
        for j in range(used // 2):
            # Bx and By go with the spline's derivative 2 j, and Bz with the next.
            for m in range(count):
                across[m] = (
                    in_x * waves[1, m] * lifts[0, j, m] + in_y * waves[0, m] * lifts[1, j, m]
                )
                lengthwise[m] = in_z * waves[0, m] * lifts[0, j, m]
            for spline in range(order):
                even, odd = along[2 * j, spline], along[2 * j + 1, spline]
                for m in range(count):
                    row[spline, m] += even * across[m] + odd * lengthwise[m]


@compiled(**OPTIONS)
def fill_field(
    modes: Indices,
    lengths: Array,
    splines: int,
    table: Array,
    coefficients: Array,
    points: Array,
    field: Array,
) -> None:
    """Set `field` (n, 3) to the sum of the terms at `points` (n, 3)."""
    order = len(table)
    count = len(modes)
    along = np.empty((order, order))
    lifts = np.empty((2, order // 2, count))
    waves = np.empty((2, count))
    across = np.empty(count)
    lengthwise = np.empty(count)
    by_spline = coefficients.reshape(splines, count)
    last_height = np.nan
    used = 0
    for n in range(len(points)):
        if _height(lengths, points[n, 1]) != last_height:
            last_height = _height(lengths, points[n, 1])
            used = _lifts(modes, lengths, last_height, lifts)
        first = _along(lengths, splines, table, points[n, 2], along)
        _waves(modes, lengths, points[n, 0], waves)
        bx = by = bz = 0.0
        for j in range(used // 2):
            # Each mode's sum over the splines' derivative 2 j, and over the next
            across[:] = 0.0
            lengthwise[:] = 0.0
            for spline in range(order):
                even, odd = along[2 * j, spline], along[2 * j + 1, spline]
                own = by_spline[first + spline]
                for m in range(count):
                    across[m] += even * own[m]
                    lengthwise[m] += odd * own[m]
            for m in range(count):
                bx += waves[1, m] * lifts[0, j, m] * across[m]
                by += waves[0, m] * lifts[1, j, m] * across[m]
                bz += waves[0, m] * lifts[0, j, m] * lengthwise[m]
        field[n, 0], field[n, 1], field[n, 2] = bx, by, bz


@compiled(**OPTIONS)
def sum_at_point(
    modes: Indices,
    lengths: Array,
    splines: int,
    table: Array,
    coefficients: Array,
    x: float,
    y: float,
    z: float,
) -> Array:
    """The sum (3,) of the terms at one point."""
    field = np.empty((1, 3))
    fill_field(modes, lengths, splines, table, coefficients, np.array([[x, y, z]]), field)
    return field[0]


@compiled(**OPTIONS)
def _along(lengths: Array, splines: int, table: Array, z: float, along: Array) -> int:
    """Set along[d, s] to derivative d of spline s of those at z, and return the first of them.

    Beyond the last knot, the last polynomials go on.
    """
    order = len(table)
    place = (z - lengths[3]) / lengths[4]
    first = int(min(max(np.floor(place), 0.0), splines - order))
    u = place - first
    for derivative in range(order):
        for spline in range(order):
            value = 0.0
            for power in range(order - derivative - 1, -1, -1):
                value = value * u + table[derivative, spline, power]
            along[derivative, spline] = value
    return first


@compiled(**OPTIONS)
def _lifts(modes: Indices, lengths: Array, height: float, lifts: Array) -> int:
    """Set lifts[0, j, m] to (-1)^j T_n of mode m at a `height`, and lifts[1, j, m] to its slope.

    Returns how many of the spline's derivatives count. On the plane, only the first two do.
    """
    pairs = lifts.shape[1] if height else 1
    series = np.ones(pairs + 2)
    for mode in range(len(modes)):
        k = 2 * np.pi * modes[mode, 0] * lengths[4] / lengths[0]
        # Neighbouring modes share their wavenumber.
        if height and (mode == 0 or modes[mode, 0] != modes[mode - 1, 0]):
            _hypergeometric((k * height) ** 2 / 4, series)
        odd = modes[mode, 2]
        # y^n / n! and y^(n - 1) / (n - 1)!, each with the sign (-1)^j
        power = height if odd else 1.0
        lower_power = 1.0 if odd else 0.0
        for j in range(pairs):
            n = 2 * j + odd
            next_power = power * height / (n + 1)
            lifts[0, j, mode] = power * series[j + odd]
            # dT_n/dy is T_(n - 1) for an odd n, and T_(n - 1) + k^2 T_(n + 1) for an even one.
            lifts[1, j, mode] = lower_power * series[j]
            if not odd:
                lifts[1, j, mode] += k * k * next_power * series[j + 1]
            lower_power = -next_power
            power = lower_power * height / (n + 2)
    return 2 * pairs


@compiled(**OPTIONS)
def _waves(modes: Indices, lengths: Array, x: float, waves: Array) -> None:
    """Set waves[0, m] to X of mode m, and waves[1, m] to its slope."""
    turn = np.exp(2j * np.pi * (x - lengths[1]) / lengths[0])
    first_wavenumber = 2 * np.pi * lengths[4] / lengths[0]
    turns = 0
    phase = 1.0 + 0.0j
    for mode in range(len(modes)):
        while turns < modes[mode, 0]:  # The modes come in rising order.
            phase *= turn
            turns += 1
        is_sine = modes[mode, 1]
        waves[0, mode] = phase.imag if is_sine else phase.real
        waves[1, mode] = first_wavenumber * turns * (phase.real if is_sine else -phase.imag)


@compiled(**OPTIONS)
def _height(lengths: Array, y: float) -> float:
    height = (y - lengths[2]) / lengths[4]
    return height if abs(height) > ROUNDING else 0.0


@compiled(**OPTIONS)
def _hypergeometric(argument: float, values: Array) -> None:
    """Set values[i] to 0F1(; i + 1/2; argument). The first is cosh(2 sqrt(argument))."""
    for i in range(len(values) - 2, len(values)):
        term = total = 1.0
        for number in range(MOST_TERMS):
            term *= argument / ((number + 1) * (number + i + 0.5))
            total += term
            if term < NEGLIGIBLE * total:
                break
        values[i] = total
    # F(b - 1) = F(b) + argument F(b + 1) / (b (b - 1)), which only adds, and so is stable.
    for i in range(len(values) - 2, 0, -1):
        values[i - 1] = values[i] + argument * values[i + 1] / ((i + 0.5) * (i - 0.5))


@compiled(**OPTIONS)
def add_products(
    starts: Indices, columns: Indices, values: Array, rows: Array, first: int, sums: Array
) -> None:
    """Add G^T `rows` to `sums` (any, terms) from the term `first` on.

    G is sparse. Its row n has values[starts[n] : starts[n + 1]] in the same stretch of `columns`.
    """
    for n in range(len(rows)):
        row = rows[n]
        for entry in range(starts[n], starts[n + 1]):
            value = values[entry]
            own = sums[columns[entry], first : first + len(row)]
            for term in range(len(row)):
                own[term] += value * row[term]
