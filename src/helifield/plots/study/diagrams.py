"""The four diagrams: helical coordinates, a helical surface, harmonic functions and the cable.

Each is a parallel projection drawn on flat axes, which gives exact control of what hides what.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from helifield.coordinates import Array, to_cartesian, turn
from helifield.plots.style import BLUE, GREEN, GREY, ORANGE, VERMILION, new_figure, styled
from helifield.plots.ticks import MILLIMETRE

# The viewer stands at this azimuth and elevation, with z upwards.
_AZIMUTH, _ELEVATION = np.radians(25), np.radians(20)
_TO_VIEWER = to_cartesian(np.cos(_ELEVATION), _AZIMUTH, np.sin(_ELEVATION))
_RIGHT = to_cartesian(1.0, _AZIMUTH + np.pi / 2, 0.0)
_UP = np.cross(_TO_VIEWER, _RIGHT)
_RIM = "#8A6410"
_CIRCLE = np.linspace(0, 2 * np.pi, 181)
_NEAR_SIDE = _AZIMUTH + np.linspace(-np.pi / 2, np.pi / 2, 181)


@styled
def helical_coordinates() -> Figure:
    """The r, phi and zeta coordinate lines through a point, and the unit vectors there."""
    figure = new_figure(4.1, width=4.2)
    axes = _blank(figure.subplots())
    angle, height, rise = _AZIMUTH + 0.5, 1.15, 0.42  # rise is pitch / 2 pi
    point = to_cartesian(1.0, angle, height)
    _cylinder(axes, 0.0, 2.3)
    _cartesian_axes(axes, 1.7, 1.45, 2.95)
    _label(axes, to_cartesian(1.0, _AZIMUTH - np.pi / 2, 2.0), "$r=r_0$", (-17, 0), GREY)

    turned = np.linspace(-height / rise, (2.3 - height) / rise, 200)
    _on_cylinder(axes, angle + turned, height + rise * turned, color=BLUE, lw=1.3)
    _on_cylinder(axes, _CIRCLE, height, color=GREY, lw=0.7)
    _line(axes, to_cartesian(1.0, angle, [0.0, 2.3]), color=GREEN, lw=1.0)
    _line(axes, to_cartesian([0.0, 1.0], angle, height), color=VERMILION, lw=1.0)

    # The second column of the Jacobian: phi points along r theta-hat + (pitch / 2 pi) z-hat.
    along_helix = np.array([0.0, 1.0, rise]) / np.hypot(1.0, rise)
    tangent_plane = np.array([[0, -0.3, -0.3], [0, 1.1, -0.3], [0, 1.1, 1.1], [0, -0.3, 1.1]])
    axes.fill(*_flat(point + turn(tangent_plane, angle)).T, color=ORANGE, alpha=0.16, lw=0)
    for direction, name, colour, offset in (
        ([1.0, 0.0, 0.0], r"$\hat{r}$", VERMILION, (4, 6)),
        ([0.0, 1.0, 0.0], r"$\hat{\theta}$", "black", (4, -5)),
        (along_helix, r"$\hat{\phi}$", BLUE, (5, 5)),
        ([0.0, 0.0, 1.0], r"$\hat{\zeta}=\hat{z}$", GREEN, (18, -5)),
    ):
        tip = point + 0.9 * turn(np.array(direction), angle)
        _arrow(axes, _flat(point), _flat(tip), color=colour, lw=1.8)
        _label(axes, tip, name, offset, colour, size=12)
    _line(axes, point[None], color="black", marker="o", zorder=5)
    named = point + np.array([0.0, 0.0, -0.75]) + 0.65 * _RIGHT
    _line(axes, np.stack([point, named]), color=GREY, lw=0.5)
    _label(axes, named, r"$(r_0,\phi_0,\zeta_0)$", (26, -2))
    _label(axes, point + turn(tangent_plane[2], angle), "Tangent plane", (0, 8), GREY, size=9)
    return figure


@styled
def helical_surface() -> Figure:
    """The surface zeta = 0, and the two ways to name a point one pitch above another."""
    figure = new_figure(4.3)
    pitch, angle, radius, zeta = 1.4, _AZIMUTH + 1.35, 1.0, 0.55
    rise = pitch / (2 * np.pi)
    lower = to_cartesian(radius, angle, zeta + rise * angle)
    upper = to_cartesian(radius, angle, zeta + rise * angle + pitch)
    left, right = map(_blank, figure.subplots(1, 2, sharex=True, sharey=True))
    for axes in (left, right):
        _helicoid(axes, rise, turns=2)
        _cartesian_axes(axes, 1.7, 1.35, 3.3)
        _line(axes, lower[None], color="black", marker="o", ms=6, zorder=6)
        _line(axes, upper[None], color=BLUE, marker="o", ms=7, zorder=6)
        _label(axes, lower, r"$(r_0,\phi_0,\zeta_0)$", (32, 0))
        rim = to_cartesian(0.75, _AZIMUTH - np.pi / 2, 1.9 * pitch)
        _label(axes, rim, r"Surface $\zeta=0$", (0, 16), _RIM, size=10)

    foot = to_cartesian(radius, angle, rise * angle)
    left.set_title(r"(a) One pitch $P$ along $\zeta$")
    _line(left, np.stack([foot, lower]), color="black", lw=1.6, marker="_", zorder=5)
    _label(left, (foot + lower) / 2, r"$\zeta_0$", (11, -3))
    _arrow(left, _flat(lower), _flat(upper), color=GREEN, lw=1.8, shrinkB=3)
    _label(left, (lower + upper) / 2, "$P$", (10, 0), GREEN)
    _label(left, upper, r"$(r_0,\phi_0,\zeta_0+P)$", (42, 0), BLUE)

    right.set_title(r"(b) One turn along $\phi$")
    path = to_cartesian(radius, angle + _CIRCLE, lower[2] + rise * _CIRCLE)
    _line(right, path[:-6], color=VERMILION, lw=1.8, zorder=5)
    _arrow(right, _flat(path[-14]), _flat(upper), color=VERMILION, lw=1.8, shrinkB=3)
    _label(right, upper, r"$(r_0,\phi_0+2\pi,\zeta_0)$", (44, 0), BLUE)
    right.update_datalim([(2.3, 0.0)])  # room for the points' names
    return figure


@styled
def harmonic_surfaces() -> Figure:
    """The cylindrical and the two helical harmonic functions with n = m = 5, on a cylinder."""
    figure = new_figure(3.35)
    order, pitch = 5, 2.4
    theta, z = np.meshgrid(_NEAR_SIDE, np.linspace(0, pitch, 161))
    n_theta, k_z = order * theta, order * 2 * np.pi / pitch * z
    functions = (
        ("(a) Cylindrical", r"\cos 5\theta\,\cos k_5z", np.cos(n_theta) * np.cos(k_z), 0),
        ("(b) Right-handed helical", r"\cos(5\theta-k_5z)", np.cos(n_theta - k_z), 1),
        ("(c) Left-handed helical", r"\cos(5\theta+k_5z)", np.cos(n_theta + k_z), -1),
    )
    panels = figure.subplots(1, 3)
    across, up = np.moveaxis(_flat(to_cartesian(1.0, theta, z)), -1, 0)
    for axes, (name, formula, potential, hand) in zip(panels, functions, strict=True):
        _blank(axes).set_title(f"{name}\n" + rf"$\Phi_{{5,5}}\propto{formula}$")
        shades = axes.contourf(
            across, up, potential, np.linspace(-1, 1, 41), cmap="viridis_r", zorder=-1
        )
        axes.set_rasterization_zorder(0)
        axes.fill(*_flat(to_cartesian(1.0, _CIRCLE, pitch)).T, color="#EEEEEE", lw=0)
        _cylinder(axes, 0.0, pitch, hidden=False)
        _arrow(axes, _flat([0, 0, pitch]), _flat([0, 0, pitch + 0.65]), color="black", lw=0.8)
        _label(axes, [0, 0, pitch + 0.6], "$z$", (7, 0))
        if hand:  # a helix of the same hand, which keeps to one crest
            crest = pitch * ((2 if hand > 0 else 3) / order + hand * _NEAR_SIDE / (2 * np.pi))
            _line(axes, to_cartesian(1.0, _NEAR_SIDE, crest), color="white", ls="--")
        axes.use_sticky_edges = False
    label = r"$\Phi_{5,5}$ over its largest value on the cylinder"
    figure.colorbar(shades, ax=panels, label=label, ticks=[-1, -0.5, 0, 0.5, 1], shrink=0.9)
    return figure


@styled
def cable_cross_section(cable_radial: float, cable_axial: float) -> Figure:
    """The cable's section (m) in the r-z plane, and the planes that step along its helix."""
    figure = new_figure(2.4)
    section, winding = map(_blank, figure.subplots(1, 2))
    longer = max(cable_radial, cable_axial) or 1.0
    width, height = cable_radial / longer, cable_axial / longer

    section.set_title("(a) Section in the $rz$-plane ($R$ not to scale)")
    inner, floor = 1.1, -0.85
    _arrow(section, (0, floor), (0, 1.0), color="black", lw=0.8)
    _arrow(section, (0, floor), (3.0, floor), color="black", lw=0.8)
    section.text(0.07, 0.95, "$z$")
    section.text(2.93, floor + 0.08, "$r$")
    section.add_patch(Rectangle((inner, -height / 2), width, height, fc=ORANGE, ec="black", lw=0.9))
    section.plot(inner + width / 2, 0, marker=r"$\otimes$", ms=9, mew=0, color="black")
    section.plot([inner, inner], [floor, -height / 2], color=GREY, lw=0.6, ls=":")
    top, side = height / 2 + 0.13, inner + width + 0.13
    for start, end in (
        ((0, floor + 0.2), (inner, floor + 0.2)),
        ((inner, top), (inner + width, top)),
        ((side, -height / 2), (side, height / 2)),
    ):
        if np.hypot(*np.subtract(end, start)) > 0.2:  # else there is no room for the heads
            _arrow(section, start, end, color="black", lw=0.7, arrowstyle="<|-|>", head=8)
    section.text(inner / 2, floor + 0.27, "$R$", ha="center")
    section.text(
        inner + width / 2, top + 0.08, f"$w$ = {cable_radial / MILLIMETRE:.4g} mm", ha="center"
    )
    section.text(side + 0.07, 0, f"$h$ = {cable_axial / MILLIMETRE:.4g} mm", va="center")
    section.update_datalim([(3.3, 0.0)])

    winding.set_title(r"(b) Planes along the helix ($\Delta\alpha$ exaggerated)")
    _ribbon(winding, 0.36 * max(width, 0.03), 0.36 * max(height, 0.03))
    return figure


def _ribbon(axes: Axes, width: float, height: float) -> None:
    """Part of a turn of inner radius 1, cut by planes of constant angle."""
    rise, step = 0.2, 0.42
    radii = 1 + width * np.array([[0], [1], [1], [0]])
    heights = height * np.array([[-0.5], [-0.5], [0.5], [0.5]])

    def corners(angles: Array) -> Array:
        return to_cartesian(radii, angles, heights + rise * (angles - angles[0]))

    planes = _AZIMUTH + 1.15 + step * np.arange(9)
    edges = corners(np.linspace(planes[0], planes[-1], 100))
    for edge, following in zip(edges, np.roll(edges, 1, axis=0), strict=True):
        axes.fill(*_flat(np.vstack([edge, following[::-1]])).T, color=ORANGE, alpha=0.12, lw=0)
        _line(axes, edge, color=GREY, lw=0.5)
    for plane in corners(planes).swapaxes(0, 1):
        axes.fill(*_flat(plane).T, fc=ORANGE, ec="black", alpha=0.85, lw=0.7, zorder=3)
    level = -height / 2
    for angle, lift in ((planes[0], 0.0), (planes[1], rise * step)):
        spoke = to_cartesian([0, 1, 1], angle, [level, level, level + lift])
        _line(axes, spoke, color="black", lw=0.6)
    arc = to_cartesian(0.62, np.linspace(planes[0], planes[1], 20), level)
    _line(axes, arc, color=VERMILION, lw=1.6)
    _label(axes, arc[10], r"$\Delta\alpha$", (-4, 12), VERMILION)
    _label(axes, to_cartesian(0.55, planes[0], level), "$R$", (-3, -8))
    _arrow(axes, _flat([0, 0, -0.5]), _flat([0, 0, 1.2]), color="black", lw=0.8)
    _label(axes, [0, 0, 1.15], "$z$", (7, 0))


def _helicoid(axes: Axes, rise: float, turns: int) -> None:
    """The surface z = rise * theta out to r = 1, in tiles painted from the back to the front."""
    r, theta = np.meshgrid(np.linspace(0, 1, 6), np.linspace(0, 2 * np.pi * turns, 48 * turns + 1))
    nodes = to_cartesian(r, theta, rise * theta)
    tiles = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2)
    tiles = tiles.reshape(-1, 4, 3)
    tiles = tiles[np.argsort(tiles.mean(axis=1) @ _TO_VIEWER, kind="stable")]
    upward = np.cross(tiles[:, 2] - tiles[:, 0], tiles[:, 3] - tiles[:, 1])
    faces = np.where(upward @ _TO_VIEWER > 0, "#FBEAC3", "#DDB45C")  # the underside is darker
    axes.add_collection(PolyCollection(list(_flat(tiles)), fc=list(faces), ec=_RIM, lw=0.2))


def _cylinder(axes: Axes, bottom: float, top: float, hidden: bool = True) -> None:
    """The outline of the cylinder r = 1, with the far half of its base if `hidden`."""
    look = {"color": GREY, "lw": 0.6}
    _line(axes, to_cartesian(1.0, _CIRCLE, top), **look)
    _on_cylinder(axes, _CIRCLE if hidden else _NEAR_SIDE, bottom, **look)
    for side in _NEAR_SIDE[[0, -1]]:
        _line(axes, to_cartesian(1.0, side, [bottom, top]), **look)


def _on_cylinder(axes: Axes, theta: Array, z: ArrayLike, **look: Any) -> None:
    """A curve on the cylinder r = 1, dashed where it passes behind."""
    points = to_cartesian(1.0, theta, z)
    facing = np.cos(theta - _AZIMUTH)[:, None]
    _line(axes, np.where(facing > -0.02, points, np.nan), **look)
    _line(axes, np.where(facing < 0.02, points, np.nan), ls=(0, (3, 3)), alpha=0.6, **look)


def _cartesian_axes(axes: Axes, *lengths: float) -> None:
    offsets = ((-5, -4), (6, -1), (7, -2))
    for name, tip, offset in zip("xyz", np.diag(lengths), offsets, strict=True):
        _arrow(axes, (0, 0), _flat(tip), color="black", lw=0.7)
        _label(axes, tip, f"${name}$", offset)


def _blank(axes: Axes) -> Axes:
    axes.set_aspect("equal", anchor="N")
    axes.set_axis_off()
    return axes


def _flat(points: ArrayLike) -> Array:
    """Positions (..., 3) -> where they fall on the page (..., 2)."""
    return np.asarray(points) @ np.stack([_RIGHT, _UP], axis=-1)


def _line(axes: Axes, points: Array, **look: Any) -> None:
    axes.plot(*_flat(points).T, **look)


def _arrow(axes: Axes, start: Any, end: Any, head: float = 11, **look: Any) -> None:
    """An arrow between two places on the page."""
    look = {"arrowstyle": "-|>", "mutation_scale": head, "shrinkA": 0, "shrinkB": 0} | look
    axes.annotate("", end, start, arrowprops=look, annotation_clip=False, zorder=4)
    axes.update_datalim([start, end])


def _label(
    axes: Axes,
    point: ArrayLike,
    text: str,
    offset: tuple[float, float],
    colour: str = "black",
    size: float = 11,
) -> None:
    """Text centred `offset` printer's points away from a position in space."""
    across, up = _flat(point)
    look: dict[str, Any] = {"color": colour, "size": size, "ha": "center", "va": "center"}
    axes.annotate(text, (across, up), offset, textcoords="offset points", zorder=7, **look)
