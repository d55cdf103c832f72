"""Each error of a simulated mapper has the size and the pattern that its tolerance says."""

import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import to_cartesian, turn
from helifield.surveys.dataset import columns

pytestmark = pytest.mark.filterwarnings("ignore::helifield.FitWarning")

RADII, ANGLES, PLANES = [0.03, 0.06, 0.1], np.arange(8) * np.pi / 4, np.linspace(-0.3, 0.3, 21)
POINTS = to_cartesian(*np.ix_(RADII, ANGLES, PLANES))
PROBE = np.arange(3)[:, None, None]
SLOPE = 2.0  # T/m
WIRE = hf.Conductor(current=1, start=(0, 0, -1), end=(0, 0, 1))


def linear(points):
    """Bz = 1 + SLOPE z, with the Br that it needs."""
    return [0, 0, 1] + SLOPE * points * [-0.5, -0.5, 1]


@pytest.fixture(scope="module")
def magnet():
    model = hf.fit(hf.make_survey(1.2 * POINTS.reshape(-1, 3), linear(1.2 * POINTS).reshape(-1, 3)))
    return model


def errors(magnet, seeds=40, **tolerances):
    """Read minus true Br, Btheta and Bz, shaped (seeds, radii, angles, planes, 3)."""
    mapper = hf.Mapper(**tolerances)
    read = [columns(hf.simulate_survey(magnet, POINTS, 0, mapper, PROBE, n)) for n in range(seeds)]
    return np.reshape(read, (seeds, *POINTS.shape)) - turn(linear(POINTS), -ANGLES[:, None])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


MIDDLE = np.s_[..., 10, :]  # the plane z = 0, where Bz = 1 T


@pytest.mark.parametrize(
    ("kind", "component", "per_unit", "constant_along"),
    [
        ("gain", 2, 1, (2,)),
        ("tilt", 1, 1, (2,)),
        ("offset", 0, 1, (2, 3)),
        ("position", 2, SLOPE, (2, 3)),
        ("drift", 2, 1, ()),
        ("zero_drift", 1, 1, ()),
        ("lag", 2, SLOPE, (3,)),
    ],
)
def test_an_error_has_its_size_and_its_pattern(magnet, kind, component, per_unit, constant_along):
    found = errors(magnet, **{kind: 1e-4})[..., component]
    if kind in ("gain", "tilt", "drift"):
        found = found / linear(POINTS)[..., 2]
    assert rms(found) == pytest.approx(1e-4 * per_unit, rel=0.2)
    for axis in constant_along:
        assert np.ptp(found, axis=axis).max() < 1e-9


def test_the_arm_twists_with_its_angle_and_the_rail_bows_along_itself(magnet):
    twist = errors(magnet, arm=1e-4)[MIDDLE][..., 1]
    assert rms(twist) == pytest.approx(1e-4, rel=0.2)
    assert abs(twist.mean(axis=2)).max() < 1e-6

    # In a uniform field only the carriage's lean shows, which all probes of a plane share.
    box = 1.2 * POINTS.reshape(-1, 3)
    uniform = hf.fit(hf.make_survey(box, [0, 0, 1] + 0 * box))
    survey = hf.simulate_survey(uniform, POINTS, mapper=hf.Mapper(rail=1e-4), probe=PROBE)
    lean = turn(columns(survey), survey.theta.values).reshape(POINTS.shape)[..., :2]
    assert np.ptp(lean, axis=(0, 1)).max() < 1e-12
    heights = np.cumsum(lean[0, 0], axis=0) * (PLANES[1] - PLANES[0])
    assert 0.3e-4 < heights.std(axis=0).mean() < 3e-4


def test_a_seed_repeats_and_the_probes_turn_only_on_rings(magnet):
    first, again = (hf.simulate_survey(magnet, POINTS, 1e-4, seed=3) for _ in range(2))
    assert first.identical(again) and first.probe_frame == "cylindrical"
    box = np.stack(np.meshgrid(*[np.linspace(-0.05, 0.05, 5)] * 3), axis=-1)
    assert hf.simulate_survey(magnet, box).probe_frame == "cartesian"
    twice = hf.simulate_survey([magnet, magnet], box)
    assert twice.Bz.values == pytest.approx(2 * linear(box)[..., 2].ravel())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"noise": -1}, "noise is -1"),
        ({"mapper": {"gain": 1e-3}}, "Give a Mapper"),
        ({"probe": [1, 2]}, "probe has the shape"),
        ({"seed": 0.5}, "seed is 0.5"),
        ({"points": [[0, 0, 5]]}, "beyond the current-free part"),
        ({"design": "magnet.yaml"}, "read_design"),
        ({"design": WIRE, "points": [0, 0, 0]}, "in a conductor"),
    ],
)
def test_bad_arguments_are_refused(magnet, arguments, words):
    with pytest.raises(hf.InputError, match=words):
        hf.simulate_survey(**{"design": magnet, "points": POINTS} | arguments)
