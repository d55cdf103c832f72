import base64
import io
import re
import warnings
from dataclasses import fields, replace
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

from helifield.api.fits import fit_and_check
from helifield.api.model import Model, load_model
from helifield.coordinates import AXES, COMPONENTS
from helifield.errors import InputError
from helifield.export.writing import export_model
from helifield.plots.report import budget, diagnostics, magnet
from helifield.plots.report.formatting import format_fraction, format_measured, format_number
from helifield.plots.report.page import write_report
from helifield.plots.report.tables import MOST_OUTLIERS, MOST_PROBES
from helifield.plots.tracks import plot_sagitta
from helifield.posterior import sentences
from helifield.posterior.budget import summary
from helifield.posterior.posterior import Posterior
from helifield.posterior.storage import load_posterior
from helifield.quantities import uniformity
from helifield.reading.memory import make_survey
from helifield.surveys.dataset import assemble, with_columns
from helifield.surveys.mapper import Mapper
from helifield.terms.solid import SolidHarmonics

MARKUP = "<b>&$x^$"


def survey_dataset(r, theta, z, field):
    return assemble({"r": r, "theta": theta, "z": z, **dict(zip(COMPONENTS, field.T, strict=True))})


def lattice(r, theta, z, jitter=0.0):
    positions = np.reshape(np.meshgrid(r, theta, z), (3, -1))
    return np.abs(positions + np.random.default_rng(0).normal(0, jitter, positions.shape))


PLANES = np.linspace(0, 2, 21)
LAYOUTS = {
    "lattice": lattice([0, 0.05, 0.1], np.arange(8) * np.pi / 4, PLANES, jitter=1e-5),
    "scattered": np.random.default_rng(0).random((3, 2000)) * [[0.1], [6.28], [2]],
    "half-plane": lattice(np.linspace(0, 0.02, 11), [0], PLANES),
    "axis": lattice([0], [0], PLANES),
    "one plane": lattice([0.05, 0.1], np.arange(8) * np.pi / 4, [1]),
    "one point": lattice([0], [0], [1]),
}


def residuals_at(positions, miss=2e-4, read=COMPONENTS, withheld=True):
    """Readings that lie `miss` (T) above the model, and twice that above the withheld one."""
    r, theta, z = positions
    model = np.stack([-0.05 * r, 0 * r, 1 + 0.1 * z], axis=-1)
    model[:, [name not in read for name in COMPONENTS]] = np.nan
    unseen = (np.round(z * 10) % 5 == 2)[:, None] & withheld
    residuals = survey_dataset(r, theta, z, model + miss)
    for kind, values in (
        ("model", model),
        ("withheld", np.where(unseen, model - miss, np.nan)),
        ("outlier", np.zeros(model.shape, dtype="int8")),
    ):
        residuals = with_columns(residuals, [f"{kind}_{name}" for name in COMPONENTS], values)
    return residuals


class Page(HTMLParser):
    """A report's tags, and the words of each of its sections, and which of those are folded."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.sections, self.section = [], {}, "head"
        self.folded = set()
        self.feed(path.read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-"))

    def handle_starttag(self, tag, attrs):
        if tag == "details" and self.tags[-1][0] == "section":
            self.folded.add(self.section)
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self.section = dict(attrs)["id"]

    def handle_data(self, data):
        words = self.sections.get(self.section, "") + " " + data
        self.sections[self.section] = re.sub(r"\s+", " ", words)


def report(path, residuals, **facts):
    model = {
        "warnings": (),
        "notes": (),
        "findings": (),
        "probes": None,
        "region": "r <= 0.1 m",
        "verdict": "",
        "trusted": True,
        "n_parameters": 12,
        "n_readings": 1500,
        "weighted": False,
        "describe": lambda: ["A uniform field"],
    }
    write_report(SimpleNamespace(**(model | facts), geometry=None), residuals, path / "report.html")
    return Page(path / "report.html")


def test_a_full_report_is_right_escaped_and_self_contained(tmp_path):
    residuals = residuals_at(LAYOUTS["lattice"]).assign_attrs(source=MARKUP, notes="In mm\nIn G")
    names = np.where(residuals.r < 0.07, MARKUP, "探針")
    residuals = residuals.assign(probe=("point", names), line=("point", 7 + np.arange(names.size)))
    residuals["Br"][100] += 0.05
    residuals["outlier_Br"][100] = 1
    response = np.zeros((2, 3, 3))
    response[1, 2, 2], response[1, 0, 2] = 0.0046, -0.008
    probes = xr.Dataset(
        {
            "response": (("probe", "axis", "source"), response),
            "response_sigma": (("probe", "axis", "source"), np.where(response, 1.2e-5, 0)),
            "shift": (("probe", "axis", "source"), response / 10),
            "shift_sigma": (("probe", "axis", "source"), np.where(response, 5e-5, 0)),
            "offset": (("probe", "axis"), np.full((2, 3), 3e-4)),
            "offset_sigma": (("probe", "axis"), np.full((2, 3), 2.5e-5)),
            "offset_determined": (("probe", "axis"), [[True, False, True], [True] * 3]),
        },
        coords={"probe": [MARKUP, "探針"], "axis": list(AXES), "source": list(AXES)},
        attrs={"pinned": "The mean gain is pinned."},
    )
    page = report(tmp_path, residuals, warnings=(MARKUP,), notes=("A note.",), probes=probes)

    assert list(page.sections)[:4] == ["head", "trust", "verdict", "warnings"]
    for section, words in [
        ("head", MARKUP),
        ("warnings", MARKUP),
        ("magnet", "The magnet's numbers could not be found"),  # This stand-in has no field.
        ("survey", "In mm In G Fitted region: r <= 0.1 m."),
        ("error", "Fitted 2.00 2.00 2.00 Withheld 4.00 4.00 4.00"),
        ("probes", "探針 168 0 2.00 2.00"),
        ("calibration", "The mean gain is pinned."),
        ("calibration", "0.4600 ± 0.0012 0 (fixed) 0 (fixed) 3.00 ± 0.25"),
        ("calibration", "0 (fixed) 0 (fixed) -8.000 ± 0.012 3.00 ± 0.25"),
        ("calibration", "0 (fixed) [3.00 ± 0.25] z"),
        ("calibration", "r 0 (fixed) 0 (fixed) -0.800 ± 0.050"),
        ("outliers", f"107 {MARKUP} 50.0"),
        ("outliers", " 502 "),
        ("terms", "A uniform field"),
        ("notes", "Notes on the fit (1) A note."),
    ]:
        assert words in page.sections[section]
    assert not {"b", "script", "link"} & {tag for tag, _ in page.tags}
    targets = {f"#{attrs['id']}" for _, attrs in page.tags if "id" in attrs}
    assert {attrs["href"] for _, attrs in page.tags if "href" in attrs} <= targets
    images = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(images) == 5
    for image in images:
        Image.open(
            io.BytesIO(base64.b64decode(image.removeprefix("data:image/png;base64,")))
        ).load()


@pytest.mark.slow
def test_a_real_fit_of_a_half_plane_is_reported(tmp_path, readable):
    r, theta, z = LAYOUTS["half-plane"]
    noise = np.random.default_rng(0).normal(0, 1e-4, (r.size, 3)) * [1, 0, 1]
    field = np.stack([-0.05 * r, 0 * r, 1 + 0.1 * z], axis=-1) + noise
    survey = survey_dataset(r, theta, z, field).assign_attrs(axisymmetric=1)
    model, residuals = fit_and_check(survey)
    write_report(model, residuals, tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "θ is zero at every point" in page.sections["survey"]
    errors = re.search(r"Fitted (\S+) (\S+) Withheld", page.sections["error"]).groups()
    assert list(map(float, errors)) == pytest.approx([1, 1], rel=0.2)  # the noise, in G
    assert "could not be found" not in page.sections["magnet"]
    assert "Peak field (T) undetermined note 1" in page.sections["solenoid"]
    assert "taken as symmetric about its own axis" in page.sections["solenoid"]
    integral = re.search(r"d z \(T m\) (\S+) ± (\S+)", page.sections["solenoid"]).groups()
    assert float(integral[0]) == pytest.approx(2.2, abs=4 * float(integral[1]))
    # A long and narrow solenoid is neither an imaging magnet nor a tracker's.
    assert {"uniform", "sagitta"} <= page.folded and not {"solenoid", "line"} & page.folded
    assert "ATLAS" not in page.sections["sagitta"]
    order = ["verdict", "error", "residuals", "solenoid", "uniform", "budget"]
    assert [name for name in page.sections if name in order] == order
    model.report(tmp_path / "asked.html", ball={"diameter": 0.02})
    assert "uniform" not in Page(tmp_path / "asked.html").folded
    texts = readable(plot_sagitta(replace(model, shared_error=1e-4), MARKUP))
    assert {"Total", "Noise", "Misfit", "ATLAS's goal"} <= set(texts)


@pytest.mark.slow
def test_a_detectors_solenoid_shows_its_sagitta_beside_the_goal(tmp_path):
    r, theta, z = lattice(np.linspace(0, 0.8, 9), [0], 3 * PLANES)
    noise = np.random.default_rng(0).normal(0, 1e-4, (r.size, 3)) * [1, 0, 1]
    field = np.stack([-0.05 * r, 0 * r, 1 + 0.1 * z], axis=-1) + noise
    model, _ = fit_and_check(survey_dataset(r, theta, z, field).assign_attrs(axisymmetric=1))
    model.report(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert "ppm. ATLAS's goal" in page.sections["sagitta"] and "sagitta" not in page.folded


@pytest.fixture(scope="module")
def uniform():
    """A field along x of 1 T + 2 mT/m z, fitted in a cube."""
    points = np.reshape(np.meshgrid(*[np.linspace(-0.1, 0.1, 6)] * 3), (3, -1)).T
    field = [1, 0, 0] + 2e-3 * points[:, ::-1] * [1, 0, 1]
    field += np.random.default_rng(0).normal(0, 1e-7, field.shape)
    return fit_and_check(make_survey(points, field))


@pytest.mark.slow
def test_a_uniform_field_gets_its_homogeneity_and_harmonics(uniform, tmp_path, readable):
    write_report(*uniform, tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    words = page.sections["uniform"]
    assert "could not be found" not in page.sections["magnet"]
    assert not {"solenoid", "sagitta"} & page.sections.keys()
    assert "line" in page.folded and "uniform" not in page.folded
    assert "Diameter (mm) 50 100 150 200" in words
    assert "The polar axis is x, and φ starts from y" in words
    ppm = re.search(r"Homogeneity \(ppm\)" + r" (\S+) ± \S+" * 4, words).groups()
    assert list(map(float, ppm)) == pytest.approx([100, 200, 300, 400], abs=0.3)
    assert float(re.search(r"B n 1 (\S+)", words)[1]) == pytest.approx(200, abs=0.2)
    figures = magnet.section(uniform[0]).figures
    assert "Field (T)" in readable(figures["line"]) and "$|B|$ (T)" in readable(figures["cuts"])


@pytest.mark.slow
def test_a_bare_posterior_is_enough_for_a_report_and_a_map(uniform, tmp_path):
    """The workflow's scripts load one. It lacks the members that `Model` adds."""
    uniform[0].save(tmp_path / "model.nc")
    posterior = load_posterior(tmp_path / "model.nc")
    assert type(posterior) is Posterior
    write_report(posterior, uniform[1], tmp_path / "report.html")
    assert "could not be found" not in Page(tmp_path / "report.html").sections["magnet"]
    export_model(posterior, tmp_path / "map.csv", "csv", origin=(0, 0, 1))

    # The same for the branches that this magnet does not take, in the code and in the template.
    package = Path(magnet.__file__).parents[2]
    files = [*package.glob("plots/**/*.py"), *package.glob("export/*.py")]
    files.append(package / "plots/report/report.html")
    code = "".join(file.read_text(encoding="utf-8") for file in files)
    code = re.sub(r"<code>.*?</code>", "", code)  # advice to the reader, who has a Model
    used = set(re.findall(r"\bmodel\.(\w+)", code))
    assert {"verdict", "region"} <= used
    assert not used & (set(dir(Model)) - set(dir(posterior)))


@pytest.mark.slow
def test_the_budget_puts_the_largest_source_first_with_its_advice(uniform, tmp_path, readable):
    model, residuals = fit_and_check(uniform[1], mapper=Mapper(gain=1e-3, offset=1e-5))
    write_report(model, residuals, tmp_path / "report.html")
    words = Page(tmp_path / "report.html").sections["budget"]
    assert re.search(
        r"To lessen it Gain \S+ 100% Calibrate .* Lesser .* Offset 0.10 0% Zero", words
    )
    assert "The largest source of uncertainty is “gain” . Calibrate" in words
    assert {"Gain", "Offset", "$B_x$"} <= set(
        readable(budget.budget_facts(model, summary(model))[1])
    )
    assert {tolerance.name for tolerance in fields(Mapper)} <= set(budget.ADVICE)


@pytest.mark.slow
@pytest.mark.parametrize("withheld", [0, 3e-5])
def test_the_verdict_the_plots_and_a_map_state_one_uncertainty(
    uniform, withheld, tmp_path, readable
):
    model = replace(uniform[0], withheld_error=withheld).placed((0, 0, 0.01))
    typical, worst = (
        float(f"{1e4 * each:.2g}") for each in (model.accuracy, model.worst_uncertainty)
    )
    stated = re.search(r"about .* at worst it is \S+ G\.", model.verdict)[0]
    assert re.findall(r"(\S+) G", stated) == [f"{typical:g}", f"{worst:g}"]
    export_model(model, tmp_path / "map.txt", "g4beamline", x=(-0.05, 0.05, 3), z=(-0.05, 0.05, 3))
    assert stated in (tmp_path / "map.txt").read_text()

    section = magnet.section(model)
    for name in "line", "cuts":
        title = f"Whole region: typically {typical:g} G, at worst {worst:g} G"
        assert title in readable(section.figures[name])
    together = np.linalg.norm([row["sigma"] for row in section.budget["rows"]])
    assert together == pytest.approx(1e4 * model.accuracy)
    if withheld:
        assert section.budget["rows"][0]["name"] == "Withheld readings"
        mapped = section.figures["cuts"].axes[1].collections[0].get_array()
        assert mapped.min() == pytest.approx(1e4 * withheld, rel=0.01)


def test_the_worst_uncertainty_is_found_on_the_edge(uniform):
    model = replace(uniform[0], withheld_error=0)
    radii = np.linspace(0, model.region.r_max, 5)
    r, theta, z = lattice(radii, np.arange(48) * np.pi / 24, np.linspace(-0.1, 0.1, 5))
    nodes = np.column_stack([r * np.cos(theta), r * np.sin(theta), z])
    nodes = nodes[model.region.contains(nodes)]
    assert model.worst_uncertainty == pytest.approx(model.uncertainty(nodes).max(), rel=0.02)
    assert model.worst_uncertainty > 1.2 * model.accuracy


def test_a_limit_of_terms_is_told_beside_the_verdict(uniform, tmp_path, no_numbers):
    limit = sentences.term_limit(most=2000, matters=False)
    model = replace(uniform[0], findings=(limit,), notes=("A note.", str(limit)))
    model.report(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert limit.statement in page.sections["verdict"] and limit.advice in page.sections["budget"]
    assert limit.statement not in page.sections["notes"] and "notes" in page.folded


def test_figures_are_rounded_to_what_they_mean():
    assert [format_number(value, 2) for value in (192124, 99.7, 0.0512)] == [
        "190000",
        "100",
        "0.051",
    ]
    assert format_measured((58312.7, 1234.5)) == "58300 ± 1200"
    assert [format_fraction(value) for value in (0.192124, 7.63e-4)] == ["19%", "760 ppm"]


@pytest.mark.slow
def test_an_untrusted_model_says_so_on_the_page_alone(uniform, tmp_path):
    model = replace(uniform[0], trusted=False, verdict="Do not trust this model.")
    with warnings.catch_warnings(record=True, action="always") as raised:
        model.report(tmp_path / "report.html", uniform[1])
    page = Page(tmp_path / "report.html")
    assert "Withheld" in page.sections["error"]
    assert not raised and model.verdict in page.sections["verdict"]
    assert "could not be found" not in page.sections["magnet"]


@pytest.fixture
def no_numbers(monkeypatch):
    """Leave out the slow section on the magnet, which other tests cover."""
    monkeypatch.setattr(magnet, "section", lambda *_: magnet.Section())


def test_a_loaded_model_reports_without_its_survey(uniform, tmp_path, no_numbers):
    uniform[0].save(tmp_path / "model.nc")
    model = load_model(tmp_path / "model.nc")
    model.report(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert not {"survey", "residuals", "outliers"} & page.sections.keys()
    assert "the residuals and the outliers are left out" in page.sections["error"]
    with pytest.raises(InputError, match=r"End it in \.html"):
        model.report(tmp_path / "model.nc")
    with pytest.raises(InputError, match="no point in the fitted region"):
        model.report(tmp_path / "report.html", make_survey([[0, 0, 5]], [[1, 0, 0]]))


@pytest.mark.slow
def test_a_placed_model_meets_its_survey_in_the_surveys_axes(uniform, tmp_path, no_numbers):
    model = uniform[0].placed((1, 2, 3), "y 30deg", -2).placed((0, 1, 0), "z 1rad")
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (30, 3))
    readings = uniform[0].field(points) + np.array([1e-4, 2e-4, 3e-4])
    survey = pd.DataFrame(np.hstack([points, readings]), columns=["x", "y", "z", "Bx", "By", "Bz"])
    model.report(tmp_path / "report.html", survey)
    page = Page(tmp_path / "report.html")
    assert "Fitted 1.00 2.00 3.00" in page.sections["error"] and "outliers" not in page.sections
    assert "the axes that the model was placed in" in page.sections["conventions"]
    assert "in the survey's own axes" in page.sections["error"]
    assert "still hold any outliers" in page.sections["error"]


def test_a_notebook_shows_the_verdict_first_and_text_as_text(uniform, tmp_path):
    model = replace(uniform[0], trusted=False, verdict=f"Do not trust {MARKUP}", notes=(MARKUP,))
    (tmp_path / "cell.html").write_text(model._repr_html_(), encoding="utf-8")
    page = Page(tmp_path / "cell.html")
    words = page.sections["head"]
    assert words.startswith(" Do not trust <b>&") and words.count("Do not trust") == 1
    assert "solid harmonics" in words and "Notes <b>&" in words
    assert "b" not in {tag for tag, _ in page.tags} and "$x^$" not in model._repr_html_()


def test_a_large_model_is_described_in_a_few_short_lines(uniform):
    large = SolidHarmonics((5,) * 300)
    lines = replace(uniform[0], terms=(large,) * 20).describe()
    assert lines[0] == "solid harmonics to order n = 299 (2,995 terms)"
    assert lines[7:] == ["and 13 more families of terms"]


@pytest.mark.slow
def test_a_number_that_fails_takes_nothing_else_with_it(uniform, monkeypatch):
    monkeypatch.setattr(uniformity, "homogeneity", lambda *_: 1 / 0)
    section = magnet.section(uniform[0])
    assert section.uniform is None and section.line and section.figures["cuts"]
    assert [failure[:35] for failure in section.failures] == ["The homogeneity could not be found "]


@pytest.mark.slow
def test_a_cartesian_plane_is_reported_in_its_own_axes(tmp_path, readable):
    residuals = residuals_at(lattice([0.01, 0.02], [0, np.pi], PLANES))
    residuals["Btheta"] = residuals.model_Btheta + 5e-4
    residuals["Br"][3], residuals["outlier_Br"][3] = 0.1, 1
    residuals.attrs["probe_frame"] = "cartesian"
    page = report(tmp_path, residuals)
    assert "B x (G) B y (G) B z (G) Fitted 2.00 5.00 2.00" in page.sections["error"]
    assert "x (m) y (m) z (m) Component" in page.sections["outliers"]
    assert "0.01000 0.00000 0.30000 B x 1000.00" in page.sections["outliers"]
    misses = diagnostics.Residuals(residuals)
    assert "Model at $x$ = -20.0, $y$ = 0.0 mm" in readable(diagnostics.data_and_model(misses))
    texts = readable(diagnostics.residual_maps(misses))
    assert texts.count("$x$ (m)") == 3 and "$y$ (m)" not in texts


def test_a_bare_report_says_what_it_lacks(tmp_path):
    page = report(tmp_path, residuals_at(LAYOUTS["axis"], miss=0, read=["Bz"], withheld=False))
    assert "Nothing was withheld" in page.sections["error"]
    assert "no map" in page.sections["residuals"]
    assert "probes" not in page.sections and "data" not in page.folded
    assert not re.search(r"\bnan\b", " ".join(page.sections.values()))


@pytest.mark.slow
def test_long_lists_keep_the_worst_and_say_what_they_leave_out(tmp_path):
    residuals = residuals_at(LAYOUTS["scattered"], read=["Bz"], withheld=False)
    number = np.arange(2000)
    residuals = residuals.assign(probe=("point", [f"P{i % 500}" for i in number]))
    residuals = residuals.assign(line=("point", number + 2), Bz=residuals.Bz + 1e-6 * number)
    residuals["outlier_Bz"][:300] = 1
    page = report(tmp_path, residuals)
    assert f"the {MOST_PROBES} of the 500 probes" in page.sections["probes"]
    assert "P299" in page.sections["probes"] and "P300" not in page.sections["probes"]
    assert f"fit: 300. The {MOST_OUTLIERS} largest" in page.sections["outliers"]
    assert ", ".join(map(str, range(2, 302))) in page.sections["outliers"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "lines", "maps"),
    [
        ("lattice", 3, 2),
        ("scattered", 0, 2),
        ("half-plane", 3, 1),
        ("axis", 1, 0),
        ("one plane", 0, 1),
        ("one point", 0, 0),
    ],
)
def test_the_figures_suit_the_layout(layout, lines, maps, readable):
    residuals = diagnostics.Residuals(residuals_at(LAYOUTS[layout], read=["Bz"]))
    texts = readable(diagnostics.data_and_model(residuals))
    assert sum(text.startswith("Model at") for text in texts) == lines
    assert ("Model" in texts) == (lines == 0)
    figure = diagnostics.residual_maps(residuals)
    assert (readable(figure).count("$B_z$ residual (G)") if figure else 0) == maps


def test_a_map_puts_a_residual_where_it_was_read():
    residuals = residuals_at(LAYOUTS["lattice"], miss=0, read=["Bz"])
    residuals["Bz"] += 3e-4 * ((residuals.r > 0.07) & (abs(residuals.z - 0.5) < 0.01))
    mesh = diagnostics.residual_maps(diagnostics.Residuals(residuals)).axes[0].collections[0]
    expected = np.zeros((3, 21))
    expected[2, 5] = 3
    np.testing.assert_allclose(mesh.get_array(), expected, atol=1e-9)
