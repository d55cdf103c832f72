"""The Biot-Savart integral over a helix, at any point, to a tolerance.

The winding is cut into pieces: an arc, repeated over a block of 2**level turns, across a part of
the cable's section. Each of these four directions gets a Gauss rule, the block of turns included,
whose order follows from the piece's distance. A piece that needs too many nodes is halved. Blocks
grow with distance, so the cost of a point is logarithmic in the number of turns.

With the point at (r, 0, z), and a source at radius a, angle psi and height z - dz,

    dB = (a cos(psi) dz + rise a sin(psi),
          a sin(psi) dz + rise (r - a cos(psi)),
          a (a - r cos(psi))) dpsi / R^3,        R^2 = (r - a)^2 + 4 a r sin^2(psi / 2) + dz^2.
"""

import math
from typing import Any

import numpy as np

from helifield.coordinates import Array
from helifield.sources.ideal.helix import Helix
from helifield.sources.numerics.compiling import compiled
from helifield.sources.numerics.quadrature import gauss_rules
from helifield.sources.numerics.threads import in_threads

OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "forceinline": True,  # or fresh and cached code would round differently
    "fastmath": {"contract", "reassoc", "nsz"},
}

TWO_PI = 2 * math.pi
ROUNDING = 2.0**-52
MARGIN = 100.0  # for the constant in a Gauss rule's error, and for the number of pieces
MAX_NODES = 2000  # in one piece; beyond this, halving it saves more than it costs
MAX_SECTION_ORDER = 8
LANES = 8  # numbers in the processor's widest vector
STACK_ROWS = 512  # four directions, each halved at most until rounding stops it

# A piece is a row of: the middle and half-width of its arc, of its radii and of its heights within
# the cable; the middle and half-width of its block, in turns; and its share of the current.
ARC, RADIUS, HEIGHT, BLOCK, SHARE = 0, 2, 4, 6, 8

SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1)])
COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1)])


def integrate(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """Br, Btheta, Bz (n, 3) at r, theta, z (n,), in the helix's units. NaN inside the cable."""
    points = np.column_stack([r, theta, z])
    field = np.empty(points.shape)
    nodes, weights = gauss_rules()
    # A record's names are part of its type, so numba's cache notices a change to Helix.
    record = np.array([helix], dtype=[(name, float) for name in helix._fields])[0]

    def work(part: slice) -> None:
        _integrate(record, points[part], nodes, weights, field[part])

    in_threads(work, len(points), batch=128)
    return field


@compiled(**OPTIONS)
def half_angle(angle: float) -> tuple[float, float]:
    """The sine and cosine of half the angle, up to a sign that they share.

    By Taylor series, because the library's sine takes one number at a time.
    """
    half = angle / 2
    half -= math.pi * np.rint(half / math.pi)
    sine, cosine = 0.0, 0.0
    for term in range(len(SINE)):
        sine, cosine = sine * half**2 + SINE[term], cosine * half**2 + COSINE[term]
    return sine * half, cosine


@compiled(**OPTIONS)
def _integrate(helix: Helix, points: Array, nodes: Array, weights: Array, field: Array) -> None:
    stack = np.empty((STACK_ROWS, SHARE + 1))
    scratch = np.empty((10, nodes.shape[2] * MAX_SECTION_ORDER + LANES))
    wire_length = TWO_PI * helix.turns * math.hypot(1.0, helix.rise)
    length = TWO_PI * helix.turns * helix.rise
    for i in range(len(points)):
        r, theta, z = points[i, 0], points[i, 1] % TWO_PI, points[i, 2]
        away = max(r - 1, -z - helix.half_height, z - length - helix.half_height, 0.0)
        blur = 8 * ROUNDING * (1 + abs(z) + helix.half_height + TWO_PI * helix.rise)
        inside = away < 1 and _is_inside(helix, r, theta, z, blur)
        for axis in range(3):
            field[i, axis] = math.nan if inside else 0.0
        if inside or away > 1e90:  # further still, R^3 overflows
            continue
        # Far from the coil the error allowed falls with the field.
        allowed = helix.tolerance / MARGIN * min(helix.central_field, wire_length / (1 + away**2))

        top = _first_pieces(helix, stack)
        while top > 0:
            top -= 1
            piece = stack[top]
            arc, radial, axial, turns = _orders(helix, piece, r, theta, z, allowed)
            if (
                max(arc, turns) <= nodes.shape[2]
                and max(radial, axial) <= MAX_SECTION_ORDER
                and arc * radial * axial * turns <= MAX_NODES
            ):
                orders = int(arc), int(radial), int(axial), int(turns)
                _add_piece(helix, piece, orders, r, theta, z, nodes, weights, scratch, field[i])
            else:
                top = _halve(helix, stack, top, r, blur)


@compiled(**OPTIONS)
def _is_inside(helix: Helix, r: float, theta: float, z: float, blur: float) -> bool:
    """Whether the point is in the cable, or too close to it for rounding (`blur`) to tell."""
    if not helix.inner - blur <= r <= 1 + blur:
        return False
    nearest = np.rint((min(max(z / helix.rise, 0.0), TWO_PI * helix.turns) - theta) / TWO_PI)
    for step in range(-1, 2):
        t = theta + TWO_PI * (nearest + step)
        slack = 8 * ROUNDING * (abs(t) + TWO_PI)
        along = -slack <= t <= TWO_PI * helix.turns + slack
        if along and abs(z - helix.rise * t) <= helix.half_height + blur:
            return True
    return False


@compiled(**OPTIONS)
def _first_pieces(helix: Helix, stack: Array) -> int:
    """Put the winding on the stack, as blocks of 2**level turns and a last part of a turn."""
    top, done, block = 0, 0.0, 2.0**30
    while done < helix.turns:
        while block > max(helix.turns - done, 1.0):
            block /= 2
        half_arc = math.pi * min(helix.turns - done, 1.0)
        stack[top, ARC], stack[top, ARC + 1] = half_arc, half_arc
        stack[top, RADIUS], stack[top, RADIUS + 1] = (1 + helix.inner) / 2, (1 - helix.inner) / 2
        stack[top, HEIGHT], stack[top, HEIGHT + 1] = 0.0, helix.half_height
        stack[top, BLOCK], stack[top, BLOCK + 1] = done + (block - 1) / 2, block / 2
        stack[top, SHARE] = 1.0
        top, done = top + 1, done + block
    return top


@compiled(**OPTIONS)
def _halve(helix: Helix, stack: Array, top: int, r: float, blur: float) -> int:
    """Replace the piece at `top` by its halves, cut across its longest side. Return the new top."""
    piece = stack[top]
    side, longest = ARC, piece[ARC + 1] * math.sqrt(piece[RADIUS] * r + helix.rise**2)
    if piece[RADIUS + 1] > longest:
        side, longest = RADIUS, piece[RADIUS + 1]
    if piece[HEIGHT + 1] > longest:
        side, longest = HEIGHT, piece[HEIGHT + 1]
    if piece[BLOCK + 1] >= 1 and TWO_PI * helix.rise * piece[BLOCK + 1] > longest:
        side, longest = BLOCK, TWO_PI * helix.rise * piece[BLOCK + 1]
    if longest < blur / 64:  # smaller than the rounding of its own position
        return top
    piece[side + 1] /= 2
    if side in (RADIUS, HEIGHT):
        piece[SHARE] /= 2
    for column in range(SHARE + 1):
        stack[top + 1, column] = piece[column]
    stack[top, side] -= piece[side + 1]
    stack[top + 1, side] += piece[side + 1]
    return top + 2


@compiled(**OPTIONS)
def _gauss_order(digits: float, half_width: float, along: float, across: float) -> float:
    """The nodes that bring a Gauss rule's error to exp(-digits).

    The integrand is singular at `along` + i `across` from the middle of the interval. The error
    falls as rho^(-2 n), where rho is the sum of the semi-axes, in half-widths, of the ellipse
    through that point whose foci are the interval's ends.
    """
    if half_width == 0:
        return 1.0
    to_ends = math.sqrt((along - half_width) ** 2 + across**2)
    to_ends += math.sqrt((along + half_width) ** 2 + across**2)
    major = max(to_ends / (2 * half_width), 1 + 1e-9)
    return max(np.ceil(digits / (2 * math.log(major + math.sqrt(major**2 - 1)))), 1.0)


@compiled(**OPTIONS)
def _orders(
    helix: Helix, piece: Array, r: float, theta: float, z: float, allowed: float
) -> tuple[float, float, float, float]:
    """The orders along the arc, across the radius and the height, and over the turns."""
    pitch, turns = TWO_PI * helix.rise, 2 * piece[BLOCK + 1]
    inner, outer = piece[RADIUS] - piece[RADIUS + 1], piece[RADIUS] + piece[RADIUS + 1]

    # The gaps between the point and the piece: around the axis, in radius, and along z.
    psi = abs(piece[ARC] - theta)
    psi = max(min(psi, TWO_PI - psi) - piece[ARC + 1], 0.0)
    around = math.sqrt(inner * r) * psi * (1 - psi**2 / 24)  # at most 2 sqrt(a r) sin(psi / 2)
    radial = max(inner - r, r - outer, 0.0)
    dz = abs(z - piece[HEIGHT] - helix.rise * piece[ARC] - pitch * piece[BLOCK])
    dz = max(dz - piece[HEIGHT + 1] - helix.rise * piece[ARC + 1], 0.0)
    axial = max(dz - pitch * (turns - 1) / 2, 0.0)
    across = math.sqrt(around**2 + radial**2)
    distance = math.sqrt(across**2 + axial**2)
    if distance == 0:
        return math.inf, math.inf, math.inf, math.inf

    wire = piece[SHARE] * turns * 2 * piece[ARC + 1] * (outer + helix.rise)
    digits = max(math.log(wire / (distance**2 * allowed)), 1.0)

    # R^2 cannot vanish at psi + i tau while 2 a r (cosh(tau) - 1) + (rise tau)^2 < distance^2.
    # cos(psi) itself grows as exp(tau), which costs digits and makes a larger tau useless.
    reach = distance / math.sqrt(outer * r + helix.rise**2)
    tau = min(2 * math.asinh(reach / 2), 10.0)
    arc_order = _gauss_order(digits + tau, piece[ARC + 1], 0.0, tau)

    # Likewise the factors of a in dB grow on the way to a distant singularity.
    growth = math.log(1 + distance / outer)
    return (
        arc_order,
        _gauss_order(digits + growth, piece[RADIUS + 1], 0.0, distance),
        _gauss_order(digits, piece[HEIGHT + 1], piece[HEIGHT + 1] * (axial > 0) + axial, across),
        min(_gauss_order(digits, pitch * turns / 2, dz, across), turns),
    )


@compiled(**OPTIONS)
def _add_piece(
    helix: Helix,
    piece: Array,
    orders: tuple[int, int, int, int],
    r: float,
    theta: float,
    z: float,
    nodes: Array,
    weights: Array,
    scratch: Array,
    field: Array,
) -> None:
    """Add a piece's field, by the product of four Gauss rules, to `field` (3,)."""
    arc, radial, axial, turns = orders
    half_sine, half_cosine, radius, weight = scratch[0], scratch[1], scratch[2], scratch[3]
    rho2, height, plain, moment = scratch[4], scratch[5], scratch[6], scratch[7]
    shifts, shares = scratch[8], scratch[9]

    # Each node in angle and radius is the foot of a column of sources along z. Spare vector lanes
    # cost nothing, so they raise the order along the arc or repeat a column with no weight.
    columns = (arc * radial + LANES - 1) // LANES * LANES
    arc = min(columns // radial, nodes.shape[2])
    for k in range(radial):
        for j in range(arc):
            height[k * arc + j] = piece[ARC] + piece[ARC + 1] * nodes[-1, arc, j]
            radius[k * arc + j] = piece[RADIUS] + piece[RADIUS + 1] * nodes[-1, radial, k]
            weight[k * arc + j] = weights[-1, arc, j] * weights[-1, radial, k]
    for j in range(arc * radial, columns):
        height[j], radius[j], weight[j] = height[0], radius[0], 0.0

    base = z - piece[HEIGHT] - TWO_PI * helix.rise * piece[BLOCK]
    for j in range(columns):
        half_sine[j], half_cosine[j] = half_angle(height[j] - theta)
    for j in range(columns):
        rho2[j] = (r - radius[j]) ** 2 + 4 * r * radius[j] * half_sine[j] ** 2
        height[j] = base - helix.rise * height[j]

    level = int(math.log2(2 * piece[BLOCK + 1]) + 0.5)
    for n in range(turns):
        shift = TWO_PI * helix.rise * piece[BLOCK + 1] * nodes[level, turns, n]
        for k in range(axial):
            shifts[n * axial + k] = shift + piece[HEIGHT + 1] * nodes[-1, axial, k]
            shares[n * axial + k] = weights[level, turns, n] * weights[-1, axial, k]
    sum_columns(columns, rho2, height, turns * axial, shifts, shares, plain, moment)

    b_r, b_theta, b_z = 0.0, 0.0, 0.0
    for j in range(columns):
        a, versine = radius[j], 2 * half_sine[j] ** 2
        x, y = a * (1 - versine), 2 * a * half_sine[j] * half_cosine[j]
        b_r += weight[j] * (x * moment[j] + helix.rise * y * plain[j])
        b_theta += weight[j] * (y * moment[j] + helix.rise * (r - a + a * versine) * plain[j])
        b_z += weight[j] * a * (a - r + r * versine) * plain[j]
    size = piece[SHARE] * 2 * piece[BLOCK + 1] * 2 * piece[ARC + 1]
    field[0] += size * b_r
    field[1] += size * b_theta
    field[2] += size * b_z


@compiled(**OPTIONS)
def sum_columns(
    columns: int,
    rho2: Array,
    height: Array,
    sources: int,
    shifts: Array,
    shares: Array,
    plain: Array,
    moment: Array,
) -> None:
    """The inner loop: sum 1 / R^3 into `plain` and dz / R^3 into `moment`, up each column."""
    for j in range(columns):
        plain[j], moment[j] = 0.0, 0.0
    for k in range(sources):
        shift, share = shifts[k], shares[k]
        for j in range(columns):
            dz = height[j] - shift
            squared = rho2[j] + dz * dz
            term = share / (squared * math.sqrt(squared))
            plain[j] += term
            moment[j] += term * dz
