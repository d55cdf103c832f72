import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from helifield.errors import InputError
from helifield.export import sampling
from helifield.export.extent import fits_in, largest_grid
from helifield.export.grid import ExportGrid
from helifield.export.writing import export_model
from helifield.fitting.inputs.hull import region_around
from helifield.posterior.frame import Frame
from helifield.posterior.region import Part, Region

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
    assert "# Outside the fitted region" in (tmp_path / "map").read_text()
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
    for _ in range(25):
        sides = np.minimum(rng.uniform(0.3, 2, 4), 1) * [-1, 1, -1, 1]
        region = Region(1.0, -2.0, 3.0, *sides)
        x, y, z = ((*np.sort(rng.uniform(-4, 4, 2)), 5) for _ in range(3))
        for grid in ExportGrid.from_axes(x, y, z), ExportGrid.from_axes(r=(0, 2, 3), z=z):
            assert fits_in(largest_grid(region, grid.form, like=grid), region)


def widths(grid):
    return np.array([axis.last - axis.first for axis in grid.axes.values()])


def test_the_largest_grid_in_a_ball_and_in_a_cone():
    """A ball holds a cube of side 2 R / sqrt(3); a cone, a cylinder a third of its height."""
    angles = np.linspace(-1.5, 1.5, 301)
    faces = tuple((0, 0, np.sin(a), np.cos(a), 1) for a in angles)
    ball = Part(Frame(origin=(0, 0, 5)), (-1, -1, -1), (1, 1, 1), faces)
    region = Region(1, 4, 6, -1, 1, -1, 1, (ball,))
    np.testing.assert_allclose(widths(largest_grid(region, "xyz")), 2 / 3**0.5, rtol=0.01)
    # The largest cylinder in a unit ball has the radius sqrt(2/3) and the length 2 / sqrt(3).
    np.testing.assert_allclose(widths(largest_grid(region, "rz")), [0.8165, 1.1547], rtol=0.01)
    assert largest_grid(region, "z").axes == {"z": (4, 6, 2)}

    cone = Part(Frame(), (-1, -1, 0), (1, 1, 1), ((0, 0, 0.5**0.5, 0.5**0.5, 0.5**0.5),))
    small = Part(Frame(), (-0.1, -0.1, -1), (0.1, 0.1, -0.8), ())
    region = Region(1, -1, 1, -1, 1, -1, 1, (small, cone))
    np.testing.assert_allclose(widths(largest_grid(region, "rz")), [2 / 3, 1 / 3], rtol=0.01)


@pytest.mark.slow
def test_a_slanted_survey_holds_a_grid_that_cannot_grow():
    rng = np.random.default_rng(0)
    for _ in range(8):
        frame = Frame.along(rng.normal(size=3), rng.normal(size=3))
        cloud = rng.normal(size=(200, 3)) * rng.uniform(0.02, 0.5, 3)
        region = region_around(frame.place(cloud), Frame())
        grid = largest_grid(region, "xyz")
        assert fits_in(grid, region)
        for name, axis in grid.axes.items():
            grown = axis._replace(last=axis.last + 0.1 * axis.step)
            assert not fits_in(ExportGrid(grid.axes | {name: grown}), region)
        assert largest_grid(region_around(frame.place(cloud * [1, 1, 0]), Frame()), "xyz") is None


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
        ("openpmd", {"r": (0.01, 0.02, 2), "z": Z}, "start on the axis"),
        ("astra", {"r": Z, "z": Z}, "Give --z alone"),
        ("geant4", {"rz": True}, "no r-z form"),
        ("csv", {"x": Z, "z": Z, "rz": True}, "asks for an r-z map"),
        ("root", {"x": Z, "z": (0.4, 0.401, 2000)}, "too close together"),
        *(("csv", {"tolerance": bad}, "with its unit") for bad in ("0.1", "1mm", "-1G", 0, np.nan)),
    ],
)
def test_bad_requests(magnet, tmp_path, format, settings, message):
    with pytest.raises(InputError, match=message):
        export_model(magnet.model, tmp_path / "map", format, **settings)


@pytest.mark.parametrize("format", ["csv", "netcdf", "openpmd", "root"])
def test_a_failed_export_keeps_the_old_file(magnet, tmp_path, monkeypatch, format):
    path = tmp_path / "map"
    path.write_text("old")
    monkeypatch.setattr(sampling.Sampler, "blocks", lambda *_: (1 / 0 for _ in "x"))
    with pytest.raises(ZeroDivisionError):
        export_model(magnet.model, path, format, r=Z, z=Z)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


STOPPED = """
import signal, sys
import helifield as hf
from helifield.export import sampling

def stopped(*arguments, blocks=sampling.Sampler.blocks):
    yield next(blocks(*arguments))
    signal.raise_signal(int(sys.argv[1]))

signal.signal(signal.SIGINT, signal.default_int_handler)
sampling.Sampler.blocks = stopped
hf.export_model(hf.load_model("model.nc"), "map", sys.argv[2], x=(0, 0.01, 2), z=(0, 0.1, 2))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "format"), [(signal.SIGINT, "root"), (signal.SIGTERM, "netcdf")])
def test_a_stopped_export_leaves_no_file(magnet, tmp_path, stop, format):
    magnet.model.save(tmp_path / "model.nc")
    command = [sys.executable, "-c", STOPPED, str(stop.value), format]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == -stop
    assert [file.name for file in tmp_path.iterdir()] == ["model.nc"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_path_is_no_model(tmp_path):
    with pytest.raises(InputError, match=r"model is a str.*load_model"):
        export_model("model.nc", tmp_path / "map.csv", "csv")
