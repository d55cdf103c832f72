import os
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

from helifield.errors import InputError
from helifield.plots.study.diagrams import cable_cross_section
from helifield.plots.study.residuals import residual_histograms
from helifield.plots.style import (
    freeze_layout,
    label_text,
    new_figure,
    save_figure,
    styled,
    use_style,
)
from helifield.plots.ticks import decades, padded_range, two_figures, unit_for

DRAW = """
import sys
from helifield.plots.study.diagrams import cable_cross_section
from helifield.plots.style import save_figure
save_figure(cable_cross_section(5e-3, 2e-3), *sys.argv[1:])
assert "matplotlib.pyplot" not in sys.modules
"""


@pytest.mark.slow
def test_bytes_do_not_depend_on_the_process_the_date_or_the_users_settings(tmp_path):
    (tmp_path / "matplotlibrc").write_text("font.size: 30\nbackend: TkAgg\nsavefig.bbox: tight\n")
    kinds = ["png", "pdf", "svg"]
    subprocess.run(
        [sys.executable, "-c", DRAW, *(f"there.{kind}" for kind in reversed(kinds))],
        cwd=tmp_path,
        env=os.environ | {"SOURCE_DATE_EPOCH": "86400"},
        check=True,
    )
    settings = matplotlib.rcParams.copy()
    save_figure(cable_cross_section(5e-3, 2e-3), *(tmp_path / f"here.{kind}" for kind in kinds))
    assert matplotlib.rcParams.copy() == settings
    for kind in kinds:
        assert (tmp_path / f"here.{kind}").read_bytes() == (tmp_path / f"there.{kind}").read_bytes()
    pdf = (tmp_path / "here.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_an_unknown_suffix_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match=r"b\.doc.*\.png"):
        save_figure(new_figure(1), tmp_path / "a.png", tmp_path / "b.doc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "title", [r"$\nosuch{$", r"a\$b$c_^$", "tab\tand\0nul", "W" * 30 + " x" * 500]
)
def test_users_titles_stay_text(title, readable):
    (shown,) = readable(new_figure(2, title))
    assert shown.count("$") == title.count("$")


@pytest.fixture
def own_style_afterwards():
    yield
    use_style()


@pytest.mark.usefixtures("own_style_afterwards")
def test_a_style_sets_the_size_the_font_and_the_titles(validation):
    style = {"figure.figsize": [5.5, 4], "font.size": 8, "font.family": ["DejaVu Serif"]}
    use_style(style | {"ytick.labelsize": 5}, titles=False)
    figure = residual_histograms({"Helical": validation(1e-4)}, "A title")
    assert tuple(figure.get_size_inches()) == (5.5, 4) and not figure.get_suptitle()
    axes = figure.axes[0]
    texts = [axes.xaxis.label, axes.texts[0], axes.get_yticklabels()[0]]
    assert [text.get_size() for text in texts] == pytest.approx([8, 7.2, 5])
    assert axes.xaxis.label.get_fontname() == "DejaVu Serif"
    use_style(style | {"font.size": 12})
    figure = residual_histograms({"Helical": validation(1e-10)})
    styled(freeze_layout)(figure)
    assert all(
        axes.texts[0].get_window_extent().width < 1.05 * axes.bbox.width for axes in figure.axes
    )
    with pytest.raises(InputError, match="no font for No Such Font"):
        use_style({"font.family": ["No Such Font"]})


def test_long_text_is_wrapped_and_then_cut():
    assert label_text("one two three four five six", width=9, lines=2) == "one two\nthree…"


def test_units_take_up_the_power_of_ten():
    assert unit_for([0.0767, np.nan]) == (1e-4, "G")
    assert unit_for([0.0]) == (1e-4, "G")
    assert unit_for([1e-9, -3e-9]) == (pytest.approx(1e-9), "$10^{-5}$ G")
    assert unit_for([4e-8], "ppm") == (pytest.approx(1e-8), "$10^{-2}$ ppm")


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.0372, "0.037"), (9.97, "10"), (3140, "3100"), (2.8e-5, r"$2.8\times10^{-5}$")],
)
def test_short_numbers(value, text):
    assert two_figures(value) == text


def test_ranges_enclose_their_values_and_are_never_empty():
    random = np.random.default_rng(0)
    for _ in range(100):
        values = 10 ** random.uniform(-30, 30) * (
            1 + random.choice([0, 1e-15, 1]) * random.random(3)
        )
        for low, high in (decades(values), padded_range(values)):
            assert low < values.min() <= values.max() < high
    assert padded_range([0.0]) == (-1, 1)
    assert decades([0.0, np.nan]) == (0.1, 10)
