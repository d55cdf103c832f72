"""The four diagrams: helical coordinates, a helical surface, harmonic functions and the cable.

The helical coordinates are r, phi = theta and zeta = z - rise * theta, where the rise is
pitch / 2 pi. Lengths are in units of the radius. They and the angles are chosen by eye, so that
no line or label hides another. Figures' sizes are in inches, and labels' offsets in points.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from helifield.coordinates import Array, to_cartesian, turn
from helifield.plots.study.projection import (
    AZIMUTH,
    CIRCLE,
    LEFT_EDGE,
    NEAR_SIDE,
    RIGHT,
    TO_VIEWER,
    blank_axes,
    draw_arrow,
    draw_cartesian_axes,
    draw_cylinder,
    draw_flat_arrow,
    draw_label,
    draw_line,
    draw_on_cylinder,
    draw_polygon,
    on_page,
)
from helifield.plots.style import BLUE, GREEN, GREY, ORANGE, VERMILION, new_figure, styled
from helifield.plots.ticks import MILLIMETRE

POINT_NAME = r"$(r_0,\phi_0,\zeta_0)$"
AXIS_LOOK: dict[str, Any] = {"color": "black", "lw": 0.8}
BOLD = 1.8  # the line width of what a diagram is about

# The helical coordinates, at a point on a cylinder.
CYLINDER_HEIGHT = 2.3
POINT_ANGLE = AZIMUTH + 0.5
POINT_HEIGHT = 1.15
POINT = to_cartesian(1.0, POINT_ANGLE, POINT_HEIGHT)
HELIX_RISE = 0.42
UNIT_VECTOR_LENGTH = 0.9
# Corners, from the point along r, theta and z.
TANGENT_PLANE = np.array([[0, -0.3, -0.3], [0, 1.1, -0.3], [0, 1.1, 1.1], [0, -0.3, 1.1]])
POINT_LABEL_AT = POINT + np.array([0.0, 0.0, -0.75]) + 0.65 * RIGHT

# The helical surface, and two points above it that are one pitch apart.
SURFACE_PITCH = 1.4
SURFACE_RISE = SURFACE_PITCH / (2 * np.pi)
SURFACE_RADII = np.linspace(0, 1, 6)  # the edges of its tiles
SURFACE_ANGLES = np.linspace(0, 4 * np.pi, 97)
SURFACE_LABEL_AT = to_cartesian(0.75, LEFT_EDGE, 1.9 * SURFACE_PITCH)
TILE_EDGE_COLOUR = "#8A6410"
PAIR_ANGLE = AZIMUTH + 1.35
PAIR_ZETA = 0.55
FOOT = to_cartesian(1.0, PAIR_ANGLE, SURFACE_RISE * PAIR_ANGLE)  # on the surface
LOWER = to_cartesian(1.0, PAIR_ANGLE, PAIR_ZETA + FOOT[2])
UPPER = to_cartesian(1.0, PAIR_ANGLE, LOWER[2] + SURFACE_PITCH)

# The harmonic functions, over one pitch of a cylinder.
HARMONIC_ORDER = 5
HARMONIC_PITCH = 2.4
HARMONIC_HEIGHTS = np.linspace(0, HARMONIC_PITCH, 161)
CONTOUR_LEVELS = np.linspace(-1, 1, 41)

# The cable's section, in units of its longer side.
INNER_RADIUS = 1.1
FLOOR = -0.85  # the height of the r axis
DIMENSION_GAP = 0.13  # between the cable and the arrows that measure it
SHORTEST_DIMENSION = 0.2  # A shorter arrow has no room for its heads.

# The cable along its helix.
RIBBON_SCALE = 0.36  # the section's longer side
THINNEST_SIDE = 0.03  # of the longer one, so that a flat cable still shows
RIBBON_RISE = 0.2
PLANE_STEP = 0.42  # rad
PLANE_ANGLES = AZIMUTH + 1.15 + PLANE_STEP * np.arange(9)


@styled
def helical_coordinates() -> Figure:
    """The r, phi and zeta coordinate lines through a point, and the unit vectors there."""
    figure = new_figure(height=4.1, width=4.2)
    axes = blank_axes(figure.subplots())
    draw_cylinder(axes, CYLINDER_HEIGHT, transparent=True)
    draw_cartesian_axes(axes, lengths=(1.7, 1.45, 2.95))
    draw_label(axes, to_cartesian(1.0, LEFT_EDGE, 2.0), "$r=r_0$", offset=(-17, 0), colour=GREY)
    _draw_coordinate_lines(axes)

    tangent_plane = POINT + turn(TANGENT_PLANE, POINT_ANGLE)
    draw_polygon(axes, tangent_plane, color=ORANGE, alpha=0.16, lw=0)
    _draw_unit_vectors(axes)
    draw_line(axes, [POINT], color="black", marker="o", zorder=5)
    draw_line(axes, [POINT, POINT_LABEL_AT], color=GREY, lw=0.5)
    draw_label(axes, POINT_LABEL_AT, POINT_NAME, offset=(26, -2))
    draw_label(axes, tangent_plane[2], "Tangent plane", offset=(0, 8), colour=GREY, size=9)
    return figure


def _draw_coordinate_lines(axes: Axes) -> None:
    """The lines of phi, theta, zeta and r through the point."""
    to_bottom = -POINT_HEIGHT / HELIX_RISE
    to_top = (CYLINDER_HEIGHT - POINT_HEIGHT) / HELIX_RISE
    turned = np.linspace(to_bottom, to_top, num=200)
    heights = POINT_HEIGHT + HELIX_RISE * turned
    draw_on_cylinder(axes, POINT_ANGLE + turned, heights, color=BLUE, lw=1.3)
    draw_on_cylinder(axes, CIRCLE, POINT_HEIGHT, color=GREY, lw=0.7)
    along_zeta = to_cartesian(1.0, POINT_ANGLE, [0.0, CYLINDER_HEIGHT])
    along_r = to_cartesian([0.0, 1.0], POINT_ANGLE, POINT_HEIGHT)
    draw_line(axes, along_zeta, color=GREEN, lw=1.0)
    draw_line(axes, along_r, color=VERMILION, lw=1.0)


def _draw_unit_vectors(axes: Axes) -> None:
    r_hat, theta_hat, z_hat = np.eye(3)
    # The second column of the Jacobian: phi points along r theta-hat + (pitch / 2 pi) z-hat.
    phi_hat = (theta_hat + HELIX_RISE * z_hat) / np.hypot(1.0, HELIX_RISE)
    for direction, name, colour, offset in (
        (r_hat, r"$\hat{r}$", VERMILION, (4, 6)),
        (theta_hat, r"$\hat{\theta}$", "black", (4, -5)),
        (phi_hat, r"$\hat{\phi}$", BLUE, (5, 5)),
        (z_hat, r"$\hat{\zeta}=\hat{z}$", GREEN, (18, -5)),
    ):
        tip = POINT + UNIT_VECTOR_LENGTH * turn(direction, POINT_ANGLE)
        draw_arrow(axes, POINT, tip, color=colour, lw=BOLD)
        draw_label(axes, tip, name, offset, colour, size=12)


@styled
def helical_surface() -> Figure:
    """The surface zeta = 0, and the two ways to name a point one pitch above another."""
    figure = new_figure(height=4.3)
    left, right = map(blank_axes, figure.subplots(1, 2, sharex=True, sharey=True))
    for axes in (left, right):
        _draw_helicoid(axes)
        draw_cartesian_axes(axes, lengths=(1.7, 1.35, 3.3))
        draw_line(axes, [LOWER], color="black", marker="o", ms=6, zorder=6)
        draw_line(axes, [UPPER], color=BLUE, marker="o", ms=7, zorder=6)
        draw_label(axes, LOWER, POINT_NAME, offset=(32, 0))
        name = r"Surface $\zeta=0$"
        draw_label(axes, SURFACE_LABEL_AT, name, offset=(0, 16), colour=TILE_EDGE_COLOUR, size=10)
    _draw_way_along_zeta(left)
    _draw_way_along_phi(right)
    return figure


def _draw_helicoid(axes: Axes) -> None:
    """The surface z = rise * theta out to r = 1, in tiles painted from the back to the front."""
    r, theta = np.meshgrid(SURFACE_RADII, SURFACE_ANGLES)
    nodes = to_cartesian(r, theta, SURFACE_RISE * theta)
    corners = [nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]]
    tiles = np.stack(corners, axis=2).reshape(-1, 4, 3)
    nearness = tiles.mean(axis=1) @ TO_VIEWER
    tiles = tiles[np.argsort(nearness, kind="stable")]
    normals = np.cross(tiles[:, 2] - tiles[:, 0], tiles[:, 3] - tiles[:, 1])
    faces = np.where(normals @ TO_VIEWER > 0, "#FBEAC3", "#DDB45C")  # the underside is darker
    outlines = list(on_page(tiles))
    axes.add_collection(PolyCollection(outlines, fc=list(faces), ec=TILE_EDGE_COLOUR, lw=0.2))


def _draw_way_along_zeta(axes: Axes) -> None:
    axes.set_title(r"(a) One pitch $P$ along $\zeta$")
    draw_line(axes, [FOOT, LOWER], color="black", lw=1.6, marker="_", zorder=5)
    draw_label(axes, (FOOT + LOWER) / 2, r"$\zeta_0$", offset=(11, -3))
    draw_arrow(axes, LOWER, UPPER, color=GREEN, lw=BOLD, shrinkB=3)
    draw_label(axes, (LOWER + UPPER) / 2, "$P$", offset=(10, 0), colour=GREEN)
    draw_label(axes, UPPER, r"$(r_0,\phi_0,\zeta_0+P)$", offset=(42, 0), colour=BLUE)


def _draw_way_along_phi(axes: Axes) -> None:
    axes.set_title(r"(b) One turn along $\phi$")
    helix = to_cartesian(1.0, PAIR_ANGLE + CIRCLE, LOWER[2] + SURFACE_RISE * CIRCLE)
    # The line stops short, and a straight arrow that overlaps it ends the turn.
    draw_line(axes, helix[:-6], color=VERMILION, lw=BOLD, zorder=5)
    draw_arrow(axes, helix[-14], UPPER, color=VERMILION, lw=BOLD, shrinkB=3)
    draw_label(axes, UPPER, r"$(r_0,\phi_0+2\pi,\zeta_0)$", offset=(44, 0), colour=BLUE)
    axes.update_datalim([(2.3, 0.0)])  # room for the points' names


@styled
def harmonic_surfaces() -> Figure:
    """The cylindrical and the two helical harmonic functions with n = m = 5, on a cylinder."""
    figure = new_figure(height=3.35)
    theta, z = np.meshgrid(NEAR_SIDE, HARMONIC_HEIGHTS)
    across, up = np.moveaxis(on_page(to_cartesian(1.0, theta, z)), -1, 0)
    panels = figure.subplots(1, 3)
    for axes, (name, formula, potential) in zip(panels, _potentials(theta, z), strict=True):
        blank_axes(axes).set_title(f"{name}\n" + rf"$\Phi_{{5,5}}\propto{formula}$")
        shades = axes.contourf(across, up, potential, CONTOUR_LEVELS, cmap="viridis_r", zorder=-1)
        axes.set_rasterization_zorder(0)
        _draw_closed_cylinder(axes)
        axes.use_sticky_edges = False
    _draw_crest(panels[1], number=2, hand=1)
    _draw_crest(panels[2], number=3, hand=-1)
    label = r"$\Phi_{5,5}$ over its largest value on the cylinder"
    figure.colorbar(shades, ax=panels, label=label, ticks=[-1, -0.5, 0, 0.5, 1], shrink=0.9)
    return figure


def _potentials(theta: Array, z: Array) -> list[tuple[str, str, Array]]:
    """Each harmonic function's name, its formula, and its values at these positions."""
    n_theta = HARMONIC_ORDER * theta
    k_z = HARMONIC_ORDER * 2 * np.pi / HARMONIC_PITCH * z
    return [
        ("(a) Cylindrical", r"\cos 5\theta\,\cos k_5z", np.cos(n_theta) * np.cos(k_z)),
        ("(b) Right-handed helical", r"\cos(5\theta-k_5z)", np.cos(n_theta - k_z)),
        ("(c) Left-handed helical", r"\cos(5\theta+k_5z)", np.cos(n_theta + k_z)),
    ]


def _draw_closed_cylinder(axes: Axes) -> None:
    """The lid and the outline of a cylinder one pitch tall, with the z axis rising from it."""
    top = HARMONIC_PITCH
    draw_polygon(axes, to_cartesian(1.0, CIRCLE, top), color="#EEEEEE", lw=0)
    draw_cylinder(axes, top, transparent=False)
    _draw_z_axis(axes, bottom=top, top=top + 0.65, label_at=top + 0.6)


def _draw_z_axis(axes: Axes, bottom: float, top: float, label_at: float) -> None:
    draw_arrow(axes, [0, 0, bottom], [0, 0, top], **AXIS_LOOK)
    draw_label(axes, [0, 0, label_at], "$z$", offset=(7, 0))


def _draw_crest(axes: Axes, number: int, hand: int) -> None:
    """A right-handed (1) or left-handed (-1) helix, which keeps to the crest of that `number`."""
    turns = number / HARMONIC_ORDER + hand * NEAR_SIDE / (2 * np.pi)
    draw_line(axes, to_cartesian(1.0, NEAR_SIDE, HARMONIC_PITCH * turns), color="white", ls="--")


@styled
def cable_cross_section(cable_radial: float, cable_axial: float) -> Figure:
    """The cable's section (m) in the r-z plane, and the planes that step along its helix."""
    figure = new_figure(height=2.4)
    section, winding = map(blank_axes, figure.subplots(1, 2))
    longer = max(cable_radial, cable_axial) or 1.0
    width = cable_radial / longer
    height = cable_axial / longer

    section.set_title("(a) Section in the $rz$-plane ($R$ not to scale)")
    _draw_section(section, width, height)
    width_label = f"$w$ = {cable_radial / MILLIMETRE:.4g} mm"
    height_label = f"$h$ = {cable_axial / MILLIMETRE:.4g} mm"
    _draw_dimensions(section, width, height, width_label, height_label)
    section.update_datalim([(3.3, 0.0)])  # room for the height's label

    winding.set_title(r"(b) Planes along the helix ($\Delta\alpha$ exaggerated)")
    ribbon_width = RIBBON_SCALE * max(width, THINNEST_SIDE)
    ribbon_height = RIBBON_SCALE * max(height, THINNEST_SIDE)
    _draw_ribbon(winding, ribbon_width, ribbon_height)
    _draw_step_angle(winding, level=-ribbon_height / 2)
    _draw_z_axis(winding, bottom=-0.5, top=1.2, label_at=1.15)
    return figure


def _draw_section(axes: Axes, width: float, height: float) -> None:
    """The r and z axes, and the cable with its current into the page."""
    origin = (0, FLOOR)
    draw_flat_arrow(axes, origin, (0, 1.0), **AXIS_LOOK)
    draw_flat_arrow(axes, origin, (3.0, FLOOR), **AXIS_LOOK)
    axes.text(0.07, 0.95, "$z$")
    axes.text(2.93, FLOOR + 0.08, "$r$")
    bottom = -height / 2
    axes.add_patch(Rectangle((INNER_RADIUS, bottom), width, height, fc=ORANGE, ec="black", lw=0.9))
    axes.plot(INNER_RADIUS + width / 2, 0, marker=r"$\otimes$", ms=9, mew=0, color="black")
    axes.plot([INNER_RADIUS, INNER_RADIUS], [FLOOR, bottom], color=GREY, lw=0.6, ls=":")


def _draw_dimensions(
    axes: Axes, width: float, height: float, width_label: str, height_label: str
) -> None:
    """Arrows that measure the inner radius, and the cable's width and height."""
    outer_radius = INNER_RADIUS + width
    below = FLOOR + 0.2
    above = height / 2 + DIMENSION_GAP
    beside = outer_radius + DIMENSION_GAP
    _draw_dimension(axes, (0, below), (INNER_RADIUS, below))
    _draw_dimension(axes, (INNER_RADIUS, above), (outer_radius, above))
    _draw_dimension(axes, (beside, -height / 2), (beside, height / 2))
    axes.text(INNER_RADIUS / 2, FLOOR + 0.27, "$R$", ha="center")
    axes.text(INNER_RADIUS + width / 2, above + 0.08, width_label, ha="center")
    axes.text(beside + 0.07, 0, height_label, va="center")


def _draw_dimension(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    if np.hypot(*np.subtract(end, start)) > SHORTEST_DIMENSION:
        draw_flat_arrow(axes, start, end, color="black", lw=0.7, arrowstyle="<|-|>", head=8)


def _draw_ribbon(axes: Axes, width: float, height: float) -> None:
    """Part of a turn of inner radius 1, cut by planes of constant angle."""
    angles = np.linspace(PLANE_ANGLES[0], PLANE_ANGLES[-1], num=100)
    edges = _section_corners(width, height, angles)
    for edge, neighbour in zip(edges, np.roll(edges, 1, axis=0), strict=True):
        face = np.vstack([edge, neighbour[::-1]])
        draw_polygon(axes, face, color=ORANGE, alpha=0.12, lw=0)
        draw_line(axes, edge, color=GREY, lw=0.5)
    for plane in _section_corners(width, height, PLANE_ANGLES).swapaxes(0, 1):
        draw_polygon(axes, plane, fc=ORANGE, ec="black", alpha=0.85, lw=0.7, zorder=3)


def _section_corners(width: float, height: float, angles: Array) -> Array:
    """The four corners (4, n, 3) of the cable's section, at n angles along its helix."""
    radii = 1 + width * np.array([0, 1, 1, 0])
    heights = height * np.array([-0.5, -0.5, 0.5, 0.5])
    lifts = RIBBON_RISE * (angles - angles[0])
    return to_cartesian(radii[:, None], angles, heights[:, None] + lifts)


def _draw_step_angle(axes: Axes, level: float) -> None:
    """Spokes at the height `level` to the first two planes, and the angle between them."""
    first, second = PLANE_ANGLES[:2]
    for angle, lift in ((first, 0.0), (second, RIBBON_RISE * PLANE_STEP)):
        spoke = to_cartesian([0, 1, 1], angle, [level, level, level + lift])
        draw_line(axes, spoke, color="black", lw=0.6)
    arc = to_cartesian(0.62, np.linspace(first, second, num=20), level)
    draw_line(axes, arc, color=VERMILION, lw=1.6)
    draw_label(axes, arc[len(arc) // 2], r"$\Delta\alpha$", offset=(-4, 12), colour=VERMILION)
    draw_label(axes, to_cartesian(0.55, first, level), "$R$", offset=(-3, -8))
