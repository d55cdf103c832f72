"""Each map is loaded by the rules of its code's own reader, and compared with the true field."""

import gzip
import re
from fractions import Fraction

import numpy as np
import pytest
import uproot
import xarray as xr

import helifield as hf
from helifield.coordinates import to_cartesian, turn
from helifield.export import sampling
from helifield.export.formats import FORMATS
from helifield.export.writing import export_model
from helifield.files import load_dataset
from helifield.surveys.dataset import columns

# Unequal lengths, and steps that are not round in decimal or in binary.
GRID = {"x": (-0.05, 0.0301, 4), "y": (-0.02, 0.06, 3), "z": (-0.4, 0.3, 14)}
RINGS = {"r": (0, 0.1, 4), "z": (-0.4, 0.3, 6)}
NODES = np.stack(np.meshgrid(*(np.linspace(*axis) for axis in GRID.values()), indexing="ij"), -1)
R, Z = np.meshgrid(*(np.linspace(*axis) for axis in RINGS.values()), indexing="ij")
RING_MEAN = np.stack([0.4 * R, 1.5 - 0.8 * Z], axis=-1)  # of the true field, in closed form


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10)


@pytest.fixture(params=[5, 30, 65_536])
def export(request, magnet, tmp_path, monkeypatch):
    """Export in blocks that cut the fastest axis, a middle one, or none."""

    def export(format, grid=GRID):
        size = request.param * (sampling.RING_ANGLES if "r" in grid else 1)
        monkeypatch.setattr(sampling, "BLOCK_POINTS", size)
        path = tmp_path / f"map{FORMATS[format].suffix}"
        export_model(magnet.model, path, format, **grid)
        return path

    return export


def load_g4beamline(path, axes):
    """Rows go to the nearest node, within 0.01 mm; a node without a row would be zero."""
    header, _, rows = path.read_text().partition("\ndata\n")
    given = dict(word.split("=") for word in header.splitlines()[-1].split()[1:])
    first, step = (np.array([float(given.get(key % a, 0)) for a in axes]) for key in ("%s0", "d%s"))
    shape = [int(given[f"n{axis}"]) for axis in axes]
    positions, values = np.hsplit(np.loadtxt(rows.splitlines()), 2)
    index = np.rint((positions - first) / step).astype(int)
    assert np.abs(first + index * step - positions).max() < 0.01
    assert len(np.unique(index, axis=0)) == len(index) == np.prod(shape)
    field = np.zeros((*shape, len(axes)))
    field[tuple(index.T)] = values
    return (first + step * np.moveaxis(np.indices(shape), 0, -1)) / 1e3, field


@pytest.mark.parametrize("format", ["g4beamline", "mu2e"])
def test_g4beamline_grid(export, magnet, format):
    nodes, field = load_g4beamline(export(format), "XYZ")
    assert_close(nodes, NODES)
    assert_close(field, magnet.field(NODES))


def test_g4beamline_cylinder(export):
    path = export("g4beamline", RINGS)
    assert "\ncylinder Z0=-400 nR=4 nZ=6 " in path.read_text()
    nodes, field = load_g4beamline(path, "RZ")
    assert_close(nodes, np.stack([R, Z], axis=-1))
    assert_close(field, RING_MEAN)


def test_mu2e_nodes_are_exact(export):
    text = export("mu2e").read_text()
    shift, grid, data, *rows = text.splitlines()[2:]
    assert (shift, data, text[-1]) == ("# Origin shift for Mu2e: 0 0 0", "data", "\n")
    keys = ["X0", "Y0", "Z0", "nX", "nY", "nZ", "dX", "dY", "dZ"]
    given = re.fullmatch("grid" + "".join(rf" {key}=([-+.\de]+)" for key in keys), grid).groups()
    # In exact arithmetic, so that it holds with or without a fused multiply-add.
    for axis in range(3):
        first, count, step = (Fraction(float(value)) for value in given[axis::3])
        written = {Fraction(float(row.split()[axis])) for row in rows}
        assert written == {first + i * step for i in range(int(count))}


def test_bdsim(export, magnet):
    """The header alone places the rows: centimetres, with x fastest."""
    header, _, rows = export("bdsim").read_text().partition("! X Y Z Fx Fy Fz\n")
    given = {key: float(value) for key, value in re.findall(r"(\w+)> (\S+)", header)}
    for name, (first, last, nodes) in GRID.items():
        limits = [given[f"{name}min"] / 100, given[f"{name}max"] / 100, given[f"n{name}"]]
        assert_close(limits, [first, last, nodes])
    table = np.loadtxt(rows.splitlines()).reshape(14, 3, 4, 6).transpose(2, 1, 0, 3)
    assert_close(table, np.concatenate([100 * NODES, magnet.field(NODES)], axis=-1))


def test_acts(export, magnet):
    """Row i nY nZ + j nZ + k is node (i, j, k); in r-z, row k nR + i is node (i, k)."""
    table = np.loadtxt(export("acts")).reshape(4, 3, 14, 6)
    assert_close(table, np.concatenate([1e3 * NODES, magnet.field(NODES)], axis=-1))
    table = np.loadtxt(export("acts", RINGS)).reshape(6, 4, 4).transpose(1, 0, 2)
    assert_close(table, np.dstack([1e3 * R, 1e3 * Z, RING_MEAN]))


def test_csv(export, magnet):
    path = export("csv")
    assert path.read_text().startswith("x (m),y (m),z (m),Bx (T),By (T),Bz (T)\n")
    table = np.loadtxt(path, delimiter=",", skiprows=1).reshape(4, 3, 14, 6)
    assert_close(table, np.concatenate([NODES, magnet.field(NODES)], axis=-1))


def test_netcdf(export, magnet):
    stored = load_dataset(export("netcdf"), "map")
    assert stored.Bx.dims == ("x", "y", "z") and stored.inside.all()
    assert [stored[name].units for name in ("x", "Bz", "inside")] == ["m", "T", "1"]
    assert_close(np.stack(xr.broadcast(stored.x, stored.y, stored.z), axis=-1), NODES)
    assert_close(columns(stored, ["Bx", "By", "Bz"]), magnet.field(NODES))
    assert_close(columns(load_dataset(export("netcdf", RINGS)), ["Br", "Bz"]), RING_MEAN)


def test_geant4_and_topas(export, magnet):
    """Geant4 skips a line, and ends the header where a line's second character is 0."""
    skipped, counts, *lines = export("geant4").read_text().splitlines()
    end = next(i for i, line in enumerate(lines) if line[1] == "0")
    table = np.loadtxt(lines[end + 1 :]).reshape(*map(int, counts.split()[:3]), 7)
    assert_close(table[..., :6], np.concatenate([NODES, magnet.field(NODES)], axis=-1))
    # TOPAS takes the first line that is not blank for the counts, knows these spellings of the
    # units, and ends the header at every line whose first word is 0.
    units = dict(line.split()[1:] for line in lines[:end])
    assert skipped == "" and list(units)[:6] == ["X", "Y", "Z", "BX", "BY", "BZ"]
    assert list(units.values()) == ["[METRE]"] * 3 + ["[TESLA]"] * 4
    through_zero = export("geant4", {"x": (-0.05, 0.05, 3), "z": (0, 0.1, 2)}).read_text()
    assert [line.split()[:1] for line in through_zero.splitlines()].count(["0"]) == 1


def test_topas_finds_its_columns_by_name_and_unit(export, magnet):
    header, *rows = export("topas").read_text().splitlines()
    assert header.startswith("X [m],Y [m],Z [m],Bx [T],By [T],Bz [T],")
    table = np.loadtxt(rows, delimiter=",").reshape(4, 3, 14, header.count(",") + 1)
    assert_close(table[..., :6], np.concatenate([NODES, magnet.field(NODES)], axis=-1))


def test_astra(export):
    z = np.linspace(*GRID["z"])
    assert_close(np.loadtxt(export("astra", {"z": GRID["z"]}), comments=None).T, [z, 1.5 - 0.8 * z])


@pytest.mark.parametrize(
    ("format", "form"), [(name, form) for name in FORMATS for form in FORMATS[name].forms]
)
def test_every_map_reads_back_as_a_survey(magnet, tmp_path, format, form):
    axes = {"xyz": GRID, "rz": RINGS, "z": {"z": GRID["z"]}}[form]
    path = tmp_path / ("map.gz" if FORMATS[format].gzip else "map")
    export_model(magnet.model, path, format, **axes)
    units = {}
    if format == "astra":
        with pytest.raises(hf.InputError, match=r"--length-unit.*--field-unit"):
            hf.read_survey(path)
        units = {"length_unit": "m", "field_unit": "T"}
    survey = hf.read_survey(path, **units)
    assert survey.sizes["point"] == np.prod([axis[2] for axis in axes.values()])
    assert survey.axisymmetric == (form != "xyz")
    r, theta, z = columns(survey, ["r", "theta", "z"]).T
    # In these, z counts from the first plane.
    z = z + GRID["z"][0] * (format == "bmad" or (format, form) == ("impact-t", "xyz"))
    if form == "xyz":
        true = turn(magnet.field(to_cartesian(r, theta, z)), -theta)
    else:
        true = np.column_stack([0.4 * r, 0 * r, 1.5 - 0.8 * z])
    atol = 1e-7 if format == "root" else 1e-10
    np.testing.assert_allclose(np.nan_to_num(columns(survey)), true, rtol=0, atol=atol)


@pytest.mark.parametrize(
    "format", ["g4beamline", "mu2e", "bdsim", "acts", "netcdf", "openpmd", "bmad", "root"]
)
def test_the_file_states_its_interpolation_error(magnet, tmp_path, format):
    remarks = export_model(magnet.model, tmp_path / "map", format, **GRID)
    (stated,) = (remark for remark in remarks if "linear interpolation" in remark)
    if format == "root":
        assert stated in uproot.open(tmp_path / "map")["ntuple"].title
    else:
        assert stated.encode() in (tmp_path / "map").read_bytes()


@pytest.mark.parametrize(
    ("format", "name"),
    [
        *((format, "map.txt.gz") for format in FORMATS if format not in ("mu2e", "bdsim", "csv")),
        ("bdsim", "map.tar.gz"),
        ("csv", "map.csv.bz2"),
        ("mu2e", "map.GZ"),
        ("mu2e", "map.header"),
        ("acts", "map.root"),
    ],
)
def test_a_name_that_the_code_cannot_read_is_refused(magnet, tmp_path, format, name):
    with pytest.raises(hf.InputError, match=f"Give a name that ends in {FORMATS[format].suffix}"):
        export_model(magnet.model, tmp_path / name, format)
    assert not list(tmp_path.iterdir())


def test_a_gz_name_compresses(magnet, tmp_path):
    for name in "map.txt", "map.txt.gz":
        export_model(magnet.model, tmp_path / name, "mu2e", **GRID)
    packed = (tmp_path / "map.txt.gz").read_bytes()
    assert gzip.decompress(packed) == (tmp_path / "map.txt").read_bytes()
