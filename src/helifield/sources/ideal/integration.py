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
BLUR = 8 * ROUNDING  # of a length or an angle: the most that its few roundings add up to
FINEST_CUT = 64  # a piece this many times smaller than the blur of its position is dropped
FARTHEST = 1e90  # further from the coil, R^3 overflows and the field counts as zero
TOUCHING = 1e-9  # keeps an order finite, though far too large, for a point that touches a piece
MARGIN = 100.0  # for the constant in a Gauss rule's error, and for the number of pieces
MAX_TAU = 10.0  # cos(psi) grows as exp(tau) at psi + i tau, which makes a larger tau useless
MAX_NODES = 2000  # in one piece; beyond this, halving it saves more than it costs
MAX_SECTION_ORDER = 8  # nodes along a side of the cable, which sets the size of the scratch space
LARGEST_BLOCK = 2.0**30  # turns; a power of two above any coil's number
LANES = 8  # numbers in the processor's widest vector
STACK_ROWS = 512  # four directions, each halved at most until rounding stops it
SCRATCH_ROWS = 10  # the arrays that `_add_piece` works in
BATCH = 128  # points that one thread takes at once: few, because their costs differ widely

# A piece is a row of nine numbers. These columns hold the middle of its arc (rad), of its radii and
# of its heights within the cable, and of its block (in turns). Each has its half-width after it.
ARC, RADIUS, HEIGHT, BLOCK = 0, 2, 4, 6
HALF_ARC, HALF_WIDTH, HALF_HEIGHT, HALF_BLOCK = 1, 3, 5, 7
FRACTION = 8  # of the cable's current
PIECE_COLUMNS = 9

# Taylor series in x^2 of sin(x) / x and cos(x), highest power first.
TAYLOR_POWERS = range(10, -1, -1)  # enough to reach rounding for |x| <= pi / 2
SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in TAYLOR_POWERS])
COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in TAYLOR_POWERS])


def integrate_helix(helix: Helix, r: Array, theta: Array, z: Array) -> Array:
    """Br, Btheta, Bz (n, 3) at r, theta, z (n,), in the helix's units. NaN inside the cable."""
    points = np.column_stack([r, theta, z])
    field = np.empty(points.shape)
    nodes, weights = gauss_rules()
    # A record's names are part of its type, so numba's cache notices a change to Helix.
    record_type = [(name, float) for name in helix._fields]
    record = np.array([helix], dtype=record_type)[0]

    def work(part: slice) -> None:
        _integrate(record, points[part], nodes, weights, field[part])

    in_threads(work, len(points), BATCH)
    return field


@compiled(**OPTIONS)
def half_angle(angle: float) -> tuple[float, float]:
    """The sine and cosine of half the angle, up to a sign that they share.

    By Taylor series, because the library's sine takes one number at a time.
    """
    half = angle / 2
    half -= math.pi * np.rint(half / math.pi)
    sine = 0.0
    cosine = 0.0
    for term in range(len(SINE)):
        sine = sine * half**2 + SINE[term]
        cosine = cosine * half**2 + COSINE[term]
    return sine * half, cosine


@compiled(**OPTIONS)
def _integrate(helix: Helix, points: Array, nodes: Array, weights: Array, field: Array) -> None:
    """Set `field` (n, 3) at the cylindrical `points` (n, 3), with the rules of `gauss_rules`.

    For each point, the pieces wait on a stack. The top one is either added or halved.
    """
    max_order = nodes.shape[2]
    stack = np.empty((STACK_ROWS, PIECE_COLUMNS))
    scratch = np.empty((SCRATCH_ROWS, max_order * MAX_SECTION_ORDER + LANES))
    wire_length = TWO_PI * helix.turns * math.hypot(1.0, helix.rise)
    length = TWO_PI * helix.turns * helix.rise
    for i in range(len(points)):
        r = points[i, 0]
        theta = points[i, 1] % TWO_PI
        z = points[i, 2]
        # How far the point lies outside the cylinder that holds the coil.
        away = max(r - 1, -z - helix.half_height, z - length - helix.half_height, 0.0)
        blur = BLUR * (1 + abs(z) + helix.half_height + TWO_PI * helix.rise)
        inside = away < 1 and _is_inside(helix, r, theta, z, blur)
        for axis in range(3):
            field[i, axis] = math.nan if inside else 0.0
        if inside or away > FARTHEST:
            continue
        # Far from the coil the error allowed falls with the field.
        field_size = min(helix.central_field, wire_length / (1 + away**2))
        allowed = helix.tolerance / MARGIN * field_size

        top = _first_pieces(helix, stack)
        while top > 0:
            top -= 1
            piece = stack[top]
            arc, radial, axial, turns = _orders(helix, piece, r, theta, z, allowed)
            if (
                max(arc, turns) <= max_order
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
    # The cable passes the point's angle once in each turn. Try the three passes nearest to its z.
    level_t = min(max(z / helix.rise, 0.0), TWO_PI * helix.turns)
    nearest_turn = np.rint((level_t - theta) / TWO_PI)
    for step in range(-1, 2):
        t = theta + TWO_PI * (nearest_turn + step)
        slack = BLUR * (abs(t) + TWO_PI)
        is_wound = -slack <= t <= TWO_PI * helix.turns + slack
        if is_wound and abs(z - helix.rise * t) <= helix.half_height + blur:
            return True
    return False


@compiled(**OPTIONS)
def _first_pieces(helix: Helix, stack: Array) -> int:
    """Put the winding on the stack, as blocks of 2**level turns and a last part of a turn.

    Return the number of pieces.
    """
    top = 0
    turns_done = 0.0
    block = LARGEST_BLOCK
    while turns_done < helix.turns:
        while block > max(helix.turns - turns_done, 1.0):
            block /= 2
        half_arc = math.pi * min(helix.turns - turns_done, 1.0)
        stack[top, ARC] = half_arc
        stack[top, HALF_ARC] = half_arc
        stack[top, RADIUS] = (1 + helix.inner) / 2
        stack[top, HALF_WIDTH] = (1 - helix.inner) / 2
        stack[top, HEIGHT] = 0.0
        stack[top, HALF_HEIGHT] = helix.half_height
        stack[top, BLOCK] = turns_done + (block - 1) / 2
        stack[top, HALF_BLOCK] = block / 2
        stack[top, FRACTION] = 1.0
        top += 1
        turns_done += block
    return top


@compiled(**OPTIONS)
def _halve(helix: Helix, stack: Array, top: int, r: float, blur: float) -> int:
    """Replace the piece at `top` by its halves, cut across its longest side. Return the new top."""
    piece = stack[top]
    side = ARC
    longest = piece[HALF_ARC] * math.sqrt(piece[RADIUS] * r + helix.rise**2)
    if piece[HALF_WIDTH] > longest:
        side = RADIUS
        longest = piece[HALF_WIDTH]
    if piece[HALF_HEIGHT] > longest:
        side = HEIGHT
        longest = piece[HALF_HEIGHT]
    if piece[HALF_BLOCK] >= 1 and TWO_PI * helix.rise * piece[HALF_BLOCK] > longest:
        side = BLOCK
        longest = TWO_PI * helix.rise * piece[HALF_BLOCK]
    if longest < blur / FINEST_CUT:
        return top

    half_side = side + 1
    piece[half_side] /= 2
    if side in (RADIUS, HEIGHT):
        piece[FRACTION] /= 2
    for column in range(PIECE_COLUMNS):
        stack[top + 1, column] = piece[column]
    stack[top, side] -= piece[half_side]
    stack[top + 1, side] += piece[half_side]
    return top + 2


@compiled(**OPTIONS)
def _gauss_order(e_folds: float, half_width: float, along: float, across: float) -> float:
    """The nodes that bring a Gauss rule's error to exp(-e_folds).

    The integrand is singular at `along` + i `across` from the middle of the interval. The error
    falls as rho^(-2 n), where rho is the sum of the semi-axes, in half-widths, of the ellipse
    through that point whose foci are the interval's ends.
    """
    if half_width == 0:
        return 1.0
    to_ends = math.sqrt((along - half_width) ** 2 + across**2)
    to_ends += math.sqrt((along + half_width) ** 2 + across**2)
    semi_major = max(to_ends / (2 * half_width), 1 + TOUCHING)
    rho = semi_major + math.sqrt(semi_major**2 - 1)
    return max(np.ceil(e_folds / (2 * math.log(rho))), 1.0)


@compiled(**OPTIONS)
def _gaps(
    helix: Helix, piece: Array, r: float, theta: float, z: float
) -> tuple[float, float, float]:
    """Lower bounds on three distances between a point and a piece.

    They are the distance across z, that along z to the piece's arc if it lay in the middle of its
    block, and that along z to the whole block.
    """
    inner = piece[RADIUS] - piece[HALF_WIDTH]
    outer = piece[RADIUS] + piece[HALF_WIDTH]
    psi = abs(piece[ARC] - theta)
    psi = max(min(psi, TWO_PI - psi) - piece[HALF_ARC], 0.0)
    # Two terms of the Taylor series of 2 sqrt(a r) sin(psi / 2), which fall short of it.
    around = math.sqrt(inner * r) * psi * (1 - psi**2 / 24)
    radial = max(inner - r, r - outer, 0.0)

    pitch = TWO_PI * helix.rise
    turns = 2 * piece[HALF_BLOCK]
    to_centre = abs(z - piece[HEIGHT] - helix.rise * piece[ARC] - pitch * piece[BLOCK])
    to_middle_arc = max(to_centre - piece[HALF_HEIGHT] - helix.rise * piece[HALF_ARC], 0.0)
    to_block = max(to_middle_arc - pitch * (turns - 1) / 2, 0.0)
    return math.sqrt(around**2 + radial**2), to_middle_arc, to_block


@compiled(**OPTIONS)
def _orders(
    helix: Helix, piece: Array, r: float, theta: float, z: float, allowed: float
) -> tuple[float, float, float, float]:
    """The orders along the arc, across the radius and the height, and over the turns.

    With these, the error in the piece's field at the point is about `allowed`.
    """
    pitch = TWO_PI * helix.rise
    turns = 2 * piece[HALF_BLOCK]
    outer = piece[RADIUS] + piece[HALF_WIDTH]
    across, to_middle_arc, to_block = _gaps(helix, piece, r, theta, z)
    distance = math.sqrt(across**2 + to_block**2)
    if distance == 0:
        return math.inf, math.inf, math.inf, math.inf

    # The piece's field is at most its length of wire over distance^2.
    wire = piece[FRACTION] * turns * 2 * piece[HALF_ARC] * (outer + helix.rise)
    e_folds = max(math.log(wire / (distance**2 * allowed)), 1.0)

    # R^2 cannot vanish at psi + i tau while 2 a r (cosh(tau) - 1) + (rise tau)^2 < distance^2.
    # cos(psi) itself grows as exp(tau), which costs so many more e-folds.
    reach = distance / math.sqrt(outer * r + helix.rise**2)
    tau = min(2 * math.asinh(reach / 2), MAX_TAU)
    arc_order = _gauss_order(e_folds + tau, piece[HALF_ARC], 0.0, tau)

    # Likewise the factors of a in dB grow on the way to a distant singularity.
    growth = math.log(1 + distance / outer)
    radial_order = _gauss_order(e_folds + growth, piece[HALF_WIDTH], 0.0, distance)

    # A point that is level with the block may face the middle of the cable's height.
    along = piece[HALF_HEIGHT] + to_block if to_block > 0 else 0.0
    axial_order = _gauss_order(e_folds, piece[HALF_HEIGHT], along, across)
    turns_order = _gauss_order(e_folds, pitch * turns / 2, to_middle_arc, across)
    return arc_order, radial_order, axial_order, min(turns_order, turns)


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
    """Add a piece's field, by the product of four Gauss rules, to `field` (3,).

    Each node in angle and radius is the foot of a column of sources along z, which are the nodes in
    the turns and in the cable's height. Only dz changes up a column, so dB at the top of this file
    needs just two sums from each: of 1 / R^3 and of dz / R^3.
    """
    arc, radial, axial, turns = orders
    # One entry for each column.
    half_sine = scratch[0]  # sin(psi / 2)
    half_cosine = scratch[1]
    radius = scratch[2]
    weight = scratch[3]
    rho2 = scratch[4]  # R^2 - dz^2
    angle = scratch[5]
    height = angle  # dz to the column's middle, which overwrites its angle
    plain = scratch[6]  # the sum of 1 / R^3
    moment = scratch[7]  # the sum of dz / R^3
    # One entry for each source in a column.
    shifts = scratch[8]  # along z, from the column's middle
    source_weights = scratch[9]

    # The columns. Spare vector lanes cost nothing, so they raise the order along the arc or repeat
    # a column with no weight.
    columns = (arc * radial + LANES - 1) // LANES * LANES
    arc = min(columns // radial, nodes.shape[2])
    for k in range(radial):
        for j in range(arc):
            column = k * arc + j
            angle[column] = piece[ARC] + piece[HALF_ARC] * nodes[-1, arc, j]
            radius[column] = piece[RADIUS] + piece[HALF_WIDTH] * nodes[-1, radial, k]
            weight[column] = weights[-1, arc, j] * weights[-1, radial, k]
    for j in range(arc * radial, columns):
        angle[j] = angle[0]
        radius[j] = radius[0]
        weight[j] = 0.0

    # Where the point lies from each column.
    base = z - piece[HEIGHT] - TWO_PI * helix.rise * piece[BLOCK]
    for j in range(columns):
        half_sine[j], half_cosine[j] = half_angle(angle[j] - theta)
    for j in range(columns):
        rho2[j] = (r - radius[j]) ** 2 + 4 * r * radius[j] * half_sine[j] ** 2
        height[j] = base - helix.rise * angle[j]

    # The sources up a column. The block has 2**level turns.
    level = int(math.log2(2 * piece[HALF_BLOCK]) + 0.5)
    for n in range(turns):
        turn_shift = TWO_PI * helix.rise * piece[HALF_BLOCK] * nodes[level, turns, n]
        for k in range(axial):
            source = n * axial + k
            shifts[source] = turn_shift + piece[HALF_HEIGHT] * nodes[-1, axial, k]
            source_weights[source] = weights[level, turns, n] * weights[-1, axial, k]
    sum_columns(columns, rho2, height, turns * axial, shifts, source_weights, plain, moment)

    # dB, with cos(psi) written as 1 - versine so that nothing cancels beside the cable.
    b_r = 0.0
    b_theta = 0.0
    b_z = 0.0
    for j in range(columns):
        a = radius[j]
        versine = 2 * half_sine[j] ** 2
        x = a * (1 - versine)  # a cos(psi)
        y = 2 * a * half_sine[j] * half_cosine[j]  # a sin(psi)
        b_r += weight[j] * (x * moment[j] + helix.rise * y * plain[j])
        b_theta += weight[j] * (y * moment[j] + helix.rise * (r - a + a * versine) * plain[j])
        b_z += weight[j] * a * (a - r + r * versine) * plain[j]
    # The rules give means, so multiply by the piece's current and its whole angle.
    size = piece[FRACTION] * 2 * piece[HALF_BLOCK] * 2 * piece[HALF_ARC]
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
    weights: Array,
    plain: Array,
    moment: Array,
) -> None:
    """The inner loop: sum 1 / R^3 into `plain` and dz / R^3 into `moment`, up each column.

    Source k of column j has the weight weights[k], dz = height[j] - shifts[k] and
    R^2 = rho2[j] + dz^2.
    """
    for j in range(columns):
        plain[j] = 0.0
        moment[j] = 0.0
    for k in range(sources):
        shift = shifts[k]
        weight = weights[k]
        for j in range(columns):
            dz = height[j] - shift
            squared = rho2[j] + dz * dz
            term = weight / (squared * math.sqrt(squared))
            plain[j] += term
            moment[j] += term * dz
