import json
import logging
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import helifield as hf
from helifield.cli.main import main
from helifield.cli.summary import probe_lines
from helifield.export.formats import FORMATS
from helifield.files import load_dataset


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A headerless survey of B = (-x, -y, 2 z + 1) T, in which probe 20 reads Bz 1% high."""
    folder = tmp_path_factory.mktemp("fit")
    axes = np.meshgrid([10, 20, 30, 40], range(0, 360, 45), range(-100, 101, 20))
    r, theta, z = (axis.ravel() for axis in axes)
    gauss = np.stack([-10.0 * r, 0 * r, (20 * z + 1e4) * np.where(r == 20, 1.01, 1)], axis=-1)
    gauss += np.random.default_rng(0).normal(0, 0.01, gauss.shape)
    np.savetxt(folder / "survey.dat", np.column_stack([r, r, theta, z, gauss]), "%.3f")
    options = (
        "--columns probe,r,theta,z,Br,Btheta,Bz --length-unit mm --angle-unit deg --field-unit G "
        "--r-max 30mm --z-min -0.08 --pitch 50mm --pitch 0.07 --calibrate-probes"
    )
    result = run("fit", folder / "survey.dat", "-o", folder / "new" / "model.nc", *options.split())
    assert result.exit_code == 0, result.output
    return folder / "new" / "model.nc", result.output


def test_fit(fitted):
    path, printed = fitted
    region = hf.load_model(path).region
    assert (region.r_max, region.z_min, region.z_max) == pytest.approx((0.03, -0.08, 0.1))
    assert json.loads(load_dataset(path).attrs["parameters"])["pitch"] == [0.05, 0.07]
    assert path.with_suffix(".html").is_file()
    for part in "2 = r (mm)", "Rows used: 352 of 352", "RMS residuals (G)", "withheld":
        assert part in printed
    # The Bz gains average to zero, so 1% on one of three probes shows as -1/3, 2/3, -1/3.
    gains = [float(line.split()[1]) for line in printed.splitlines() if line.split()[0] == "z"]
    np.testing.assert_allclose(gains, [-1 / 3, 2 / 3, -1 / 3], atol=0.01)


def test_a_sigma_that_is_mostly_the_priors_is_marked(fitted):
    probes = hf.load_model(fitted[0]).probes
    flags = [name for name in probes if name.endswith("_determined")]
    assert "determine the offset of the probe" in probes.offset_determined.long_name
    assert "*" not in "".join(probe_lines(probes.drop_vars(flags)))  # as in older files
    for name in flags:
        probes[name][:] = True
    probes.offset_determined[0, 0] = False
    marked = [line for line in probe_lines(probes) if "*" in line]
    assert len(marked) == 2 and marked[0].endswith("*") and "the prior's" in marked[1]


@pytest.mark.slow
def test_a_mapper_is_recorded_and_shows_in_the_budget(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    points = random.uniform(-0.1, 0.1, (300, 3))
    field = random.normal([0, 0, 1] + points * [-0.01, -0.01, 0.02], 1e-5)
    np.savetxt("survey.dat", np.hstack([points, field]), header="x[m] y[m] z[m] Bx[T] By[T] Bz[T]")
    Path("mapper.yaml").write_text("offset: 2e-4")

    def fit(*options):
        result = run("fit", "survey.dat", "-o", "model.nc", *options)
        rows = result.stdout.partition("Uncertainty by source")[2].splitlines()
        mapper = json.loads(load_dataset("model.nc").attrs["parameters"])["mapper"]
        return mapper, rows[2].split(), result.stderr

    mapper, largest, verbose = fit("--mapper", "mapper.yaml", "--verbose")
    assert mapper == {"offset": 2e-4} and largest[0] == "offset"
    np.testing.assert_allclose(np.array(largest[1:], float), 2, rtol=0.01)
    mapper, largest, quiet = fit("--mapper", "exact")
    assert mapper == {} and largest[0] == "noise"
    assert len(verbose.splitlines()) > len(quiet.splitlines())
    assert not logging.getLogger("helifield").handlers


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("command", ["evaluate bad.nc points.csv", "export bad.nc --format csv"])
def test_an_untrusted_model_says_so_once(fitted, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    verdict = "Do not trust this model. It is made up."
    replace(hf.load_model(fitted[0]), trusted=False, verdict=verdict).save("bad.nc")
    Path("points.csv").write_text("x (m),y (m),z (m)\n0,0,0\n0,0.01,0.02\n")
    result = run(*command.split(), "-o", "out.csv")
    assert result.stderr.startswith(f"Warning: {verdict}\n") and result.output.count(verdict) == 1
    header = Path("out.csv").read_text().partition("\n")[0]
    assert header.startswith("x (m),") and header.endswith(f",# {verdict}")
    assert run("evaluate", fitted[0], "out.csv", "-o", "again.csv").exit_code == 0


def test_evaluate_flags_points_outside(fitted, tmp_path):
    (tmp_path / "points").write_text("r;phi;z\n2;90;5,5\n4;0;0\n")
    units = ["--length-unit", "cm", "--angle-unit", "deg"]
    result = run("evaluate", fitted[0], tmp_path / "points", "-o", tmp_path / "out.csv", *units)
    assert result.exit_code == 0 and "1 of 2 points lie outside" in result.output
    table = pd.read_csv(tmp_path / "out.csv")
    assert table["inside"].tolist() == [1, 0]
    point, model = [0, 0.02, 0.055], hf.load_model(fitted[0])
    np.testing.assert_allclose(table.iloc[0, :6], [*point, *model.field(point)], atol=1e-13)
    np.testing.assert_allclose(table.iloc[0, 6:9], model.uncertainty(point), rtol=1e-3)


def test_export_refuses_corners_unless_told(fitted, tmp_path):
    words = ["export", fitted[0], "--format", "csv", "-o", tmp_path / "map.csv"]
    words += ["--x", "-3cm", "3cm", 3, "--z", -0.05, 0.05, 2]
    assert "The largest like it that fits is --x -0.02121 " in run(*words).output
    assert "8 of 18 nodes lie outside" in run(*words, "--outside", "zero").output
    assert len(pd.read_csv(tmp_path / "map.csv")) == 18


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv -o model.nc", "absent.csv: no such file"),
        ("fit bare.html -o model.nc", "--length-unit"),
        ("fit bare.html -o ./bare.html", "overwrite an input"),
        ("fit bare.html -o link", "overwrite an input"),
        ("fit bare.html -o bare.nc", "bare.html: writing here would overwrite an input"),
        ("fit bare.html -o model.html", "the report takes this name"),
        ("fit bare.html -o .", "folder"),
        ("fit bare.html -o bare.html/model.nc", "cannot write here"),
        ("evaluate bare.html bare.html -o out.csv", "not a whole netCDF file"),
        ("evaluate bare.html MODEL -o out.csv", "The model comes first"),
        ("fit bare.html -o model.nc --mapper exakt", "exakt: no such file"),
        ("fit bare.html -o model.nc --mapper bare.html", "bare.html: this holds no keys"),
        ("fit absent.csv -o link --mapper bare.html", "overwrite an input"),
        ("evaluate MODEL bare.html -o bare.html", "overwrite an input"),
        ("evaluate MODEL bare.html -o out.csv", "--length-unit"),
        ("export MODEL --format csv -o MODEL", "overwrite an input"),
        ("export MODEL --format csv -o out.csv --x 0 1 2", "needs a grid"),
        ("fit MODEL -o other.nc", "holds a model"),
    ],
)
def test_bad_input_gives_one_line_and_changes_nothing(
    fitted, tmp_path, monkeypatch, command, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bare.html").write_text("z,Bz\n1,2\n")
    (tmp_path / "link").symlink_to("bare.html")
    result = run(*(fitted[0] if word == "MODEL" else word for word in command.split()))
    assert result.exit_code == 1
    assert message in result.output and result.output.count("\n") == 1
    assert "delete" not in result.output
    assert [file.read_text() for file in tmp_path.iterdir()] == ["z,Bz\n1,2\n"] * 2


def test_a_bad_length_names_its_option():
    result = run("fit", "survey.csv", "-o", "model.nc", "--r-max", "3T")
    assert result.exit_code == 2 and "'--r-max': '3T' is not a length" in result.output


def test_help_lists_every_format():
    assert all(name in run("export", "--help").output for name in FORMATS)


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from helifield.cli.main import main; main(['--help'], standalone_mode=False); "
        "print(sorted({'numpy', 'xarray', 'snakemake', 'matplotlib'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "evaluate" in result.stdout and result.stdout.endswith("[]\n")
