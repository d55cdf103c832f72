"""The look that a config asks of its figures, as plain settings that a job can be given.

The settings hold a style's content and not its file's name, so a figure is drawn again exactly when
its style changes.
"""

import json
import logging
from collections.abc import Mapping
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

from helifield.errors import InputError
from helifield.study.config import Config, at

SMALLEST_SIDE = 1  # inches
LARGEST_SIDE = 40  # inches: a poster. A size in mm or in pixels would take gigabytes to draw.
MOST_COMPLAINTS = 1000  # that are kept of a style's file


def figure_look(figures: Config) -> Config:
    """The arguments of `plots.style.use_style`, from the config's section `figures`."""
    layers = figures.get("style", [])
    style: Config = {}
    with at("figures.style"):
        for layer in layers if isinstance(layers, list) else [layers]:
            style |= _read_style(layer)
        _check_style(style)
    # Matplotlib reads back the text of the values that JSON lacks, such as a cycle of colours.
    plain_style = json.loads(json.dumps(style, default=str))
    return {"style": plain_style, "titles": figures.get("titles", True)}


def _read_style(layer: str | Config) -> Config:
    """Matplotlib's checked settings, from keys, from a style's name or from a file."""
    import matplotlib.style  # It is slow to import, and most studies have no style.

    if isinstance(layer, dict):
        return {key: _checked_value(key, value) for key, value in layer.items()}
    if layer in matplotlib.style.library:
        return _as_config(matplotlib.style.library[layer])
    return _read_file(layer)


def _checked_value(key: Any, value: Any) -> Any:
    import matplotlib

    if key not in matplotlib.rcParams:
        raise InputError(f"Matplotlib has no setting {key!r}. Check its spelling.")
    try:
        return matplotlib.RcParams({key: value})[key]
    except (TypeError, ValueError) as error:
        raise InputError(f"{str(error).rstrip('.')}. Change the value of {key}.") from None


def _read_file(name: str) -> Config:
    import matplotlib

    # Matplotlib only logs a line that it cannot use, and the figures would quietly go without it.
    complaints = BufferingHandler(MOST_COMPLAINTS)
    log = logging.getLogger("matplotlib")
    log.addHandler(complaints)
    try:
        style = matplotlib.rc_params_from_file(Path(name).expanduser(), use_default_template=False)
    except OSError as error:
        raise InputError(
            f"{name}: cannot read it ({error.strerror}). Give the path of a .mplstyle file, or the "
            "name of one of Matplotlib's styles."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{name}: this is not plain UTF-8 text. Save it as UTF-8.") from None
    finally:
        log.removeHandler(complaints)
    for record in complaints.buffer:
        if record.levelno >= logging.WARNING:
            complaint = record.getMessage().strip().splitlines()[0]
            raise InputError(f"{complaint.rstrip('.')}. Mend that line.")
    return _as_config(style)


def _as_config(settings: Mapping[Any, Any]) -> Config:
    return {str(key): value for key, value in settings.items()}


def _check_style(style: Config) -> None:
    if style.get("text.usetex"):
        raise InputError(
            "LaTeX cannot set the figures' labels. Remove text.usetex. For LaTeX's look, give "
            "font.family: cmr10 and mathtext.fontset: cm."
        )
    for side in style.get("figure.figsize", []):
        if not SMALLEST_SIDE <= side <= LARGEST_SIDE:
            raise InputError(
                f"figure.figsize has a side of {side:g}. Give inches, from {SMALLEST_SIDE} to "
                f"{LARGEST_SIDE}."
            )
