"""What a map of one form leaves out, and what a code adds by mirroring it."""

import re

import magpylib
import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import to_cartesian
from helifield.export.sampling import Sampler

RZ = {"r": (0, 0.05, 3), "z": (0, 0.4, 5)}


def warnings(remarks):
    return " ".join(remark for remark in remarks if remark.startswith("Warning"))


@pytest.fixture(scope="module")
def solenoid():
    """A model of a loop of radius 0.2 m at z = 0, with 0.5 T at its centre."""
    points = to_cartesian(np.linspace(0, 0.05, 4)[:, None], np.zeros(1), np.linspace(-0.5, 0.5, 41))
    winding = magpylib.current.Circle(current=1.6e5, diameter=0.4)
    return hf.fit(hf.make_survey(points, winding.getB(points)).assign_attrs(axisymmetric=1))


def test_astra_is_warned_of_a_quadrupole(tmp_path):
    points = np.random.default_rng(0).uniform(-1, 1, (150, 3)) * [0.02, 0.02, 0.1]
    model = hf.fit(hf.make_survey(points, 1.5 * points[:, [1, 0, 2]] * [1, 1, 0]))
    remarks = hf.export_model(model, tmp_path / "q.dat", "astra")
    assert "gradient of up to 1.5 T/m is not in it" in warnings(remarks)


def test_astra_holds_a_round_magnet(coil, tmp_path):
    assert not warnings(hf.export_model(coil.model, tmp_path / "map.dat", "astra"))


def test_a_mean_that_hides_more_than_the_tolerance_is_a_warning(magnet, tmp_path):
    ring = to_cartesian(0.05, np.linspace(0, 2 * np.pi, 721)[:-1], np.array([[0], [0.4]]))
    b_x, b_y, b_z = np.moveaxis(magnet.field(ring), -1, 0)
    in_plane = (b_x + 1j * b_y) * np.exp(-1j * np.arctan2(ring[..., 1], ring[..., 0]))
    hidden = np.hypot(*(abs(b - b.mean(axis=1, keepdims=True)) for b in (in_plane, b_z))).max()

    strict = hf.export_model(magnet.model, tmp_path / "map", "csv", **RZ, tolerance="2G")
    stated = float(re.search(r"departs by up to (\S+) G", warnings(strict))[1])
    assert stated == pytest.approx(1e4 * hidden, rel=0.02)
    loose = hf.export_model(magnet.model, tmp_path / "map", "csv", **RZ, tolerance=2 * hidden)
    assert not warnings(loose) and "departs by" in loose[1]


@pytest.mark.parametrize(("order", "stride"), [(3, 4), (16, 2), (32, 1)])
def test_a_ring_is_thinned_only_if_its_mean_stays(magnet, monkeypatch, order, stride):
    def multipole(model, points):
        return ((10 * (points[..., 0] + 1j * points[..., 1])) ** order).real[..., None] * [0, 0, 1]

    monkeypatch.setattr("helifield.export.sampling.field_at", multipole)
    sampler = Sampler(magnet.model, "rz", zero_outside=False)
    assert sampler.stride == stride
    assert np.abs(sampler.at(np.array([[0.1, 0]]))[0]).max() < 1e-12


@pytest.mark.parametrize(
    ("centre", "words"), [(0, ""), (0.02, "differs from that image"), (0.3, "a second magnet")]
)
def test_k4geo_mirrors_only_a_centred_magnet_rightly(solenoid, tmp_path, centre, words):
    fine = {"r": (0, 0.05, 21), "z": (0, 0.4, 201), "tolerance": "10G"}
    remarks = hf.export_model(solenoid, tmp_path / "a.root", "root", origin=(0, 0, centre), **fine)
    assert words in warnings(remarks) and bool(words) == bool(warnings(remarks))
