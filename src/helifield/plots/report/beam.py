"""The report's parts for a beam: a bend, and an undulator's trajectory and phases."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from helifield.plots.report.formatting import (
    format_direction,
    format_vector,
    value_sigma_pairs,
)
from helifield.plots.style import COLOURS, GREY, REPORT_WIDTH, add_legend, new_figure, styled
from helifield.plots.ticks import MILLIMETRE
from helifield.quantities.draws import Measured
from helifield.quantities.phases import UndulatorNumbers
from helifield.quantities.suited import MagnetNumbers
from helifield.quantities.tracks import CURVATURE

DEGREE = math.pi / 180
MICROMETRE = 1e-6
HEIGHT = 4.6  # inches


def beam_facts(found: MagnetNumbers) -> tuple[dict[str, Any], Figure | None] | None:
    """The rows and the notes of a bend or of an undulator, and the undulator's figure."""
    asked = found.asked
    momentum = asked.momentum or 1
    charge = asked.particle.curvature * momentum / CURVATURE if asked.particle else -1
    particle = f"particle of {momentum:g} GeV/c and charge {charge:+.6g}"
    if (bend := found.bend) and asked.particle:
        rows = [
            _row("Angle (°)", bend.angle, DEGREE),
            _row("Before and after that point (°)", bend.halves, DEGREE),
            _row(
                f"Sagitta of the whole path of {bend.length:.3f} m (mm)", bend.sagitta, MILLIMETRE
            ),
        ]
        if found.chord_sagitta:
            rows.append(
                _row(f"Sagitta over {asked.chord:g} m (mm)", found.chord_sagitta, MILLIMETRE)
            )
        lead = (
            f"A {particle} passes {format_vector(asked.particle.through)} m along "
            f"{format_direction(asked.particle.direction)}, and bends towards "
            f"{format_direction(bend.towards)}."
        )
        return {"title": "The bend", "lead": lead, "rows": rows, "notes": bend.notes}, None
    if undulator := found.undulator:
        rows = [
            _row("<i>K</i>", undulator.K, 1),
            _row("<i>K</i> of <i>B<sub>x</sub></i>, <i>B<sub>y</sub></i>", undulator.K_parts, 1),
            _row("RMS phase error (°)", undulator.phase_error, DEGREE),
        ]
        lead = f"The trajectory is that of a {particle}. The phases hold at any energy."
        facts = {"title": "K and the phases", "lead": lead, "rows": rows, "notes": undulator.notes}
        return facts, _undulator_figure(undulator, -charge / momentum)
    return None


def _row(label: str, number: Measured, unit: float) -> dict[str, Any]:
    return {"label": label, "pairs": value_sigma_pairs(number, unit).tolist()}


@styled
def _undulator_figure(undulator: UndulatorNumbers, scale: float) -> Figure:
    """The trajectory, times `scale`, above the phases at the poles."""
    start = undulator.path[0]
    figure = new_figure(HEIGHT, width=REPORT_WIDTH)
    top, bottom = figure.subplots(2, sharex=True)
    along = np.linalg.norm(undulator.path - start, axis=1)
    offsets = scale * undulator.trajectory.T / MICROMETRE
    keys = [top.plot(along, offsets[i], color=COLOURS[i], ls=["-", "--"][i])[0] for i in range(2)]
    add_legend(top, keys, ["$x$", "$y$"], ncols=2)
    top.set_ylabel("Trajectory (µm)")

    phases, sigmas = np.divide(undulator.phases, DEGREE)
    poles = np.linalg.norm(undulator.poles - start, axis=1)
    bottom.axhline(0, color=GREY, lw=0.6)
    bottom.errorbar(poles, phases, sigmas, color=COLOURS[0], fmt="o", ms=3, elinewidth=0.6)
    bottom.set(xlabel="Along the beam (m)", ylabel="Phase at the poles (°)")
    return figure
