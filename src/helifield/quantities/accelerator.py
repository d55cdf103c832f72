"""The numbers that describe a dipole, a quadrupole or an undulator, from a model of its field."""

from dataclasses import dataclass, field
from math import comb

import numpy as np
import xarray as xr
from numpy.polynomial import polynomial

from helifield.coordinates import Array
from helifield.posterior.posterior import Posterior
from helifield.posterior.sums import FieldSums
from helifield.quantities.axial_profile import CLEAR, FALLEN
from helifield.quantities.draws import Draws, Measured, measured, unknown
from helifield.quantities.integrals import Integrand, Quadrature, integrate_along
from helifield.quantities.multipoles import Beam, integrated_multipoles, multipole_table
from helifield.quantities.undulator import undulator

TABLE_ORDERS = 14  # as `Model.multipoles` gives by default
UNITS_PER_MAIN = 1e4  # Relative multipoles are given in parts in 10,000 of the main one.
NEWTON_STEPS = 4  # A quadrupole's field is so nearly linear that these reach its zero.
# A difference of order n - 1 spans the nth root of this share of the aperture, which is as fine as
# rounding allows.
DIFFERENCE_SHARE = 1e-5


@dataclass(frozen=True, eq=False)
class AcceleratorNumbers:
    """What `Model.accelerator` finds. Each number is a pair (value, sigma).

    One that does not suit the magnet, or that the survey does not determine, is NaN. Here x and y
    are measured from the path, as in `Model.multipoles`.

    Attributes
    ----------
    multipoles : xarray.Dataset
        As from `Model.multipoles`. Its attributes give the radius, the path's ends and the axes.
    order : int
        The main multipole: 1 for a dipole, 2 for a quadrupole. It is 0 for an undulator, and if no
        multipole stands ten sigmas clear of zero.
    effective_length : Measured
        The main multipole's integral, over its value at the centroid along the path (m). It is
        undetermined if over 1% of that value is left at an end of the path.
    center : Measured
        The x and y (m) at which a quadrupole's integrated field vanishes.
    roll : Measured
        The angle (rad) by which a quadrupole is turned from a normal one, from x towards y.
    period : Measured
        An undulator's period (m), from where its field crosses zero.
    peak : Measured
        The mean peaks (T) of an undulator's Bx, By and Bs. One without regular poles is NaN.
    """

    multipoles: xr.Dataset
    order: int = 0
    effective_length: Measured = field(default_factory=unknown)
    center: Measured = field(default_factory=lambda: unknown(2))
    roll: Measured = field(default_factory=unknown)
    period: Measured = field(default_factory=unknown)
    peak: Measured = field(default_factory=lambda: unknown(3))

    @property
    def main(self) -> Measured:
        """The main multipole (T m) at the reference radius: the normal or the skew one."""
        if not self.order:
            return unknown()
        row = self.multipoles.sel(n=self.order)
        kind = "normal" if abs(row["normal"]) >= abs(row["skew"]) else "skew"
        return Measured(row[kind].item(), row[f"{kind}_sigma"].item())


def accelerator_numbers(draws: Draws, beam: Beam, radius: float) -> AcceleratorNumbers:
    """The multipoles at `radius` (m), and the numbers that suit the kind of magnet."""
    multipoles = integrated_multipoles(draws, beam, radius)
    table = multipole_table(multipoles, beam, radius, TABLE_ORDERS)
    periodic = undulator(draws, beam)
    if periodic is not None:
        return AcceleratorNumbers(table, period=periodic.period, peak=periodic.peak)

    sizes = abs(_clear_of_zero(*measured(multipoles.values))).max(axis=1)
    if not sizes.any():
        return AcceleratorNumbers(table)
    order = int(sizes.argmax()) + 1
    length = _effective_length(draws.model, beam, order, radius)
    if order != 2:
        return AcceleratorNumbers(table, order, length)
    center, roll = _quadrupole_center_and_roll(multipoles.values @ [1, 1j], radius)
    return AcceleratorNumbers(table, order, length, center, roll)


def _clear_of_zero(values: Array, sigmas: Array) -> Array:
    """The `values`, with zero for any within CLEAR `sigmas` of zero."""
    return np.where(abs(values) > CLEAR * sigmas, values, 0)


def _quadrupole_center_and_roll(series: Array, radius: float) -> tuple[Measured, Measured]:
    """The zero (m) of By + i Bx and the roll (rad), from B_n + i A_n (1 + draws, orders)."""
    derivative = polynomial.polyder(series.T)
    zero = np.zeros(len(series), dtype=complex)  # x + i y, over the radius
    for _ in range(NEWTON_STEPS):
        gradient = polynomial.polyval(zero, derivative, tensor=False)
        zero -= polynomial.polyval(zero, series.T, tensor=False) / gradient
    center = radius * np.c_[zero.real, zero.imag]

    # A roll by a multiplies B_2 + i A_2 by exp(-2 i a). A sign is a polarity, and no roll.
    fitted_roll = -np.angle(gradient[0] ** 2) / 4
    roll = fitted_roll - np.angle(gradient / gradient[0]) / 2
    return measured(center), measured(roll)


def _effective_length(model: Posterior, beam: Beam, order: int, radius: float) -> Measured:
    """int g ds / g(centroid), where g is derivative number `order` - 1 of the transverse field."""
    strength = _transverse_derivative(beam, order, radius)

    def moments(rule: Quadrature) -> FieldSums:
        plain = strength(rule)
        times_s = strength(Quadrature(rule.s, rule.weights * rule.s))
        return FieldSums(plain.points, np.concatenate([plain.vectors, times_s.vectors], axis=2))

    integrals = integrate_along(model, beam.path, moments)
    values = integrals.values.reshape(2, 2)  # [power of s, By or Bx]
    # The part along the integral's own direction, without a component that was left open.
    main = _clear_of_zero(values[0], integrals.sigmas[0, :2])
    integral, first_moment = values @ main
    length = beam.path.length
    if not 0 < first_moment < length * integral:
        return unknown()

    def strength_at(s: float) -> float:
        one_place = Quadrature(np.array([s]), np.ones(1))
        return float(strength(one_place).values(model)[0] @ main)

    centroid = first_moment / integral
    central = strength_at(centroid)
    end_shares = np.abs([strength_at(0), strength_at(length)]) / central
    if not (central > 0 and end_shares.max() <= FALLEN):
        return unknown()
    # Beyond the ends lies up to g d / 2, if g falls as the cube of the distance d.
    tails = end_shares @ [centroid, length - centroid] / 2

    # To first order, an error dg changes the length L by  (int dg ds - L dg(centroid)) / g.
    effective = integral / central
    rule = integrals.rule
    change = Quadrature(np.append(rule.s, centroid), np.append(rule.weights, -effective) / central)
    variance = main @ strength(change).covariance(model) @ main
    return Measured(float(effective), float(np.sqrt(variance + tails**2)))


def _transverse_derivative(beam: Beam, order: int, radius: float) -> Integrand:
    """The finite difference (1, 2) of By and Bx on `order` lines across the aperture.

    It is proportional to their derivative number `order` - 1.
    """
    aperture = beam.aperture(radius)
    offsets = np.array([aperture.start])
    if order > 1:
        share = DIFFERENCE_SHARE ** (1 / order)
        across = np.linspace(-aperture.left, aperture.right, order)
        offsets = aperture.start + beam.wide * share * across
    stencil = np.array([(-1) ** k * comb(order - 1, k) for k in range(order)])

    def difference(rule: Quadrature) -> FieldSums:
        points, vectors = beam.transverse(rule, offsets)
        weighted = stencil[:, None, None] * vectors
        return FieldSums(points.reshape(-1, 1, 3), weighted.reshape(-1, 1, 2, 3))

    return difference
