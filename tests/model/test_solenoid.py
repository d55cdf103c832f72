"""A solenoid's numbers, against the closed forms of a current loop."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import helifield as hf

NAMES = ("peak", "center", "direction", "integral", "square_integral")


def pulls(numbers, loop):
    """The error of each number over its sigma."""
    truths = loop.peak, loop.center, loop.axes[:, 2], *loop.integrals(numbers.span)
    pairs = [getattr(numbers, name) for name in NAMES]
    found = [(value - truth) / sigma for (value, sigma), truth in zip(pairs, truths, strict=True)]
    # A unit vector has two free components.
    found[2] = np.delete(found[2], abs(truths[2]).argmax())
    return np.hstack(found)


def test_a_loop_has_its_closed_forms(centred, loop):
    numbers = centred.solenoid()
    assert not numbers.notes
    np.testing.assert_allclose(numbers.span[:, 2], [-0.6, 0.6])
    assert numbers.peak.value == pytest.approx(loop.peak, rel=1e-6)
    np.testing.assert_allclose([*numbers.center.value, *numbers.tilt.value], 0, atol=1e-6)
    found = numbers.integral.value, numbers.square_integral.value
    np.testing.assert_allclose(found, loop().integrals(numbers.span), rtol=1e-6)
    # The whole integral is mu0 I, so the length is the diameter. The survey lacks 1.4% of it.
    length, sigma = numbers.effective_length
    assert abs(length - 2 * loop.radius) < 1.5 * sigma < 0.005


def test_offset_and_tilt_are_from_the_surveys_axis(model):
    numbers = model.solenoid()
    assert numbers.reference.axes[2] == (0, 0, 1) and not any(numbers.reference.origin)
    np.testing.assert_allclose(numbers.offset.value, [1e-3, -5e-4], atol=2e-5)
    np.testing.assert_allclose(numbers.tilt.value, [1e-3, -2e-3], atol=1e-4)
    assert np.isnan(numbers.effective_length).all()
    assert "of the region is still 3." in numbers.notes["effective_length"]
    assert numbers.notes["integral"].startswith("Limited")
    distrusted = replace(model, verdict="Do not trust this model.", trusted=False)
    with pytest.warns(hf.FitWarning, match="Do not trust"):
        notes = distrusted.solenoid().notes
    assert notes["peak"] == "Do not trust this model."


@pytest.mark.slow
def test_the_uncertainties_cover_the_truth(fitted, loop, bore):
    found = []
    for seed in range(6):
        # Misalignments near the limit of detection, where the fit may drop their terms.
        truth = loop(*np.random.default_rng([1, seed]).normal(0, [[3e-6], [1e-5]], (2, 3)))
        found.append(pulls(fitted(truth.field, bore(), seed).solenoid(), truth))
    assert 0.5 < np.sqrt(np.mean(np.square(found))) < 1.5
    assert np.abs(found).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize("read", ["z", "|B|"])
def test_one_kind_of_reading_is_enough(read, fitted, loop, bore):
    truth = loop((1e-3, -5e-4, 0.01), (2e-3, 1e-3, 0))
    numbers = fitted(truth.field, bore(), read=read).solenoid()
    assert abs(pulls(numbers, truth)).max() < 4
    assert numbers.peak.sigma < 2e-5 and numbers.center.sigma.max() < 2e-4


def test_the_surveys_axes_need_not_be_the_magnets(fitted, loop, bore):
    turn, origin = Rotation.from_rotvec([0.4, 0.5, 0.1]), np.array([1, -2, 0.5])
    truth = loop(origin + turn.apply([0, 0, 0.02]), turn.as_rotvec())
    numbers = fitted(lambda p: -truth.field(p), turn.apply(bore()) + origin).solenoid()
    truth.peak = -truth.peak
    assert abs(pulls(numbers, truth)).max() < 4
    assert abs(numbers.offset.value).max() < 1e-5 and abs(numbers.tilt.value).max() < 1e-4


def test_a_centre_outside_the_region_is_undetermined(fitted, loop, bore):
    numbers = fitted(loop().field, bore(0.05, 0.35, planes=16)).solenoid()
    for name in "peak", "center", "effective_length":
        assert np.isnan(getattr(numbers, name)).all()
        assert numbers.notes[name].startswith("Undetermined")
    value, sigma = numbers.integral
    assert value == pytest.approx(loop().integrals(numbers.span)[0], abs=4 * sigma)


def test_a_centre_from_the_top_of_the_peak_is_limited(fitted, loop, bore):
    numbers = fitted(loop().field, bore(-0.03, 0.09, planes=13)).solenoid()
    assert numbers.notes["center"].startswith("Limited: the field does not fall to half")
    assert abs(numbers.center.value[2]) < 4 * numbers.center.sigma[2] < 1e-4


@pytest.mark.parametrize(("x", "read"), [(0, "z"), (0.02, "xyz")])
def test_a_line_scan_gives_no_axis(x, read, fitted, loop):
    line = np.linspace([x, 0, -0.3], [x, 0, 0.3], 61)
    numbers = fitted(loop((0, 0, 0.01)).field, line, read=read).solenoid()
    assert np.isnan([*numbers.offset, *numbers.tilt, numbers.center.value[:2]]).all()
    assert numbers.notes["tilt"].startswith("Undetermined")
    assert "need not be the magnet's axis" in numbers.notes["peak"]
    assert numbers.center.value[2] == pytest.approx(0.01, abs=1e-4)


def test_opposed_coils_have_no_one_centre(fitted, loop, bore):
    first, second = loop((0, 0, -0.1)), loop((0, 0, 0.1))
    numbers = fitted(lambda p: first.field(p) - second.field(p), bore()).solenoid()
    assert np.isnan(numbers.center).all() and "reverses" in numbers.notes["effective_length"]


def test_a_quadrupole_is_no_solenoid(fitted, bore):
    numbers = fitted(lambda p: p * [1, -1, 0], bore(planes=8)).solenoid()
    assert np.isnan(numbers.peak).all() and "not show a solenoid" in numbers.notes["peak"]


def test_corrections_of_the_instrument_limit_the_axis(fitted, loop, bore):
    def through_a_bowed_rail(points):
        return loop().field(points + np.outer(points[:, 2] ** 2, [0, 5e-3, 0]))

    assert "correct" in fitted(through_a_bowed_rail, bore()).solenoid().notes["tilt"]


def test_a_misaligned_magnet_on_a_sound_rail_gets_its_axis(fitted, loop, bore):
    numbers = fitted(loop((1e-3, -5e-4, 0.01), (2e-3, 1e-3, 0)).field, bore()).solenoid()
    for (value, sigma), truth in (numbers.offset, [1e-3, -5e-4]), (numbers.tilt, [1e-3, -2e-3]):
        assert (abs(value - truth) < 4 * sigma).all() and (sigma < 5e-5).all()
    assert "tilt" not in numbers.notes
