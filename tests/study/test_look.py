"""A config's style for its figures, and the table that only the paper's study makes unasked."""

from pathlib import Path

import matplotlib.style
import pytest

from helifield.errors import InputError
from helifield.study.loading import load_study
from helifield.study.products.figures import list_figures
from helifield.study.products.look import figure_look
from helifield.study.products.tables import list_tables

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "config/config.yaml"


def test_later_styles_go_over_earlier_ones_and_reach_every_figure(tmp_path):
    file = tmp_path / "thesis.mplstyle"
    file.write_text("font.size: 11  # points\nfigure.figsize: 5, 8\n")
    layers = ["ggplot", str(file), {"figure.figsize": ["6", "9"]}]
    study = load_study([PAPER], {"figures": {"style": layers, "titles": "false"}})
    first, *others = (figure.settings["look"] for figure in list_figures(study))
    assert others and all(look == first for look in others)
    assert first["titles"] is False
    assert (first["style"]["font.size"], first["style"]["figure.figsize"]) == (11, [6, 9])
    with matplotlib.style.context(first["style"]):
        colours = matplotlib.rcParams["axes.prop_cycle"]
    assert colours == matplotlib.style.library["ggplot"]["axes.prop_cycle"]


@pytest.mark.parametrize(
    ("style", "message"),
    [
        ("absent.mplstyle", "absent.mplstyle: cannot read it"),
        ({"font.sise": "9"}, "no setting 'font.sise'"),
        ({"font.size": "big"}, "Change the value of font.size"),
        ({"text.usetex": "true"}, "Remove text.usetex"),
        ({"figure.figsize": ["150", "200"]}, "Give inches"),
    ],
)
def test_a_bad_style_is_refused_before_any_job(style, message):
    with pytest.raises(InputError, match=f"figures.style: .*{message}"):
        figure_look({"style": style})


@pytest.mark.parametrize("line", ["font.sise: 9", "font.size: big", "font.size 9"])
def test_a_bad_line_of_a_style_is_named(line, tmp_path):
    (tmp_path / "bad.mplstyle").write_text(f"axes.grid: true\n{line}\n")
    with pytest.raises(InputError, match=r"bad\.mplstyle.*line 2"):
        figure_look({"style": str(tmp_path / "bad.mplstyle")})


def test_only_a_study_with_the_papers_settings_makes_its_claims_unasked():
    for config, expected in (PAPER, True), (ROOT / "config/two_layer.yaml", False):
        tables = {table.name: table for table in list_tables(load_study([config]))}
        assert tables["claims"].by_default is expected
