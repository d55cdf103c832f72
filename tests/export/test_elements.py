"""The printed lines of the codes that no test runs, the warnings that go with them, and placing."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import uproot
from click.testing import CliRunner
from scipy.interpolate import RegularGridInterpolator

import helifield as hf
from helifield.cli.main import main
from helifield.export.formats import FORMATS
from helifield.export.writing import check_export
from helifield.files import load_dataset
from helifield.surveys.dataset import columns

GRID = {"x": (-0.05, 0.03, 4), "y": (-0.02, 0.06, 3), "z": (-0.4, 0.3, 8)}
RUN_FOR_REAL = {"bmad", "openpmd", "elegant", "impact-t", "acts"}


def export(model, path, format, **options):
    axes = {"z": GRID["z"]} if format == "astra" else GRID
    return hf.export_model(model, path, format, **(options or axes))


def warnings(remarks):
    return " ".join(remark for remark in remarks if remark.startswith("Warning"))


@pytest.mark.parametrize("format", FORMATS)
def test_the_lines_name_the_file_and_say_if_they_are_untested(magnet, tmp_path, format):
    name = {"impact-t": "1T999.T7", "geant4": "A.TABLE"}.get(format, f"A-1{FORMATS[format].suffix}")
    remarks = export(magnet.model, tmp_path / name, format)
    assert bool(warnings(remarks)) == (format == "astra")  # This field is not round.
    if format in ("csv", "netcdf"):
        assert remarks.element is None and [file.name for file in tmp_path.iterdir()] == [name]
    else:
        assert remarks[-1] == remarks.element
        assert remarks.element_path == tmp_path / f"{name}.input"
        assert remarks.element_path.read_text() == remarks.element + "\n"
        assert (" 999 " if format == "impact-t" else name) in remarks.element
        assert ("Untested" in remarks.element) == (format not in RUN_FOR_REAL)


@pytest.mark.parametrize(
    ("format", "name", "usable"),
    [
        ("geant4", "map.table", "map.TABLE"),
        ("topas", "map.CSV", "map.csv"),
        ("bmad", "map.dat", "map.h5"),
        ("impact-t", "1t1.t7", "1T1.T7"),
        ("impact-t", "1T01.T7", "1T1.T7"),
        ("impact-t", "1T1000.T7", "1T1.T7"),
        ("acts", 'a"); exit(#.txt', "a____exit__.txt"),
        ("root", "<a>&.root", "_a__.root"),
        ("g4beamline", "-Süd\n$x.txt", "_S_d__x.txt"),
    ],
)
def test_a_name_that_the_code_would_misread_gets_a_cure(magnet, tmp_path, format, name, usable):
    remarks = export(magnet.model, tmp_path / name, format)
    assert warnings(remarks).endswith(f"Rename the map to {usable}.")
    assert remarks.element == export(magnet.model, tmp_path / usable, format).element


def test_bdsim_keeps_to_the_stated_error_from_entrance_to_exit(coil, tmp_path):
    """By BDSIM's rules: z counts from the element's centre, and the field is a float."""
    remarks = export(coil.model, tmp_path / "map.dat", "bdsim")
    assert 'magneticInterpolator="linear"' in remarks.element
    offset, length = map(float, re.findall(r"\b[zl]=(\S+)\*m", remarks.element))
    table = np.loadtxt(tmp_path / "map.dat", comments=["#", "!"], skiprows=12).reshape(8, 3, 4, 6).T
    axes = [np.unique(at) / 100 for at in table[:3]]
    field = np.moveaxis(table[3:], 0, -1).astype(np.float32).astype(float)
    shares = np.random.default_rng(0).beta(0.5, 0.5, (4000, 3)) * 0.9999  # crowded at the faces
    from_entrance = [-0.05, -0.02, 0] + shares * [0.08, 0.08, length]
    seen = RegularGridInterpolator(axes, field)(from_entrance - [0, 0, length / 2 + offset])
    error = np.abs(seen - coil.model.field(from_entrance - [0, 0, 0.4])).max()
    assert length == 0.7 and 0.8 < error / remarks.interpolation_error < 1.02


@pytest.mark.parametrize("format", ["bdsim", "g4beamline"])
def test_the_stated_error_includes_single_precision(magnet, tmp_path, format):
    """This field is linear, and lies between 1 and 2 T, where a float's step is 2^-23 T."""
    error = export(magnet.model, tmp_path / "map", format).interpolation_error
    assert 2.0**-25 < error < 1.01 * 2.0**-24


@pytest.mark.parametrize("axes", [GRID, {"r": (0, 0.02, 3), "z": (0, 0.2, 3)}])
def test_dd4hep_is_given_each_attribute_that_it_asks_for(magnet, tmp_path, axes):
    remarks = export(magnet.model, tmp_path / "map.root", "root", **axes)
    given = ElementTree.fromstring(remarks.element).attrib
    names, scales = ("rho z", "rzb") if "r" in axes else ("x y z", "xyzb")
    branches = [given[f"{b}{name}VarName"] for b in ("", "B") for name in names.split()]
    assert branches == uproot.open(tmp_path / given["filename"])[given["treeName"]].keys()
    assert {given[f"{name}Scale"] for name in scales} == {"1"}
    assert "k4geo" in remarks[-2] and ("r" in axes or not warnings(remarks))


@pytest.mark.parametrize(("r", "z"), [(0.01, 0), (0, 0.05), (0, -0.05)])
def test_dd4hep_would_fill_a_gap_or_mirror_the_map(magnet, tmp_path, r, z):
    remarks = export(magnet.model, tmp_path / "map.root", "root", r=(r, 0.02, 3), z=(z, 0.2, 3))
    assert "Start --r and --z at 0" in warnings(remarks)


def test_a_map_beside_the_beam_is_warned_of(magnet, tmp_path):
    beside = GRID | {"y": (0.01, 0.02, 2)}
    assert "not in this map" in warnings(export(magnet.model, tmp_path / "a.h5", "bmad", **beside))
    assert not warnings(export(magnet.model, tmp_path / "a.txt", "acts", **beside))


def test_the_box_of_topas_holds_the_whole_map(magnet, tmp_path):
    element = export(magnet.model, tmp_path / "map.csv", "topas").element
    assert re.findall(r"HL(.) = (\S+) m", element) == [("X", "0.05"), ("Y", "0.06"), ("Z", "0.4")]


def test_the_pipe_of_bdsim_holds_the_whole_map(magnet, tmp_path):
    remarks = export(magnet.model, tmp_path / "map.dat", "bdsim")
    assert remarks.element.endswith('apertureType="rectangular", aper1=0.05*m, aper2=0.06*m;')
    assert "main gmad file" in remarks[-2]


def test_mu2e_is_given_each_setting_that_has_no_usable_default(magnet, tmp_path):
    remarks = export(magnet.model, tmp_path / "map.txt", "mu2e")
    given = dict(re.findall(r"(\S+) = (.*);", remarks.element))
    assert given["bfield.outerMaps"] == "{}"
    assert given["bfield.verbosityLevel"] == given["detSolFieldForm"] == "0"
    assert "remove all its maps" in remarks[-3] and "MU2E_SEARCH_PATH" in remarks[-2]


def test_a_map_far_from_its_origin_gets_a_world_and_a_cure_for_topas(magnet, tmp_path):
    path = tmp_path / "map.csv"
    x = (-0.05, 0.05, 3)
    far = export(magnet.model, path, "topas", x=x, z=(4.8, 5.2, 3), origin=(0, 0, 5))
    assert "x 10.4 m" in warnings(far) and "(0, 0, 5) m subtracted" in warnings(far)
    assert float(re.search(r"World/HLZ = (\S+)", far.element)[1]) > 5.2
    cured = export(magnet.model, path, "topas", x=x, z=(-0.2, 0.2, 3))
    assert not warnings(cured) and cured.element.endswith("magnet/HLZ = 0.2 m")


def test_the_command_places_the_map_and_prints_the_lines(magnet, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    magnet.model.save("model.nc")
    words = "export model.nc --origin -20mm 0 5 --rotation 'y 90deg' --scale -0.5 --format"
    told = CliRunner().invoke(main, f"{words} mu2e -o map.txt").stdout
    assert told.endswith('bfield.innerMaps = {"map.txt"};\n') and "iron" in told

    assert CliRunner().invoke(main, f"{words} netcdf -o map.nc").exit_code == 0
    stored = load_dataset("map.nc")
    np.testing.assert_allclose(stored.x[[0, -1]], [-0.52, 0.48], atol=1e-3)
    x, y, z = np.meshgrid(stored.x, stored.y, stored.z, indexing="ij")
    # The survey's z runs along the experiment's x, and its x along -z.
    bx, by, bz = np.moveaxis(magnet.field(np.stack([5 - z, y, x + 0.02], axis=-1)), -1, 0)
    expected = -0.5 * np.stack([bz, by, -bx], axis=-1)
    np.testing.assert_allclose(columns(stored, ["Bx", "By", "Bz"]), expected, atol=1e-9)
    turn = [[0, 0, 1], [0, 1, 0], [-1, 0, 0]]
    recorded = {"origin": [-0.02, 0, 5], "rotation": turn, "scale": -0.5}
    assert json.loads(stored.attrs["parameters"])["placed"] == [recorded]


@pytest.mark.parametrize("format", sorted(FORMATS.keys() - {"astra", "root"}))
def test_a_placed_map_says_so_and_reads_back(magnet, tmp_path, format):
    placed = {"origin": (0, 0, 0.0123456), "rotation": "z 180deg", "scale": 2}
    export(magnet.model, tmp_path / "map", format, **GRID, **placed)
    said = (
        rb"origin \(0 0 0.0123456\) m,? the rotation \(-1 0 0 / 0 -1 0 / 0 0 1\) and the scale 2\."
    )
    assert re.search(said, (tmp_path / "map").read_bytes())
    largest = 2 * magnet.field([-0.03, 0.02, -0.4123456])[2]
    assert float(hf.read_survey(tmp_path / "map").Bz.max()) == pytest.approx(largest)


@pytest.mark.parametrize(
    "bad", [{"origin": (0, 1)}, {"origin": (0, 0, "1T")}, {"rotation": "y 90"}, {"scale": 0}]
)
def test_a_bad_placement_is_refused_without_a_model(bad):
    with pytest.raises(hf.InputError, match="Give"):
        check_export("csv", **bad)
