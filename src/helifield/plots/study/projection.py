"""Drawing in space, as a parallel projection on flat axes.

Unlike matplotlib's 3D axes, this gives exact control of what hides what. Positions in space are
(..., 3) and those on the page (..., 2), both in units of the drawn cylinder's radius.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from helifield.coordinates import Array, to_cartesian
from helifield.plots.style import GREY, text_size

# The viewer stands at this azimuth and elevation, with z upwards.
AZIMUTH = np.radians(25)
ELEVATION = np.radians(20)
TO_VIEWER = to_cartesian(np.cos(ELEVATION), AZIMUTH, np.sin(ELEVATION))
RIGHT = to_cartesian(1.0, AZIMUTH + np.pi / 2, 0.0)
UP = np.cross(TO_VIEWER, RIGHT)

# The angles of a whole circle, and of the half that faces the viewer.
CIRCLE = np.linspace(0, 2 * np.pi, 181)
NEAR_SIDE = AZIMUTH + np.linspace(-np.pi / 2, np.pi / 2, 181)
LEFT_EDGE = AZIMUTH - np.pi / 2

OVERLAP = 0.02  # rad: a curve's solid and dashed parts overlap, so that they leave no gap
AXIS_LABEL_OFFSETS = {"x": (-5, -4), "y": (6, -1), "z": (7, -2)}  # printer's points


def blank_axes(axes: Axes) -> Axes:
    """The axes, with no frame and with equal scales."""
    axes.set_aspect("equal", anchor="N")
    axes.set_axis_off()
    return axes


def on_page(points: ArrayLike) -> Array:
    """Positions (..., 3) -> where they fall on the page (..., 2)."""
    return np.asarray(points) @ np.stack([RIGHT, UP], axis=-1)


def draw_line(axes: Axes, points: ArrayLike, **look: Any) -> None:
    across, up = on_page(points).T
    axes.plot(across, up, **look)


def draw_polygon(axes: Axes, corners: Array, **look: Any) -> None:
    across, up = on_page(corners).T
    axes.fill(across, up, **look)


def draw_arrow(axes: Axes, start: ArrayLike, end: ArrayLike, **look: Any) -> None:
    """An arrow between two positions in space."""
    draw_flat_arrow(axes, on_page(start), on_page(end), **look)


def draw_flat_arrow(axes: Axes, start: Any, end: Any, head: float = 11, **look: Any) -> None:
    """An arrow between two positions on the page."""
    look = {"arrowstyle": "-|>", "mutation_scale": head, "shrinkA": 0, "shrinkB": 0} | look
    axes.annotate("", end, start, arrowprops=look, annotation_clip=False, zorder=4)
    axes.update_datalim([start, end])


def draw_label(
    axes: Axes,
    point: ArrayLike,
    text: str,
    offset: tuple[float, float],
    colour: str = "black",
    size: float = 11,
) -> None:
    """Text centred `offset` printer's points away from a position in space."""
    across, up = on_page(point)
    look: dict[str, Any] = {
        "color": colour,
        "size": text_size(size),
        "ha": "center",
        "va": "center",
    }
    axes.annotate(text, (across, up), offset, textcoords="offset points", zorder=7, **look)


def draw_cartesian_axes(axes: Axes, lengths: tuple[float, float, float]) -> None:
    for name, tip in zip("xyz", np.diag(lengths), strict=True):
        draw_arrow(axes, np.zeros(3), tip, color="black", lw=0.7)
        draw_label(axes, tip, f"${name}$", AXIS_LABEL_OFFSETS[name])


def draw_cylinder(axes: Axes, height: float, transparent: bool) -> None:
    """The outline of the cylinder r = 1 above z = 0; if `transparent`, with all of its base."""
    look = {"color": GREY, "lw": 0.6}
    draw_line(axes, to_cartesian(1.0, CIRCLE, height), **look)
    draw_on_cylinder(axes, CIRCLE if transparent else NEAR_SIDE, 0.0, **look)
    for side in NEAR_SIDE[[0, -1]]:
        draw_line(axes, to_cartesian(1.0, side, [0.0, height]), **look)


def draw_on_cylinder(axes: Axes, theta: Array, z: ArrayLike, **look: Any) -> None:
    """A curve on the cylinder r = 1, dashed where it passes behind."""
    points = to_cartesian(1.0, theta, z)
    facing = np.cos(theta - AZIMUTH)[:, None]
    in_front = np.where(facing > -OVERLAP, points, np.nan)
    behind = np.where(facing < OVERLAP, points, np.nan)
    draw_line(axes, in_front, **look)
    draw_line(axes, behind, ls=(0, (3, 3)), alpha=0.6, **look)
