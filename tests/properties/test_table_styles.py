"""A table that is written in any ordinary style reads back the same."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import helifield as hf
from helifield.coordinates import to_cartesian, turn
from helifield.surveys.dataset import columns

# Each number is written exactly, so only the change of units and of coordinates rounds it.
ROUNDING = 1e-12

NAMES = ["x", "y", "z", "Bx", "By", "Bz"]
LENGTH_UNITS = {"m": 1, "cm": 1e-2, "mm": 1e-3, "in": 0.0254}
FIELD_UNITS = {"T": 1, "mT": 1e-3, "G": 1e-4, "kG": 0.1}
TITLES = [
    "Survey of magnet 3",
    "# Operator: A. Müller",
    "% 2024-03-05, 14:10",
    "Current: 250.0 A",
    "",
]


@st.composite
def tables(draw):
    """The bytes of a file, and its rows (n, 6) of x, y, z (m) and Bx, By, Bz (T)."""
    length_unit = draw(st.sampled_from(list(LENGTH_UNITS)))
    field_unit = draw(st.sampled_from(list(FIELD_UNITS)))
    units = 3 * [length_unit] + 3 * [field_unit]
    to_si = np.repeat([LENGTH_UNITS[length_unit], FIELD_UNITS[field_unit]], 3)
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    values = random.uniform(-9, 9, (draw(st.integers(2, 40)), 6)).round(4)

    separator = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]))
    decimal_mark = "." if "," in separator else draw(st.sampled_from(".,"))
    number = draw(st.sampled_from(["{:.4f}", "{:+.4f}", "{:10.4f}", "{:.6e}", "{:.6E}", "{:g}"]))
    label = draw(st.sampled_from(["{} ({})", "{}({})", "{} [{}]", "{}[{}]", "{}/{}", "{}_{}"]))
    quote = draw(st.sampled_from(["", '"']))
    order = draw(st.permutations(range(6)))

    header = [quote + label.format(NAMES[i], units[i]) + quote for i in order]
    rows = [[number.format(row[i]).replace(".", decimal_mark) for i in order] for row in values]
    lines = draw(st.lists(st.sampled_from(TITLES), max_size=3))
    lines += [separator.join(cells) for cells in [header, *rows]]

    line_end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    # The second and the third begin with a byte order mark.
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return "".join(line + line_end for line in lines).encode(encoding), values * to_si


@settings(max_examples=50 * settings.default.max_examples)
@given(table=tables())
def test_a_table_reads_back_the_same(tmp_path_factory, table):
    content, rows = table
    path = tmp_path_factory.getbasetemp() / "styled_table.txt"
    path.write_bytes(content)
    survey = hf.read_survey(path)

    theta = survey.theta.values
    points = to_cartesian(survey.r.values, theta, survey.z.values)
    field = turn(columns(survey), theta)
    for found, written in (points, rows[:, :3]), (field, rows[:, 3:]):
        np.testing.assert_allclose(found, written, rtol=0, atol=ROUNDING * abs(written).max())
