"""The one look of every figure, and how figures reach a file.

Figures are made without pyplot, so they need no display and leave no state behind.
"""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from helifield.errors import InputError
from helifield.files import PathLike, atomic_path

PAGE_WIDTH = 7.0  # inches: both columns of a journal page

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#666666"
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

# In the order in which the paper shows them.
SYMBOLS = {"Bz": "$B_z$", "Br": "$B_r$", "Btheta": r"$B_\theta$"}

_SETTINGS: dict[Any, Any] = {
    # Both fonts ship with matplotlib. The second has letters that the first lacks.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.titlesize": 12,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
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

# The formats, with their options. The metadata keep the time of writing out of the file.
_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},  # far quicker, and hardly larger
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}

# Decorates whatever makes or draws a figure. "default" sets aside the user's matplotlibrc.
styled = matplotlib.style.context(["default", _SETTINGS])


def plain(text: object, width: int = 40, lines: int = 3) -> str:
    """A user's text, wrapped to `width` characters, with no dollar sign left to start mathtext."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    wrapped = textwrap.wrap(printable, width, max_lines=lines, placeholder="…")
    return "\n".join(wrapped).replace("$", r"\$")


def new_figure(height: float, title: str = "", width: float = PAGE_WIDTH) -> Figure:
    """An empty figure (inches) that lays itself out, with a user's text as its title."""
    figure = Figure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    if title:
        figure.suptitle(plain(title, int(11.5 * width)), wrap=True)
    return figure


def add_legend(
    parent: Figure | Axes, handles: Sequence[Artist], labels: Sequence[str], **options: Any
) -> None:
    """Add a legend, which for a whole figure goes below its panels."""
    if isinstance(parent, Figure):
        # Widths in letters, of which a key with its gaps takes ten.
        widths = [10 + max(map(len, label.split("\n"))) for label in labels]
        room = int(17 * parent.get_figwidth())
        columns = len(labels) if sum(widths) <= room else room // max(widths)
        options = {"loc": "outside lower center", "ncols": columns} | options
    # The labels go in afterwards, as older matplotlibs drop any that starts with an underscore.
    legend = parent.legend(handles, ["-"] * len(handles), **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def series_style(index: int) -> dict[str, Any]:
    """A colour and a marker, so that series also differ in black and white."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def freeze_layout(figure: Figure) -> None:
    """Lay the figure out once and for all; every later drawing then costs about a third."""
    if figure.axes and (engine := figure.get_layout_engine()):
        engine.execute(figure)
    figure.set_layout_engine(None)


@styled
def save_figure(figure: Figure, *paths: PathLike) -> None:
    """Write the figure atomically to each path: .png, .pdf or .svg. Equal figures, equal bytes."""
    formats = [Path(path).suffix[1:].lower() for path in paths]
    for path, kind in zip(paths, formats, strict=True):
        if kind not in _FORMATS:
            raise InputError(f"{path}: not a figure's name. End it in .png, .pdf or .svg.")
    # At the image's resolution, the layout and the image can share the measures of each text.
    shown = figure.dpi
    figure.set_dpi(_SETTINGS["savefig.dpi"])
    freeze_layout(figure)
    figure.set_dpi(shown)
    for path, kind in zip(paths, formats, strict=True):
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=kind, **_FORMATS[kind])
