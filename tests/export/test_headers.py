"""People's scripts skip a fixed number of lines, so each header keeps its released length."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.export.formats import FORMATS

Z = (-0.4, 0.3, 3)
CASES = {
    "3-D": ("coil", {"x": (-0.05, 0.05, 3), "z": Z}),
    "3-D, outside": ("coil", {"x": (-0.09, 0.09, 5), "z": Z, "outside": "zero"}),
    "r-z": ("coil", {"r": (0, 0.1, 3), "z": Z}),
    "r-z, not round": ("magnet", {"r": (0, 0.1, 3), "z": Z}),
    "r-z, outside": ("coil", {"r": (0, 0.2, 3), "z": Z, "outside": "extrapolate"}),
    "r-z, not round, outside": ("magnet", {"r": (0, 0.2, 3), "z": Z, "outside": "zero"}),
    "axis": ("magnet", {"z": Z}),
}
# The lines above the first row, in the order of CASES. Never change a count: add a format.
LINES = {
    # As release 77d1f16 wrote them.
    "g4beamline": (4, 5, 4, 5, 5, 6),
    "mu2e": (5, 6),
    "bdsim": (12, 13),
    "acts": (3, 4, 3, 4, 4, 5),
    "geant4": (10, 10),
    "astra": (None, None, None, None, None, None, 0),
    "csv": (1, 1, 1, 1, 1, 1),
    # Added since.
    "topas": (1, 1),
    "elegant": (10, 10),
    "impact-t": (3, 3, 2, 2, 2, 2),
}


def test_every_text_format_is_listed():
    assert set(LINES) == {name for name, format in FORMATS.items() if format.header}


@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
@pytest.mark.parametrize(
    ("format", "case", "count"),
    [
        (format, case, count)
        for format, counts in LINES.items()
        for case, count in zip(CASES, counts, strict=False)
        if count is not None
    ],
)
def test_a_header_keeps_its_length(request, tmp_path, format, case, count):
    name, axes = CASES[case]
    model = request.getfixturevalue(name).model
    doubted = replace(model, trusted=False, verdict="Do not trust this model.\nAt all.")
    for one, options in (model, {}), (doubted, {}), (doubted, {"origin": (0, 0, 0.01), "scale": 2}):
        remarks = hf.export_model(one, tmp_path / "map", format, **axes, **options)
        rows = math.prod(axis.nodes for axis in remarks.axes.values())
        assert len((tmp_path / "map").read_text().splitlines()) - rows == count


@pytest.mark.parametrize("format", ["acts", "g4beamline", "mu2e", "bdsim"])
def test_the_cure_in_the_upgrade_note_finds_the_rows(coil, tmp_path, monkeypatch, format):
    page = (Path(__file__).parents[2] / "docs/upgrading.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    hf.export_model(coil.model, "map.txt", format, **CASES["3-D, outside"][1])
    exec(page.split("```python")[1].split("```")[0], names := {"np": np})
    np.testing.assert_array_equal(names["rows"], np.loadtxt("map.txt", skiprows=LINES[format][1]))
