"""The error of the sagitta against real tracks, and against the true field of a loop."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import simpson

import helifield as hf
from helifield.coordinates import to_cartesian
from helifield.posterior.frame import Frame

PHI = np.arange(8) * np.pi / 4
ALONG_Z = {"center": (0, 0, "10mm"), "axis": (0, 0, 1)}
AROUND = to_cartesian(1, PHI + np.pi / 2, 0)


def straight(field, angle, length):
    """The sagittas (8,) at 1 GeV/c, from the force on straight lines from (0, 0, 0.01)."""
    u, s = to_cartesian(np.sin(angle), PHI, np.cos(angle)), np.linspace(0, length, 41)
    fields = field((s[:, None, None] * u + [0, 0, 0.01]).reshape(-1, 3)).reshape(-1, 8, 3)
    force = 0.299792458 * np.sum(np.cross(u, fields) * AROUND, axis=-1)
    return -simpson(force * np.minimum(s, length - s)[:, None] / 2, x=s, axis=0)


def tracked(model, angle, length, momentum=300):
    """The same from real tracks."""
    u = to_cartesian(np.sin(angle), PHI, np.cos(angle))
    planes = 0.01 + np.array([[0.5], [1]]) * length * np.cos(angle)
    (middle, end), _ = model.track([0, 0, 0.01], momentum * u, z=planes)
    return momentum * np.sum((middle - end / 2) * AROUND, axis=-1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_each_source_moves_real_tracks_by_its_error(model):
    root = np.column_stack([2e-4 * model.coefficients, model.covariance_root.sum(axis=1)])
    model = replace(model, covariance_root=root, sources=("gain", "noise"), shared_error=0)
    table = model.sagitta_error([0.3, 2], **ALONG_Z)
    assert table.error.sel(source="gain").values == pytest.approx(2e-4)
    assert table.total.values == pytest.approx(np.hypot(*table.error))
    row = table.sel(angle=0.3)
    fit = tracked(model, 0.3, row.length.item())
    assert row.sagitta == pytest.approx(fit.mean(), rel=1e-4)
    assert row.length == pytest.approx(model.region.r_max / np.sin(0.3))
    for source, column in zip(model.sources, root.T, strict=True):
        (draw,) = model.samples(1, source=source)
        sigmas = np.linalg.norm(draw.coefficients - model.coefficients) / np.linalg.norm(column)
        moved = rms(tracked(draw, 0.3, row.length.item()) / fit - 1)
        assert moved == pytest.approx(sigmas * row.error.sel(source=source).item(), rel=1e-3)


def test_the_misfit_is_the_scatter_of_its_draws(model):
    model = replace(model, shared_error=1e-4, shared_shape=np.diag([3.0, 1, 1]))
    table = model.sagitta_error(0.6, **ALONG_Z)
    fit, *draws = (
        straight(each.unchecked_field, 0.6, table.length.item())
        for each in [model, *model.samples(100, source="misfit")]
    )
    assert rms(draws / fit - 1) == pytest.approx(table.error.sel(source="misfit").item(), rel=0.2)


def test_the_stated_error_covers_the_true_one(model, loop):
    true = loop((1e-3, -5e-4, 0.01), (2e-3, 1e-3, 0)).field
    table = model.sagitta_error(**ALONG_Z)
    errors = [
        rms(straight(model.field, *track) / straight(true, *track) - 1)
        for track in zip(table.angle.values, table.length.values, strict=True)
    ]
    assert 0.4 < rms(errors / table.total.values) < 2


def test_the_tracks_follow_a_solenoid_that_lies_aslant(model):
    upright = model.sagitta_error()
    assert upright.center == pytest.approx([1e-3, -5e-4, 0.01], abs=2e-5)
    turn = Frame.along(np.array([3.0, 1, 1]), np.zeros(3)).rotation.T
    aslant = model.placed((1, 2, 3), turn, scale=-2).sagitta_error()
    assert aslant.center == pytest.approx(turn @ upright.center + [1, 2, 3], abs=1e-6)
    assert aslant.axis == pytest.approx(turn @ upright.axis, abs=1e-5)
    assert aslant.total.values == pytest.approx(upright.total.values, rel=0.01)
    assert aslant.sagitta.values == pytest.approx(-2 * upright.sagitta.values, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"angles": [30, 60]}, "between 0 and pi, in rad"),
        ({"angles": 0}, "between 0 and pi"),
        ({"center": (0, 0, 1), "axis": (0, 0, 1)}, "outside or at the edge"),
        ({"center": (0, 0, 0), "axis": (0, 0, 0)}, "axis is zero"),
    ],
)
def test_tracks_that_make_no_sense_are_refused(model, arguments, words):
    with pytest.raises(hf.InputError, match=words):
        model.sagitta_error(**arguments)


def test_a_magnet_with_no_axis_needs_one(fitted, bore):
    dipole = fitted(lambda points: [0, 1, 0] + 0 * points, bore(planes=7))
    with pytest.raises(hf.InputError, match="no solenoid's axis"):
        dipole.sagitta_error()
