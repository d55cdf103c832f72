"""Solenoid.field and field_on_grid beside simsopt's C++ kernel."""

from benchmarks.cases import ENDS, GRID, REGION, TOLERANCE, cartesian, work_on
from benchmarks.timing import best_time, print_table, verdict
from benchmarks.wires import prepare, simsopt_time

# The error allowed to simsopt, and how many times faster helifield should be on A, B and C.
TARGETS = {
    GRID: (1e-8, (1000, 1000, 100)),
    REGION: (1e-8, (300, 300, 30)),
    ENDS: (TOLERANCE, (20, 20, 3)),
}


def measure() -> None:
    header = ["Coil", "helifield (s)", "Error", "simsopt (s)", "Error", "simsopt's set-up"]
    for work, (allowed, targets) in TARGETS.items():
        print_table(
            f"Beside simsopt: {work}",
            [*header, "Times faster", "Target"],
            (row(name, work, allowed, target) for name, target in zip("ABC", targets, strict=True)),
        )


def row(name: str, work: str, allowed: float, target: int) -> list[object]:
    points, call = work_on(name, work)
    check, set_up, peer_error = prepare(name, work, allowed)
    peer_seconds = simsopt_time(check.coil, set_up, points)
    seconds, field = best_time(call, repeats=2 if work == ENDS else 7)
    error, ratio = check.error(cartesian(field)[check.picked]), peer_seconds / seconds
    met = verdict(f"{target:,}", ratio >= target and error <= TOLERANCE)
    return [name, seconds, f"{error:.0e}", peer_seconds, f"{peer_error:.0e}", set_up, ratio, met]
