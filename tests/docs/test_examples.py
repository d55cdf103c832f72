"""Run the worked examples, and hold their pages and their results to the simulated magnets."""

import io
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.integrate import simpson

import helifield as hf
from helifield.cli.main import main

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
SURVEY = runpy.run_path(str(EXAMPLES / "make_survey.py"))
NUMBER = r"-?\d+(?:\.\d+)?"


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def is_printed(quoted, printed):
    """Whether the words were printed, with each number close to the one quoted.

    Another processor rounds differently, and the fit may then choose slightly different terms.
    """
    words = [r"\s+".join(map(re.escape, part.split())) for part in re.split(NUMBER, quoted)]
    found = re.search(rf"\s*({NUMBER})\s*".join(words), printed)
    return bool(found) and all(
        abs(float(ours) - float(theirs)) < 1.5 * 10.0 ** -len(ours.partition(".")[2])
        for ours, theirs in zip(re.findall(NUMBER, quoted), found.groups(), strict=True)
    )


def run_in_a_shell(commands):
    """Run each block of commands as a reader would, and return what each printed.

    A `cd` lasts, for the next block and for the test.
    """
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    printed = []
    for block in commands:
        done = subprocess.run(
            ["bash", "-e", "-c", f"{{\n{block}}} >&2; pwd"],
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{block}\n{done.stderr}"
        os.chdir(done.stdout.strip())
        printed.append(done.stderr)
    return printed


def run_example(page, script, capsys, printed=""):
    """Run a script, check that its page shows its code and its output, and return its names."""
    assert f"python examples/{script}.py\n" in blocks(page, "sh")
    names = runpy.run_path(f"examples/{script}.py")
    printed += capsys.readouterr().out
    code = (EXAMPLES / f"{script}.py").read_text(encoding="utf-8")
    assert all(block in code for block in blocks(page, "python"))
    for block in blocks(page, "text"):
        # The lines of a table belong together; sentences may have others between them.
        for quoted in re.split(r"(?<=\.)\n", block):
            assert is_printed(quoted, printed), f"{quoted}\nis not in\n{printed}"
    assert Path(f"{script}.png").stat().st_size < 100_000
    return names


def warning(model, kind):
    """The numbers of the model's warning of this kind."""
    (found,) = (each for each in model.findings if (each.kind, each.severity) == (kind, "warning"))
    return found.numbers


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setenv("MPLBACKEND", "agg")


def test_a_wrong_quotation_is_noticed():
    assert is_printed("Peak: 0.30 T", "The\nPeak:  0.304 T")
    assert not is_printed("Peak: 0.30 T", "Peak: 0.32 T")
    assert not is_printed("Peak: 0.30 T", "Peak: 0.30 G")


def test_every_file_that_the_manual_reads_is_there():
    """A name in capitals stands for a file of the reader's own."""
    file = (
        r"(?<![\w./{}-])[a-z][\w./-]*\.(?:csv|yaml|py|nc|h5|root|mat|xlsx|npy|npz|txt|dat)\b(?!\()"
    )
    writing = r"(?:-o |> ?|(?:export_model|\.save|\.to_\w+)\([^\n\"]*\")"
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    written = set(re.findall(f"{writing}({file})", "".join(texts.values())))
    missing = {
        (page.name, name)
        for page, text in texts.items()
        for code in re.findall(r"```(?:sh|python)\n(.*?)```", text, re.DOTALL)
        + re.findall(r"examples/\S+", text)
        for name in re.findall(file, code)
        if name not in written and "results/" not in name
        if not any((folder / name).exists() for folder in (ROOT, EXAMPLES, ROOT / "config"))
    }
    assert not missing


@pytest.mark.parametrize("name", SURVEY["SURVEYS"])
def test_an_example_survey_is_what_its_script_makes(name):
    made = pd.read_csv(io.StringIO(SURVEY["survey_text"](SURVEY["SURVEYS"][name])), comment="#")
    stored = pd.read_csv(EXAMPLES / name, comment="#")
    # The last digit may round apart.
    pd.testing.assert_frame_equal(made, stored, rtol=0, atol=0.011)


@pytest.mark.slow
def test_the_first_commands_of_the_readme(checkout):
    commands = blocks("../README.md", "sh")[0]
    (printed,) = run_in_a_shell([commands.replace("./run ", "")])
    assert "Warning" not in printed
    assert Path("model.html").exists() and Path("map.txt").exists()


@pytest.mark.slow
def test_several_surveys_through_the_workflow(checkout):
    assert Path("examples/runs.yaml").read_text().endswith(*blocks("campaign.md", "yaml"))
    _, run, rerun = run_in_a_shell(blocks("campaign.md", "sh"))
    assert Path("run_1.csv").read_text().startswith(*blocks("campaign.md", "text"))
    assert len(re.findall("^Warning", run, re.MULTILINE)) == 2
    page = (ROOT / "docs/campaign.md").read_text(encoding="utf-8")
    assert all(Path(name).exists() for name in re.findall("`(results/.*?)`", page))

    surveys = pd.read_csv("results/tables/surveys.csv")
    assert surveys.trusted.all() and surveys.accuracy_G.between(0.05, 0.15).all()
    assert surveys.rms_Bz_G.between(0.2, 0.4).all()

    table = pd.read_csv("results/tables/campaign_solenoid.csv").query("component == 'Bz'")
    quoted = re.findall(r"^\| (.* \| (?:yes|no)) \|$", page, re.MULTILINE)
    for line, row in zip(quoted, table.itertuples(), strict=True):
        cells = row.first, row.second, row.scale, row.max_difference_G, row.agree
        assert is_printed(line, " | ".join(map(str, cells))), row

    magnet = runpy.run_path(str(EXAMPLES / "make_runs.py"))["MAGNETS"][2]
    rows = Path("results/surveys/full/maps/tracking.txt").read_text().partition("\ndata\n")[2]
    millimetres, field = np.hsplit(np.loadtxt(io.StringIO(rows))[::7], 2)
    assert np.std(field - magnet.field(millimetres / 1e3)) < 0.15e-4  # half the noise

    assert set(re.findall(r"^localrule (\w+):", rerun, re.MULTILINE)) == {"export_map", "all"}
    assert Path("results/surveys/later/maps/steel.h5").exists()


@pytest.mark.slow
def test_tutorial(checkout, capsys):
    *commands, _ = blocks("tutorial.md", "sh")  # The last runs the script, as run_example does.
    printed = "".join(run_in_a_shell(commands))
    assert "Warning" not in printed
    assert "<html" in Path("tutorial/model.html").read_text(encoding="utf-8")
    names = run_example("tutorial.md", "solenoid", capsys, printed)

    magnet = SURVEY["MAGNET"]
    rows = pd.read_csv("tutorial/field.csv").to_numpy()
    assert (np.abs(rows[:, 3:6] - magnet.field(rows[:, :3])) < 4 * rows[:, 6:9]).all()
    assert (np.abs(names["centre"] - magnet.field([0, 0, 0])) < 4 * names["sigma"]).all()
    table = Path("tutorial/map.txt").read_text().partition("\ndata\n")[2]
    millimetres, field = np.hsplit(np.loadtxt(io.StringIO(table))[::7], 2)
    assert np.std(field - magnet.field(millimetres / 1e3)) < 0.1e-4  # a third of the noise

    true, numbers = names["true"] / 1e4, names["numbers"]
    error = np.abs(names["fitted"] - names["true"])  # G, on the axis
    # These two figures and the covered share hold docs/tutorial.md to what it says of this fit.
    assert error.max() < 0.06
    assert (error / names["band"]).max() == pytest.approx(3.25, abs=0.25)
    model = names["model"]
    inside = model.region.fill(2000).xyz()
    covered = np.abs(model.field(inside) - magnet.field(inside)) < model.uncertainty(inside)
    assert covered.mean() == pytest.approx(0.7, abs=0.05)
    assert abs(numbers.peak.value - true.max()) < 4 * numbers.peak.sigma
    assert abs(numbers.integral.value - simpson(true, x=names["z"])) < 4 * numbers.integral.sigma


@pytest.mark.slow
def test_design(checkout):
    assert Path("examples/magnet.yaml").read_text().endswith(blocks("design.md", "yaml")[0])
    names = {"hf": hf}
    exec(blocks("design.md", "python")[0], names)
    z = names["model"].geometry.query("quantity == 'z'")
    assert (abs(z.built - [-0.25, 0.252]) < 4 * z.sigma).all() and z.sigma.max() < 1e-5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
def test_a_map_as_the_design(checkout, capsys):
    shutil.copytree(ROOT / "config", "config")
    names = {"hf": hf, "np": np}
    for block in blocks("design.md", "python")[1:] + blocks("planning.md", "python"):
        exec(block, names)
    printed = capsys.readouterr().out
    assert all(is_printed(block, printed) for block in blocks("design.md", "text"))
    assert Path("whole.csv").exists()


def test_imaging_magnet(checkout, capsys):
    with pytest.warns(hf.FitWarning):
        names = run_example("imaging.md", "imaging", capsys)
    assert warning(names["model"], "unmeasured")["read"] == ("|B|",)
    assert np.abs(names["fitted"] / names["true"] - 1).max() < 10e-6

    # The true |B| on the ball's surface, where its extremes lie. The polar axis is x.
    cos, weights = np.polynomial.legendre.leggauss(150)
    x, phi = np.meshgrid(cos, np.arange(300) * 2 * np.pi / 300, indexing="ij")
    ring = np.sqrt(1 - x**2)
    surface = 0.05 * np.stack([x, ring * np.cos(phi), ring * np.sin(phi)], axis=-1)
    true = np.linalg.norm(names["magnet"].field(surface), axis=-1)

    def mean(values):
        return weights @ values.mean(axis=1) / 2

    assert abs(1e6 * np.ptp(true) / mean(true) - names["ppm"]) < 3 * names["sigma"]
    shapes = {(1, 0): x, (2, 0): 1.5 * x**2 - 0.5, (2, 2): 3 * ring**2 * np.cos(2 * phi)}
    for (n, m), shape in shapes.items():
        term = names["shims"].sel(n=n, m=m)
        expected = 1e6 * mean(true * shape) / mean(shape**2) / mean(true)
        assert abs(term.cosine - expected) < 3 * term.cosine_sigma


@pytest.mark.slow
def test_undulator(checkout, capsys):
    with pytest.warns(hf.FitWarning):
        names = run_example("undulator.md", "undulator", capsys)
    assert warning(names["model"], "flat")["shape"] == "in one plane"
    assert 0.5 < np.sqrt(np.mean((names["error"] / names["sigma"]) ** 2)) < 1.7
    value, sigma = np.array(names["model"].field_integral(names["axis"]))[:, 1]
    true = simpson(names["magnet"].field(names["line"])[:, 1], x=names["line"][:, 2])
    assert abs(value - true) < 3 * sigma


@pytest.mark.slow
def test_study_of_ones_own_coil(checkout):
    assert Path("examples/my_coil.yaml").read_text().endswith(*blocks("own_coil.md", "yaml"))
    run_in_a_shell(blocks("own_coil.md", "sh"))

    page = (ROOT / "docs/own_coil.md").read_text(encoding="utf-8")
    rows = re.findall(rf"^\| ({NUMBER}) \| ({NUMBER}) \| ({NUMBER}) \|$", page, re.MULTILINE)
    sweeps = pd.read_csv("results/tables/sweeps.csv")
    found = sweeps[["value", "max_ppm", "median_ppm"]] * [1e3, 1, 1]
    np.testing.assert_allclose(np.array(rows, dtype=float), found, rtol=0.1)
    limit = pd.read_csv("results/tables/limits.csv")["value"].item()
    (quoted,) = re.findall(rf"about ({NUMBER}) mm", page)
    assert float(quoted) == pytest.approx(1e3 * limit, rel=0.1)
    assert Path("results/figures/mine_sweeps.png").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::helifield.FitWarning")
def test_accepting_a_dipole(checkout):
    assert Path("examples/dipoles.yaml").read_text().endswith(*blocks("dipole.md", "yaml"))
    (printed,) = run_in_a_shell(blocks("dipole.md", "sh"))
    assert re.search(r"survey second: The number angle, 15\.0\d+ .* deg, fails", printed)

    table = pd.read_csv("results/tables/numbers.csv").dropna(subset="verdict")
    page = (ROOT / "docs/dipole.md").read_text(encoding="utf-8")
    quoted = re.findall(r"^\| (.* \| (?:pass|fail|undecided)) \|$", page, re.MULTILINE)
    for line, row in zip(quoted, table.itertuples(), strict=True):
        numbers = f"{row.value:f} | {row.sigma:f} | {row.unit} | {row.min:f} | {row.max:f}"
        assert is_printed(line, f"{row.number} | {row.survey} | {numbers} | {row.verdict}"), row
    report = Path("results/surveys/second/report.html").read_text(encoding="utf-8")
    assert "<strong>fail</strong>" in report and Path("results/figures/numbers.png").exists()

    # The command line and Python give the same as the workflow.
    Path("limits.yaml").write_text("angle: {min: 14.95deg, max: 15.03deg}")
    command = "numbers results/surveys/first/model.nc -o n.csv --momentum 0.15 --limits limits.yaml"
    result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
    assert re.search(r"angle +15\.0\d+ +\S+ +deg +14\.95 +15\.03 +pass", result.output)
    names = {}
    exec(blocks("dipole.md", "python")[0], names)
    angles = names["bend"].angle.value, pd.read_csv("n.csv").value[0]
    np.testing.assert_allclose(angles, table.value.iloc[0], rtol=1e-8)
