"""Every map of an untrusted model says so, and still loads."""

from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import uproot

import helifield as hf
from helifield.export import sampling
from helifield.export.formats import FORMATS
from helifield.files import load_dataset

GRID = {"x": (-0.05, 0.05, 3), "z": (-0.4, 0.3, 14)}
# It has the names of columns, units and numbers, a line break, and letters beyond ASCII.
VERDICT = "Do not trust this model. Bx, By and Bz of probe 'Süd\n2' miss by 3 G at z = 0.1 m."
WRITTEN = r"Do not trust this model. Bx, By and Bz of probe 'S\xfcd 2' miss by 3 G at z = 0.1 m."


def export_untrusted(model, path, format, verdict=VERDICT, **axes):
    with pytest.warns(hf.FitWarning) as raised:
        remarks = hf.export_model(
            replace(model, trusted=False, verdict=verdict), path, format, **axes
        )
    assert [(str(each.message), each.filename) for each in raised] == [(verdict, __file__)]
    assert remarks[0] == f"Warning: {verdict}"
    return remarks


@pytest.mark.parametrize("format", sorted(FORMATS.keys() - {"astra"}))
def test_the_map_holds_the_verdict_and_reads_back(magnet, tmp_path, monkeypatch, format):
    monkeypatch.setattr(sampling, "BLOCK_POINTS", 30)
    good, bad = tmp_path / "good.txt", tmp_path / "bad.txt"
    remarks = hf.export_model(magnet.model, good, format, **GRID)
    assert len(export_untrusted(magnet.model, bad, format, **GRID)) == len(remarks) + 1
    np.testing.assert_array_equal(hf.read_survey(bad).Bz, hf.read_survey(good).Bz)
    if format == "root":
        assert uproot.open(bad)["ntuple"].title.startswith(WRITTEN)
    elif format == "netcdf":
        assert load_dataset(bad).comment.startswith(WRITTEN)
    elif format in ("openpmd", "bmad"):
        with h5py.File(bad) as file:
            assert file.attrs["comment"].decode().startswith(WRITTEN)
    else:
        first, second, *rest = good.read_text().splitlines()
        top = {
            "csv": [f"{first},# {WRITTEN.replace(',', '')}", second],
            "topas": [f"{first} # {WRITTEN.replace(',', '')}", second],
            "elegant": [first, f"{second} {WRITTEN}"],
            "impact-t": [first, second.replace("/", f"/ {WRITTEN}")],
            # TOPAS takes the first line that is not blank for the counts.
            "geant4": ["", f"{second} {WRITTEN}"],
        }.get(format, [f"# {WRITTEN}{first[1:]}", second])
        assert bad.read_text(encoding="ascii").splitlines() == top + rest


def test_a_long_verdict_fits_the_buffer_of_geant4(magnet, tmp_path):
    export_untrusted(magnet.model, tmp_path / "map", "geant4", VERDICT * 9, **GRID)
    counts = (tmp_path / "map").read_text().splitlines()[1]
    assert counts.startswith(f" 3 3 14 2 {WRITTEN}") and len(counts) < 256


def test_the_columns_of_a_csv_keep_their_names(magnet, tmp_path):
    hf.export_model(magnet.model, tmp_path / "good", "csv", **GRID)
    export_untrusted(magnet.model, tmp_path / "bad", "csv", '"Do not", trust.', **GRID)
    good, bad = (pd.read_csv(tmp_path / name, dtype=str).map(float) for name in ("good", "bad"))
    pd.testing.assert_frame_equal(bad[good.columns], good)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "bad", delimiter=",", skiprows=1), good)


def test_no_verdict_stops_g4beamline_or_bdsim(magnet, tmp_path):
    """The first takes 1,023 characters of a line; the second takes any `word > 1` for a setting."""
    export_untrusted(
        magnet.model, tmp_path / "map", "g4beamline", "Probe a>1 is off. " * 99, **GRID
    )
    first = (tmp_path / "map").read_text().splitlines()[0]
    assert 900 < len(first) < 1024 and ">" not in first


def test_astra_has_no_room_and_says_so(magnet, tmp_path):
    remarks = export_untrusted(magnet.model, tmp_path / "map", "astra", z=GRID["z"])
    assert "no place for that verdict" in remarks[1]
    assert np.loadtxt(tmp_path / "map", comments=None).shape == (14, 2)


def test_choosing_the_grid_warns_only_once(coil, tmp_path):
    export_untrusted(coil.model, tmp_path / "map", "csv", rz=True)
