"""The one look of every figure, and how figures reach a file.

Figures are made without pyplot, so they need no display and leave no state behind.
"""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.text import Text

from helifield.errors import InputError
from helifield.files import PathLike, atomic_path

FONT_SIZE = 10  # points. The other sizes of text keep their ratios to it under a user's style.
PAGE_WIDTH = 7.0  # inches: both columns of a journal page
REPORT_WIDTH = 9.0  # inches: fills the report's column, with text of about the page's own size
MOST_SQUEEZED = 2 / 3  # of its own height. A style that asks for less would crush a figure's rows.
LEGEND_ROW_HEIGHT = 0.35  # inches: added to a figure for each further row of its legend

# The letters that fit into an inch of a title and of a legend, and that a legend's key takes up.
TITLE_LETTERS_PER_INCH = 11.5
LEGEND_LETTERS_PER_INCH = 17
KEY_LETTERS = 10

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
GREY = "#666666"
LIGHT_GREY = "#BBBBBB"
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

# A distribution is drawn as a thick bar, with an open dot at its median.
BAR_WIDTH = 7  # points
MEDIAN_LOOK: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "white", "mec": "black", "mew": 0.8}

# In the order in which the paper shows them.
SYMBOLS = {"Bz": "$B_z$", "Br": "$B_r$", "Btheta": r"$B_\theta$"}

LAST_FONT = "DejaVu Sans"

_SETTINGS: dict[Any, Any] = {
    # Both fonts ship with matplotlib. The second has letters that the first lacks.
    "font.family": ["STIXGeneral", LAST_FONT],
    "mathtext.fontset": "stix",
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "grid.color": "#E2E2E2",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    "figure.constrained_layout.w_pad": 0.07,
    "figure.constrained_layout.h_pad": 0.055,
    "figure.constrained_layout.wspace": 0.05,
    "legend.frameon": False,
    # A tick shows its whole value. Powers of ten go into the axis label: see ticks.unit_for.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-99, 99),
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # TrueType; journals refuse matplotlib's default, Type 3
    "svg.hashsalt": "helifield",
}

_TEXT_SIZES = {
    "font.size": FONT_SIZE,
    "axes.titlesize": 10,
    "figure.titlesize": 12,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}

# The formats, with their options. The metadata keep the time of writing out of the file.
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},  # far quicker, and hardly larger
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}


@dataclass
class _Choices:
    """What a study's config asks of its figures."""

    style: Mapping[Any, Any] = field(default_factory=dict)
    titles: bool = True


_CHOSEN = _Choices()


def use_style(style: Mapping[str, Any] | None = None, titles: bool = True) -> None:
    """Lay Matplotlib's settings over ours, and keep or drop the title, in all later figures.

    `figure.figsize` gives each figure's width and its greatest height, as their shapes differ.
    A figure of many rows may stay taller than that.
    """
    _CHOSEN.style = style or {}
    _CHOSEN.titles = titles
    if "font.family" in _CHOSEN.style:
        _check_font(_CHOSEN.style["font.family"])


def _check_font(families: list[str]) -> None:
    """Refuse a font that is not installed, for which Matplotlib would quietly take another."""
    with _in_style():
        try:
            findfont(FontProperties(family=families), fallback_to_default=False)
        except ValueError:
            raise InputError(
                f"figures.style: Matplotlib finds no font for {' or '.join(families)}. Install it, "
                "or change font.family."
            ) from None


def text_size(points: float) -> float:
    """The size of a text that has so many points in our own style."""
    return points * _CHOSEN.style.get("font.size", FONT_SIZE) / FONT_SIZE


def room_for_text(width: float) -> float:
    """The share, up to 1, of its letters across that the style leaves a figure of this width."""
    styled_width, _ = _CHOSEN.style.get("figure.figsize", (width, None))
    return min(styled_width / width / text_size(1), 1)


@contextmanager
def _in_style() -> Iterator[None]:
    sizes: dict[Any, Any] = {key: text_size(points) for key, points in _TEXT_SIZES.items()}
    # "default" sets aside the user's matplotlibrc.
    with matplotlib.style.context(["default", _SETTINGS, sizes, dict(_CHOSEN.style)]):
        # A user's font may lack Greek letters or a minus sign.
        if LAST_FONT not in rcParams["font.family"]:
            rcParams["font.family"] = [*rcParams["font.family"], LAST_FONT]
        yield


# Decorates whatever makes or draws a figure.
styled = _in_style()


def label_text(text: object, width: int = 40, lines: int = 3) -> str:
    """A user's text, wrapped to `width` characters, with no dollar sign left to start mathtext."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    wrapped = textwrap.wrap(printable, width, max_lines=lines, placeholder="…")
    return "\n".join(wrapped).replace("$", r"\$")


def source_label(source: str) -> str:
    """What a figure or a table calls a source of uncertainty."""
    return label_text(source.replace("_", " ")).capitalize()


def new_figure(height: float, title: str = "", width: float = PAGE_WIDTH) -> Figure:
    """An empty figure (inches) that lays itself out, with a user's text as its title."""
    if "figure.figsize" in _CHOSEN.style:
        width, tallest = _CHOSEN.style["figure.figsize"]
        height = min(height, max(tallest, MOST_SQUEEZED * height))
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    if title and _CHOSEN.titles:
        letters = int(TITLE_LETTERS_PER_INCH * width / text_size(1))
        figure.suptitle(label_text(title, max(letters, 1)), wrap=True)
    return figure


def add_legend(
    parent: Figure | Axes, handles: Sequence[Artist], labels: Sequence[str], **options: Any
) -> None:
    """Add a legend, which for a whole figure goes below its panels."""
    if isinstance(parent, Figure):
        columns = _legend_columns(labels, parent.get_figwidth())
        options = {"loc": "outside lower center", "ncols": columns} | options
    # The labels go in afterwards, as older matplotlibs drop any that starts with an underscore.
    legend = parent.legend(handles, ["-"] * len(handles), **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _legend_columns(labels: Sequence[str], figure_width: float) -> int:
    """One row if the entries fit into it, or else as many columns as the widest entry allows."""
    room = int(LEGEND_LETTERS_PER_INCH * figure_width / text_size(1))
    widths = []
    for label in labels:
        longest_line = max(len(line) for line in label.split("\n"))
        widths.append(KEY_LETTERS + longest_line)
    if sum(widths) <= room:
        return len(labels)
    return max(room // max(widths), 1)


def series_style(index: int) -> dict[str, Any]:
    """A colour and a marker, so that series also differ in black and white."""
    colour = COLOURS[index % len(COLOURS)]
    marker = MARKERS[index % len(MARKERS)]
    return {"color": colour, "marker": marker}


def downward_rows(count: int) -> tuple[float, float]:
    """The limits of a y axis on which rows 0 to count - 1 run from the top down."""
    return count - 0.5, -0.5


def freeze_layout(figure: Figure) -> None:
    """Lay the figure out once and for all; every later drawing then costs about a third."""
    engine = figure.get_layout_engine()
    if figure.axes and engine:
        engine.execute(figure)
        if _CHOSEN.style:
            for axes in figure.axes:
                _shrink_to_fit(axes)
    figure.set_layout_engine(None)


def _shrink_to_fit(axes: Axes) -> None:
    """Set a panel's title and remarks smaller where a style has made them wider than the panel."""
    for text in (child for child in axes.get_children() if type(child) is Text):
        excess = text.get_window_extent().width / axes.bbox.width
        if excess > 1:
            text.set_fontsize(float(text.get_fontsize()) / excess)


@styled
def save_figure(figure: Figure, *paths: PathLike) -> None:
    """Write the figure atomically to each path: .png, .pdf or .svg. Equal figures, equal bytes."""
    formats = [Path(path).suffix[1:].lower() for path in paths]
    for path, kind in zip(paths, formats, strict=True):
        if kind not in _FORMATS:
            raise InputError(f"{path}: not a figure's name. End it in .png, .pdf or .svg.")
    # At the image's resolution, the layout and the image can share the measures of each text.
    screen_dpi = figure.dpi
    if rcParams["savefig.dpi"] != "figure":
        figure.set_dpi(rcParams["savefig.dpi"])
    freeze_layout(figure)
    figure.set_dpi(screen_dpi)
    for path, kind in zip(paths, formats, strict=True):
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=kind, **_FORMATS[kind])
