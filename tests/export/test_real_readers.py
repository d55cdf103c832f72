"""Other people's readers load the maps, and give the field between the nodes too.

A linear field must come back exactly. A curved one must come back within the interpolation error
that the export stated, and not much better.
"""

import os
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
import uproot
from scipy.interpolate import RegularGridInterpolator

import helifield as hf
from helifield.export import sampling
from helifield.export.formats import FORMATS

GRID = {"x": (-0.05, 0.0301, 4), "y": (-0.02, 0.06, 3), "z": (-0.4, 0.45, 14)}
RINGS = {"r": (0, 0.1, 4), "z": (-0.4, 0.45, 12)}
POINTS = np.random.default_rng(0).uniform([-0.05, -0.02, -0.4], [0.03, 0.06, 0.449], (2000, 3))
R = np.hypot(*POINTS.T[:2])


def revolved(br, bz):
    return np.column_stack([br * POINTS[:, 0] / R, br * POINTS[:, 1] / R, bz])


def import_acts():
    if not (find_spec("acts") or os.getenv("HELIFIELD_ALL_READERS")):
        pytest.skip("ACTS is not installed; it is in the extra `readers`")
    return import_module("acts")


def acts(path, is_round):
    acts = import_acts()
    field = (acts.MagneticFieldMapRz if is_round else acts.MagneticFieldMapXyz)(path)
    # ACTS's cache of an r-z cell keeps the first point's angle, so each point has a new cache.
    context = acts.MagneticFieldContext()
    values = (field.getField(acts.Vector3(*at), field.makeCache(context)) for at in 1e3 * POINTS)
    return np.array([[value[i] for i in range(3)] for value in values]) / acts.UnitConstants.T


def openpmd(path, is_round):
    from beamphysics import FieldMesh

    mesh = FieldMesh(path)
    assert mesh.is_static and mesh.is_pure_magnetic
    if is_round:
        places = np.column_stack([R, 0 * R, POINTS[:, 2]])
        return revolved(*(mesh.interpolate(name, places) for name in ("Br", "Bz")))
    return np.column_stack([mesh.interpolate(name, POINTS) for name in ("Bx", "By", "Bz")])


def bdsim(path, is_round):
    import pybdsim.Field

    loaded = pybdsim.Field.Load(path)
    axes = [
        np.linspace(loaded.header[f"{a}min"], loaded.header[f"{a}max"], int(loaded.header[f"n{a}"]))
        for a in "xyz"
    ]
    # pybdsim keeps the rows in the file's order, in which x is fastest.
    table = loaded.data.reshape(*(len(axis) for axis in axes[::-1]), 6).transpose(2, 1, 0, 3)
    return RegularGridInterpolator(axes, table[..., 3:])(100 * POINTS)


def root(path, is_round):
    """As DD4hep does, take the nodes from the first step and the ends, in single precision."""
    with uproot.open(path) as file:
        assert file.classname_of("ntuple") == "TTree"
        branches = list(file["ntuple"].arrays(library="np").values())
    assert {branch.dtype for branch in branches} == {np.dtype("float32")}
    d, axes = len(branches) // 2, []
    for at in branches[:d]:
        step = at[at != at[0]][0] - at[0]
        axes.append(float(at[0]) + float(step) * np.arange(int((at[-1] - at[0]) / step) + 1))
        assert np.array_equal(axes[-1], np.unique(at))
    field = np.stack([b.reshape([len(a) for a in axes], order="F") for b in branches[d:]], -1)
    between = RegularGridInterpolator(
        axes, field.astype(float), bounds_error=False, fill_value=None
    )
    if is_round:
        return revolved(*between(1e3 * np.column_stack([R, POINTS[:, 2]])).T)
    return between(1e3 * POINTS)


CASES = pytest.mark.parametrize(
    ("reader", "form"),
    [(one, form) for one in (acts, openpmd, bdsim, root) for form in FORMATS[one.__name__].forms],
)


def export_and_read(model, folder, reader, form):
    path = str(folder / f"map{FORMATS[reader.__name__].suffix}")
    remarks = hf.export_model(model, path, reader.__name__, **(RINGS if form == "rz" else GRID))
    return reader(path, form == "rz"), remarks.interpolation_error


@CASES
def test_a_linear_field_comes_back_exactly(magnet, tmp_path, monkeypatch, reader, form):
    monkeypatch.setattr(sampling, "BLOCK_POINTS", 5 * (64 if form == "rz" else 1))
    field, _ = export_and_read(magnet.model, tmp_path, reader, form)
    true = revolved(0.4 * R, 1.5 - 0.8 * POINTS[:, 2]) if form == "rz" else magnet.field(POINTS)
    np.testing.assert_allclose(field, true, rtol=0, atol=1e-7 if reader is root else 1e-10)


@CASES
def test_a_curved_field_comes_back_within_the_stated_error(coil, tmp_path, reader, form):
    field, stated = export_and_read(coil.model, tmp_path, reader, form)
    assert 0.8 * stated < np.abs(field - coil.model.field(POINTS)).max() < 1.02 * stated


@pytest.mark.parametrize("axes", [GRID, RINGS])
def test_acts_runs_its_line_and_ends_where_we_say(coil, tmp_path, monkeypatch, axes):
    monkeypatch.chdir(tmp_path)
    remarks = hf.export_model(coil.model, "map.txt", "acts", **axes)
    assert "ACTS raises an error on the last node" in " ".join(remarks)
    names = {"acts": (acts := import_acts())}
    exec(remarks.element, names)
    field, context = names["magnet"], acts.MagneticFieldContext()
    first = field.getField(acts.Vector3(0, 0, -400), field.makeCache(context))[2]
    assert first / acts.UnitConstants.T == pytest.approx(coil.field([0, 0, -0.4])[2], abs=1e-3)
    with pytest.raises(RuntimeError, match="MagneticFieldError"):
        field.getField(acts.Vector3(0, 0, 450), field.makeCache(context))


def test_pybdsim_reads_ours_as_it_reads_its_own(magnet, tmp_path):
    import pybdsim.Field as fields

    ours, theirs = str(tmp_path / "ours.dat.gz"), str(tmp_path / "theirs.dat")
    hf.export_model(magnet.model, ours, "bdsim", **GRID)
    nodes = np.stack(np.meshgrid(*(np.linspace(*a) for a in GRID.values()), indexing="ij"), -1)
    table = np.concatenate([100 * nodes, magnet.field(nodes)], axis=-1)
    fields.Field3D(table, doublePrecision=True).Write(theirs)
    np.testing.assert_allclose(fields.Load(ours).data, fields.Load(theirs).data, atol=1e-10)
    assert fields.Load(ours).header == pytest.approx(fields.Load(theirs).header)
    np.testing.assert_allclose(hf.read_survey(theirs).Bz, hf.read_survey(ours).Bz)


def test_our_astra_map_is_the_one_that_beamphysics_writes(coil, tmp_path):
    from beamphysics import FieldMesh

    hf.export_model(coil.model, tmp_path / "mesh.h5", "openpmd", **RINGS)
    FieldMesh(str(tmp_path / "mesh.h5")).write_astra_1d(tmp_path / "theirs.dat")
    hf.export_model(coil.model, tmp_path / "ours.dat", "astra", z=RINGS["z"])
    np.testing.assert_allclose(*(np.loadtxt(tmp_path / f"{a}.dat") for a in ("ours", "theirs")))
