"""Magnets of point charges, whose integrals have closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import k1

import helifield as hf
from helifield.plots.report import magnet
from helifield.posterior.findings import Finding
from helifield.posterior.region import Region
from helifield.quantities.multipoles import Beam
from helifield.terms.base import as_triples
from helifield.terms.charges import Charges

BORE, RADIUS, END = 0.02, 0.01, 0.5  # m
ORDERS = np.arange(1, 15)


def box(x, y, z=END):
    return Region(np.hypot(x, y), -z, z, -x, x, -y, y)


BOX, PLANE, LINE = box(0.012, 0.012), box(0.012, 0), box(0, 0)


def magnet_of(places, charges, region, doubt=1e-7):
    """A model in which each charge is uncertain by the share `doubt`."""
    root = doubt * np.diag(charges)
    return hf.Model((Charges(as_triples(places)),), charges, root, region, len(charges), 1, 0.0)


def poles(order, center=0j, roll=0.0):
    """The places x + i y and the charges of a normal multipole's poles."""
    k = np.arange(2 * order)
    return center + BORE * np.exp(1j * (roll + np.pi * (k + 0.5) / order)), -1e-4 * (-1.0) ** k


def lens(w, q, region, **options):
    return magnet_of(np.c_[w.real, w.imag, 0 * q], q, region, **options)


def series(w, q):
    """Along an endless line each charge gives By + i Bx = 2 i q / (x + i y - w)."""
    return -2j * (q / w) @ (RADIUS / w[:, None]) ** (ORDERS - 1)


def pulls(table, truth):
    misses = table.normal - truth.real, table.skew - truth.imag
    return abs(np.array(misses) / [table.normal_sigma, table.skew_sigma])


def test_a_volume_gives_every_multipole():
    w, q = poles(2, 3e-4 - 2e-4j, 0.01)
    table = lens(w, q, BOX).multipoles(RADIUS)
    truth = series(w, q)
    np.testing.assert_allclose(table.normal + 1j * table.skew, truth, atol=1e-5 * abs(truth[1]))
    assert table.normal.sel(n=2) > 0 and table.normal_determined.all()


def test_a_plane_gives_the_low_orders_and_covers_the_rest():
    w, q = poles(2, 3e-4 - 2e-4j, 0.01)
    table = lens(w, q, PLANE, doubt=1e-4).multipoles(RADIUS)
    assert pulls(table, series(w, q)).max() < 3
    assert table.normal_sigma.sel(n=6) < 0.05 * abs(table.normal.sel(n=6))


def test_a_surveyed_plane_is_not_left_for_the_slab_around_it():
    slab = replace(lens(*poles(2), box(0.012, 0.004)), findings=(Finding("flat", "warning"),))
    beam = Beam.along([[0, 0.001, -END], [0, 0.001, END]], slab)
    np.testing.assert_allclose(beam.offsets(RADIUS).imag, -0.001)


def test_a_line_gives_the_dipole_alone():
    w, q = poles(1)
    with pytest.warns(hf.ExtrapolationWarning, match="reaches only 0 m"):
        table = lens(w, q, LINE).multipoles(RADIUS, orders=3)
    assert table.normal[0] == pytest.approx(series(w, q)[0].real * END / np.hypot(END, BORE))
    assert np.isinf(table.normal_sigma[1:]).all() and not table.skew_determined[1:].any()


@pytest.mark.slow
def test_the_axes_turn_with_a_curved_path():
    """A charge at an arc's centre gives Bx = q / (rho + x)^2 in the arc's plane."""
    rho, angles = 0.5, np.linspace(-0.3, 0.5, 201)
    arc = rho * np.c_[np.cos(angles) - 1, 0 * angles, np.sin(angles)]
    model = magnet_of(np.array([[-rho, 0, 0]]), np.array([0.1]), box(0.1, 0))
    table = model.multipoles(RADIUS, arc, orders=3)
    expected = 0.1 * 0.8 / rho * ORDERS[:3] * (-RADIUS / rho) ** np.arange(3)
    np.testing.assert_allclose(table.skew, expected, rtol=1e-3)
    np.testing.assert_allclose(table.normal, 0, atol=1e-9)


@pytest.mark.slow
def test_the_default_path_is_the_z_axis_or_else_the_middle():
    model = lens(*poles(1), BOX)
    for x_min, x in (0, 0), (0.004, 0.008):
        table = replace(model, region=replace(BOX, x_min=x_min)).multipoles(0.003)
        np.testing.assert_allclose(
            [table.start, table.stop], [[x, 0, -END], [x, 0, END]], atol=1e-8
        )


@pytest.mark.slow
@pytest.mark.parametrize("region", [BOX, PLANE])
@pytest.mark.parametrize("polarity", [1, -1])
def test_a_quadrupole_has_its_centre_roll_and_length(region, polarity):
    w, q = poles(2, 3e-4 - 2e-4j, 0.01)
    numbers = lens(w, polarity * q, region).accelerator()
    assert numbers.order == 2 and np.isnan(numbers.period.value)
    np.testing.assert_allclose(numbers.center.value, [3e-4, -2e-4], atol=1e-8)
    assert numbers.roll.value == pytest.approx(0.01, abs=1e-5)
    # On the magnet's axis the gradient falls as (1 + z^2 / a^2)^(-5/2).
    length = lens(*poles(2), region).accelerator().effective_length
    assert length.value == pytest.approx(4 / 3 * BORE, rel=1e-4)


def test_a_dipole_has_a_length_once_its_field_has_fallen_off():
    value, sigma = lens(*poles(1), LINE).accelerator().effective_length
    assert value == pytest.approx(2 * BORE, abs=2 * sigma) and sigma < 1e-3 * value
    assert np.isnan(lens(*poles(1), box(0, 0, 0.05)).accelerator().effective_length.value)


def undulator(periods, period=0.03, gap=0.02):
    z = (np.arange(2 * periods) - periods + 0.5) * period / 2
    q = 1e-4 * (-1.0) ** np.arange(len(z))
    places = np.vstack([np.c_[0 * z, side * gap / 2 + 0 * z, z] for side in (-1, 1)])
    return magnet_of(places, np.append(q, -q), box(0, 0, z[-1] + 0.1), doubt=1e-6), z, q


@pytest.mark.slow
def test_hundreds_of_periods_are_resolved():
    model, z, q = undulator(200)
    ends = np.array([-z[-1] - 0.1, 1.2345])
    u, a = ends[:, None] - z, 0.01
    # Each pair of charges gives By = 2 q a / (a^2 + u^2)^(3/2).
    once, twice = 2 * u / (a * np.hypot(a, u)) @ q, 2 * np.hypot(a, u) / a @ q
    path = np.c_[0 * ends, 0 * ends, ends]
    for (value, sigma), truth in (
        (model.field_integral(path), once[1] - once[0]),
        (model.second_integral(path), twice[1] - twice[0] - once[0] * np.ptp(ends)),
    ):
        assert abs(value[1] - truth) < 0.1 * sigma[1] < 1e-5 * abs(truth)

    numbers = model.accelerator()
    k = 2 * np.pi / 0.03 * np.arange(1, 20, 2)  # By Poisson's sum, the peak is that of k K1(k a).
    assert numbers.order == 0 and numbers.period.value == pytest.approx(0.03, rel=1e-6)
    assert numbers.peak.value[1] == pytest.approx(16e-4 / 0.03 * k @ k1(k * a), rel=1e-4)
    assert np.isnan(numbers.peak.value[0])


def test_the_report_shows_what_suits_the_magnet():
    quadrupole = magnet.section(lens(*poles(2), PLANE))
    assert not quadrupole.failures and quadrupole.accelerator["kind"] == "a quadrupole"
    assert quadrupole.accelerator["multipoles"][1, 0, 0] == pytest.approx(1e4)
    wiggler = magnet.section(undulator(10)[0])
    assert not wiggler.failures and wiggler.figures["cuts"] is None
    assert wiggler.accelerator["rows"][0]["pairs"][0][0] == pytest.approx(30, abs=0.05)
    assert list(wiggler.line["rows"]) == ["Integral (G cm)", "Second integral (G cm²)"]


def test_a_noisy_fit_covers_the_orders_that_it_cannot_see(fitted):
    truth = np.zeros(14, dtype=complex)  # T at RADIUS
    truth[[0, 1, 2, 5, 9]] = -3e-3 + 2e-3j, 0.1, 1e-4j, 2e-4, 1e-6

    def field(points):
        values = np.polyval(truth[::-1], points @ [1, 1j, 0] / RADIUS)
        return np.c_[values.imag, values.real, 0 * values.real]

    model = fitted(field, np.random.default_rng(0).uniform(-1, 1, (400, 3)) * [0.011, 0.011, 0.05])
    table = model.multipoles(RADIUS, [[0, 0, -0.04], [0, 0, 0.04]])
    assert pulls(table, 0.08 * truth).max() < 3.5
    assert table.normal.sel(n=6) > 10 * table.normal_sigma.sel(n=6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((0,), "radius is 0"), ((0.01, None, 0), "orders is 0"), ((0.01, [[0] * 3] * 2), "no length")],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(hf.InputError, match=words):
        lens(*poles(1), BOX).multipoles(*arguments)
