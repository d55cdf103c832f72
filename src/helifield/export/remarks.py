"""The sentences that say what a map holds: in its own comments, and to the user."""

from collections.abc import Sequence

from helifield.coordinates import GAUSS
from helifield.export.accuracy import Accuracy
from helifield.export.choice import error_goal
from helifield.export.grid import ExportGrid
from helifield.export.sampling import Sampler
from helifield.export.symmetry import mirroring, multipoles_beside
from helifield.files import PathLike
from helifield.posterior.budget import Summary
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.posterior.sentences import stated_uncertainty

ROUNDING = 1e-12  # T: a smaller departure from the map's symmetry is not worth a sentence
HALF_HEIGHT = 0.5  # of its peak: where Bz is less, a plane lies beyond a solenoid's end


def on_distrust(model: Posterior, format_name: str, holds_verdict: bool) -> list[str]:
    """The verdict, if it is bad, and whether the file cannot pass it on."""
    if model.trusted:
        return []
    sentences = [f"Warning: {model.verdict}"]
    if not holds_verdict:
        sentences.append(
            f"Warning: the format {format_name} has no place for that verdict. Pass it on with "
            "the map."
        )
    return sentences


def on_file(grid: ExportGrid, path: PathLike) -> str:
    counts = " x ".join(str(axis.nodes) for axis in grid.axes.values())
    return f"Wrote {counts} nodes in {', '.join(grid.axes)} to {path}."


def on_chosen_grid(grid: ExportGrid, region: Region) -> str:
    parts = len(region.bodies)
    where = f"one of the fitted region's {parts} parts" if parts > 1 else "the fitted region"
    return f"The grid is the largest that {where} holds: {grid}."


def on_field_outside(sampler: Sampler) -> str:
    return f"Outside the fitted region ({sampler.model.region}) the field {_outside(sampler)}."


def on_nodes_outside(sampler: Sampler, grid: ExportGrid) -> str:
    return (
        f"Warning: {sampler.nodes_outside:,} of {grid.size:,} nodes lie outside the fitted "
        f"region ({sampler.model.region}). The field there {_outside(sampler)}. The interpolation "
        "error leaves out the cells that touch those nodes."
    )


def _outside(sampler: Sampler) -> str:
    if sampler.design_outside:
        return (
            "is not measured: it is the design's, scaled and placed, and joins the measured field "
            "with no step"
        )
    return "is written as zero" if sampler.zero_outside else "is extrapolated, and can be far off"


def on_placement(origin: Sequence[float], rotation: Sequence[Sequence[float]], scale: float) -> str:
    """The arguments of `Model.placed`, with the digits that it takes to repeat it."""
    matrix = " / ".join(_spaced(row) for row in rotation)
    return (
        f"The model is placed with the origin ({_spaced(origin)}) m, the rotation ({matrix}) and "
        f"the scale {scale:.10g}."
    )


def _spaced(numbers: Sequence[float]) -> str:
    return " ".join(f"{number:z.10g}" for number in numbers)


def on_shifted_z(grid: ExportGrid) -> str:
    return f"The file's z counts from the first plane, at {grid.axes['z'].first:.12g} m."


def on_symmetry(sampler: Sampler, grid: ExportGrid, goal: float) -> list[str]:
    """What an r-z or on-axis map leaves out, at the points that have been sampled so far.

    It is a warning if that is more than the `goal` (T) for the map's error.
    """
    departure = sampler.largest_departure
    lost = ""
    if sampler.form == "z":
        multipoles = multipoles_beside(sampler.model, grid)
        departure = max(departure, multipoles.field)
        if multipoles.field > max(goal, ROUNDING):
            lost = f" A transverse gradient of up to {multipoles.gradient:.2g} T/m is not in it."
    if departure < ROUNDING:
        return []
    holds = {"rz": "r-z map holds the mean over theta", "z": "on-axis map holds only Bz"}
    fact = f"{holds[sampler.form]}, from which the model departs by up to {departure / GAUSS:.3g} G"
    if departure <= goal:
        return [f"An {fact}."]
    return [
        f"Warning: an {fact}.{lost} The error of interpolation does not cover that. To keep it, "
        "write a three-dimensional map."
    ]


def on_mirroring(model: Posterior, grid: ExportGrid, goal: float) -> list[str]:
    """A warning unless k4geo's image of an r-z map is the magnet's other half, to `goal` (T)."""
    if grid.axes["z"].first != 0:
        return []  # Such a grid has a warning of its own.
    found = mirroring(model, grid)
    if found.on_plane < HALF_HEIGHT * found.peak:
        fault = "which lies outside the magnet, and so adds a second magnet"
    elif found.mismatch > goal:
        fault = f"and the model differs from that image by up to {found.mismatch / GAUSS:.3g} G"
    else:
        return []
    return [
        f"Warning: k4geo's FieldBrBz mirrors the map in z = 0, {fault}. Move the magnet's centre "
        "to z = 0 with --origin, or give --x for a three-dimensional map."
    ]


def on_interpolation(accuracy: Accuracy | None, uncertainty: Summary) -> str:
    """What the map loses between its nodes, and the model's uncertainty as its verdict has it."""
    if accuracy is None:
        loss = "The interpolation error is unknown: no whole cell was found in the fitted region."
    else:
        loss = (
            "The error of linear interpolation between the nodes is up to "
            f"{accuracy.largest / GAUSS:.3g} G ({accuracy.rms / GAUSS:.2g} G RMS)."
        )
    stated = stated_uncertainty(uncertainty)
    return f"{loss} In the fitted region the model's uncertainty is {stated}"


def on_shortfall(
    grid: ExportGrid, accuracy: Accuracy | None, tolerance: float | None, grid_is_chosen: bool
) -> list[str]:
    """What to do if the map loses more than it should."""
    if accuracy is None:
        return []
    goal = error_goal(accuracy, tolerance)
    if accuracy.largest <= goal:
        return []
    if grid_is_chosen:
        # The error falls as the square of the step, along each of the axes.
        nodes = grid.size * (accuracy.largest / goal) ** (len(grid.axes) / 2)
        rounded = float(f"{nodes:.1g}")
        return [
            "Warning: the limit on the size of a chosen grid keeps this map coarser than the "
            f"model's uncertainty, which would take about {rounded:,.0f} nodes. "
            "For a finer map, give --tolerance or the axes of a smaller volume."
        ]
    cure = "Use more nodes, or give no axes and have the grid chosen."
    if tolerance:
        return [f"Warning: this grid misses the tolerance of {goal / GAUSS:.3g} G. {cure}"]
    return [f"So the map is less accurate than the model, where that is best known. {cure}"]
