import json

import numpy as np
import pytest
from click.testing import CliRunner

import helifield as hf
from helifield.cli.main import main
from helifield.files import load_dataset, save_dataset
from helifield.surveys.dataset import as_survey

HALL = "probe,time[s],x[m],y[m],z[m],Bz[T],sigma[T]\nA,0,1,1,0,5,1\nA,9,1,1,1,6,1\n"
NMR = "Second pass\nz[cm],y[m],x[m],|B|[T],t[min]\n50,1,2,7,0\n60,1,2,8,1\n"


@pytest.fixture
def files(tmp_path):
    for name, content in ("hall.csv", HALL), ("nmr.csv", NMR):
        (tmp_path / name).write_text(content)
    return [tmp_path / "hall.csv", tmp_path / "nmr.csv"]


@pytest.mark.filterwarnings("ignore:No sigmas")
def test_each_point_keeps_its_file_and_line(files, tmp_path):
    save_dataset(hf.read_survey(files), tmp_path / "both.nc", "survey")
    for survey in as_survey(hf.read_survey(files)), hf.read_survey(tmp_path / "both.nc"):
        names = np.array(json.loads(survey.attrs["files"]))[survey.file]
        assert [f"{name}:{line}" for name, line in zip(names, survey.line.values, strict=True)] == [
            *("hall.csv:2", "hall.csv:3", "nmr.csv:3", "nmr.csv:4")
        ]


def test_files_of_different_forms(files):
    with pytest.warns(UserWarning, match=r"No sigmas are used, because nmr\.csv has none"):
        survey = hf.read_survey(files)
    nan = np.nan
    expected = [[0, 1, 0.5, 0.6], [5, 6, nan, nan], [nan, nan, 7, 8], [0, 9, 9, 69]]
    np.testing.assert_allclose([survey.z, survey.Bz, survey.B, survey.time], expected)
    assert survey.probe.values.tolist() == ["A", "A", "nmr.csv", "nmr.csv"]
    assert "sigma_Bz" not in survey and "columns" not in survey.attrs


def test_a_fault_names_its_file(files):
    files[1].write_text(NMR + "1,2,3,oops,5\n")
    for listed, message in (files, r"nmr\.csv: line 5"), (files[:1] * 2, "twice"), ([], "empty"):
        with pytest.raises(hf.InputError, match=message):
            hf.read_survey(listed)


@pytest.mark.slow
def test_the_command_fits_several_files_of_steps(tmp_path):
    """Each pass runs along z in B = (-x, -y, 2 z + 1) T, with a probe that reads Bz reversed."""
    paths = []
    for x, y in (0.02, 0), (0, 0.04), (-0.03, 0.01), (0.01, -0.03):
        z = np.linspace(-0.1, 0.1, 21)
        steps = np.diff(np.c_[x + 0 * z, y + 0 * z, z], axis=0, prepend=0)
        paths.append(str(tmp_path / f"pass{len(paths)}.npz"))
        np.savez(paths[-1], log=np.eye(2), scan=np.c_[steps, 0 * z - x, 0 * z - y, -2 * z - 1])
    options = "--steps --table scan --columns dx,dy,dz,Bx,By,-Bz --length-unit m --field-unit T"
    output = tmp_path / "model.nc"
    result = CliRunner().invoke(main, ["fit", *paths, "-o", str(output), *options.split()])
    assert result.exit_code == 0, result.output
    field = hf.load_model(output).field([0.01, 0, 0.05])
    np.testing.assert_allclose(field, [-0.01, 0, 1.1], atol=1e-6)
    assert "pass3.npz" in json.loads(load_dataset(output).attrs["parameters"])["survey"]


def test_the_command_refuses_a_bad_direction(files, tmp_path):
    words = ["fit", str(files[1]), "-o", str(tmp_path / "m.nc"), "--field-direction", "0,0,0"]
    result = CliRunner().invoke(main, words)
    assert result.exit_code == 2 and "not a direction" in result.output
