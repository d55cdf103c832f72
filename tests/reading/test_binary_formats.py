"""One table, as each library saves it."""

import h5py
import numpy as np
import pytest
import uproot
import xarray as xr
from scipy.io import savemat

from helifield import InputError, make_survey, read_survey
from helifield.reading import limits

NAMES = ("x", "y", "z", "Bx", "By", "Bz")
UNITS = {"length_unit": "mm", "field_unit": "G"}


def hdf5(path, arrays, matlab=False):
    with h5py.File(path, "w", userblock_size=512 * matlab) as file:
        for name, values in arrays.items():
            file[name] = values.T if matlab else values
            file[name].attrs.update({"MATLAB_class": "double"} if matlab else {})
    if matlab:
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(126) + b"IM")


def root(path, trees, kind="mktree"):
    with uproot.recreate(path) as file:
        for name, branches in trees.items():
            getattr(file, kind)(name, {key: values.copy() for key, values in branches.items()})


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def npz(path, arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def netcdf(path, arrays):
    xr.Dataset({name: ("row", values) for name, values in arrays.items()}).to_netcdf(path)


def mat(path, arrays):
    savemat(path, arrays, appendmat=False, do_compression=True)


NAMED = {
    "npz": npz,
    "npz with extras": lambda path, a: npz(path, a | {"current": 5, "meta": {"pickled": 1}}),
    "npz of vectors": lambda path, a: npz(
        path,
        {"points": np.c_[a["x"], a["y"], a["z"]], "B": np.array([a["Bx"], a["By"], a["Bz"]])},
    ),
    "records": lambda path, a: npy(path, np.rec.fromarrays(a.values(), names=NAMES)),
    "mat": mat,
    "mat struct": lambda path, a: mat(path, {"scan": a | {"who": "A"}}),
    "mat 7.3": lambda path, a: hdf5(path, {k: v[:, None] for k, v in a.items()}, matlab=True),
    "hdf5 group": lambda path, a: hdf5(path, {f"scan/{k}": v for k, v in a.items()}),
    "tree": lambda path, a: root(path, {"maps/one": a, "log": {"run": np.arange(3)}}),
    "rntuple": lambda path, a: root(path, {"map": a}, "mkrntuple"),
    "netcdf": netcdf,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "map"


@pytest.fixture
def named(table):
    return dict(zip(NAMES, table.values.T, strict=True))


@pytest.mark.parametrize("form", NAMED)
def test_named_arrays(path, table, named, form):
    NAMED[form](path, named)
    with pytest.raises(InputError, match=r"--length-unit.*--field-unit"):
        read_survey(path)
    survey = read_survey(path, **UNITS)
    table.check(survey)
    table.check(read_survey(path, columns=survey.attrs["columns"], **UNITS))


@pytest.mark.parametrize("form", NAMED)
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_UNPACKED_BYTES"])
def test_limits(path, named, monkeypatch, form, limit):
    NAMED[form](path, named)
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(InputError, match="the limit of"):
        read_survey(path, **UNITS)


@pytest.mark.parametrize("form", NAMED)
def test_a_truncated_file_is_refused(path, named, form):
    NAMED[form](path, named)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="map: this is not a whole"):
        read_survey(path, **UNITS)


@pytest.mark.parametrize("save", [npz, mat, hdf5])
def test_a_choice_among_matrices(path, table, save):
    save(path, {"up": 2 * table.values, "down": table.values})
    options = UNITS | {"columns": NAMES}
    with pytest.raises(InputError, match=r"each hold a table\. Choose one with --table"):
        read_survey(path, **options)
    with pytest.raises(InputError, match="no array 'left'"):
        read_survey(path, table="left", **options)
    table.check(read_survey(path, table="down", **options))


def test_a_choice_among_trees(path, table, named):
    root(path, {"up": named | {"Bz": -named["Bz"]}, "down": named})
    with pytest.raises(InputError, match="--table"):
        read_survey(path, **UNITS)
    table.check(read_survey(path, table="down", **UNITS))


def test_a_matrix_with_a_column_for_each_point(path, table):
    npy(path, np.tile(table.values, (3, 1)).T)
    table.check(read_survey(path, columns=NAMES, **UNITS).isel(point=slice(30)))


def test_a_pickle_is_not_loaded(path):
    npy(path, np.array([{"z": 1}]))
    with pytest.raises(InputError, match="Python objects"):
        read_survey(path)


def test_the_axes_of_a_grid_are_matched_by_length_or_refused(path):
    r, z = np.array([0.0, 1]), np.array([5.0, 6, 7])
    npz(path, {"r_m": r, "z_m": z, "Bz_T": np.add.outer(z, 10 * r)})
    survey = read_survey(path)
    np.testing.assert_allclose(survey.Bz, survey.z + 10 * survey.r)
    npz(path, {"r_m": r, "z_m": r, "Bz_T": np.eye(2)})
    with pytest.raises(InputError, match="Save all in one shape"):
        read_survey(path)


def test_xarray_grid_with_units_and_a_dimension_of_components(path):
    field = np.arange(1.0, 19).reshape(3, 2, 3)
    grid = xr.Dataset(
        {"B": (("z", "x", "axis"), field, {"units": "millitesla"})},
        {"x": ("x", [1, 2], {"units": "cm"}), "z": ("z", [0, 5, 9], {"units": "mm"})},
    ).assign_coords(axis=["x", "y", "z"])
    grid.to_netcdf(path)
    last = read_survey(path).isel(point=-1)
    np.testing.assert_allclose([last.r, last.z, last.Br, last.Bz], [0.02, 0.009, 0.016, 0.018])
    grid.expand_dims(current=[1, 2]).to_netcdf(path)
    with pytest.raises(InputError, match=r"varies along 'current'.*isel\(current=0\)"):
        read_survey(path)


def test_a_survey_that_xarray_saved_keeps_every_reading(path):
    survey = make_survey([[1, 1, 0], [1, 2, 3]], [[1, 2, 3], [np.nan, 5, 6]], time=[0, 9])
    survey.to_netcdf(path)
    xr.testing.assert_equal(read_survey(path), survey)


def field_mesh(path, fortran=False, **attrs):
    """Bz = 1 + x + 10 y + 100 z in mT, and a constant Bx."""
    x, y, z = np.meshgrid([1, 2], [0, 2, 4], [-1, 2, 5, 8], indexing="ij")
    values = (1 + x + 10 * y + 100 * z).astype(complex)
    with h5py.File(path, "w") as file:
        file.attrs["openPMD"] = "2.0.0"
        mesh = file.create_group("ExternalFieldPath/1")
        mesh.attrs.update(gridOriginOffset=[1, 0, -1], gridSpacing=[1, 2, 3], gridSize=x.shape)
        mesh.attrs.update(gridGeometry="rectangular", axisLabels=list("zyx" if fortran else "xyz"))
        mesh.attrs.update(attrs)
        mesh["magneticField/z"] = values.T if fortran else values
        mesh["magneticField/z"].attrs["unitSI"] = 1e-3
        mesh.create_group("magneticField/x").attrs.update(value=0.5, shape=x.shape)
    return path


@pytest.mark.parametrize("fortran", [False, True])
def test_openpmd(path, fortran):
    survey = read_survey(field_mesh(path, fortran, fieldScale=2))
    x, y = survey.r * np.cos(survey.theta), survey.r * np.sin(survey.theta)
    np.testing.assert_allclose(survey.Bz, 2e-3 * (1 + x + 10 * y + 100 * survey.z))
    assert (survey.Bx == 1).all()


def test_openpmd_lower_bound_and_harmonic(path):
    with pytest.warns(UserWarning, match="gridLowerBound"):
        assert read_survey(field_mesh(path, gridLowerBound=[0, 0, -2])).z.min() == -7
    with pytest.raises(InputError, match="oscillating"):
        read_survey(field_mesh(path, harmonic=1))
