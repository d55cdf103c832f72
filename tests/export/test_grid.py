import re

import numpy as np
import pytest

from helifield.errors import InputError
from helifield.export import sampling
from helifield.export.grid import ExportGrid
from helifield.export.writing import export_model
from helifield.model.region import Region

# Its edges are within r = 0.1 m, but its four corners are not.
SQUARE = {"x": (-0.09, 0.09, 3), "z": (-0.5, 0.5, 2)}
Z = (0, 0.1, 2)


def test_corners_are_refused_with_a_grid_that_fits(magnet, tmp_path):
    path = tmp_path / "map.csv"
    advice = "fits is --x -0.0707 0.0707 3 --y -0.0707 0.0707 3 --z -0.5 0.5 2."
    with pytest.raises(InputError, match=re.escape(advice)):
        export_model(magnet.model, path, "csv", **SQUARE)
    assert not list(tmp_path.iterdir())
    remarks = export_model(magnet.model, path, "csv", x=(-0.0707, 0.0707, 3), z=SQUARE["z"])
    assert "Warning" not in " ".join(remarks)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outside", ["zero", "extrapolate"])
def test_corners_are_filled_aloud(magnet, tmp_path, outside):
    remarks = export_model(magnet.model, tmp_path / "map", "acts", **SQUARE, outside=outside)
    assert "8 of 18 nodes lie outside" in remarks[1] and outside in remarks[1]
    assert "ends in .txt" in remarks[2]
    millimetres, field = np.hsplit(np.loadtxt(tmp_path / "map"), 2)
    expected = magnet.field(millimetres / 1e3)
    if outside == "zero":
        expected[np.hypot(*millimetres.T[:2]) > 100] = 0
    np.testing.assert_allclose(field, expected, atol=1e-9)


def test_an_r_z_map_says_what_it_averages_away(magnet, tmp_path):
    remarks = export_model(magnet.model, tmp_path / "map", "csv", r=(0, 1e-6, 2), z=(0, 1e-6, 2))
    assert "departs by up to 224 G" in remarks[1]  # the uniform transverse field, (100, -200) G


def test_the_advised_grid_always_fits():
    rng = np.random.default_rng(0)
    for _ in range(300):
        sides = np.minimum(rng.uniform(0.3, 2, 4), 1) * [-1, 1, -1, 1]
        region = Region(1.0, -2.0, 3.0, *sides)
        x, y, z = ((*np.sort(rng.uniform(-4, 4, 2)), 5) for _ in range(3))
        for grid in ExportGrid.from_axes(x, y, z), ExportGrid.from_axes(r=(0, 2, 3), z=z):
            assert grid.shrunk_into(region).fits(region)


@pytest.mark.parametrize(
    ("format", "settings", "message"),
    [
        ("csv", {"z": Z}, "needs a grid"),
        ("csv", {"x": Z, "r": Z, "z": Z}, "needs a grid"),
        ("csv", {"x": (0, 1), "z": Z}, "FIRST LAST NODES"),
        ("csv", {"x": (0, 1, 0.01), "z": Z}, "whole number of nodes"),
        ("csv", {"x": (0, 1, 1), "z": Z}, "whole number of nodes"),
        ("csv", {"x": (1, 0, 2), "z": Z}, "rising"),
        ("csv", {"x": (0, np.nan, 2), "z": Z}, "not a length"),
        ("csv", {"r": (-1, 1, 2), "z": Z}, "rising positions from 0"),
        ("csv", {"x": (0, 0.01, 10_000), "z": Z}, "200,000,000 nodes; the limit"),
        ("csv", {"r": Z, "z": Z, "outside": "clip"}, "outside is 'clip'"),
        ("csv", {"r": (0, 0.2, 3), "z": Z}, "fits is --r 0 0.1 3"),
        ("opera", {"r": Z, "z": Z}, "no format 'opera'"),
        ("bdsim", {"r": Z, "z": Z}, "no r-z form"),
        ("g4beamline", {"r": (0.01, 0.02, 2), "z": Z}, "start on the axis"),
    ],
)
def test_bad_requests(magnet, tmp_path, format, settings, message):
    with pytest.raises(InputError, match=message):
        export_model(magnet.model, tmp_path / "map", format, **settings)


@pytest.mark.parametrize("format", ["csv", "netcdf"])
def test_a_failed_export_keeps_the_old_file(magnet, tmp_path, monkeypatch, format):
    path = tmp_path / "map"
    path.write_text("old")
    monkeypatch.setattr(sampling.Sampler, "_field", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        export_model(magnet.model, path, format, r=Z, z=Z)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
