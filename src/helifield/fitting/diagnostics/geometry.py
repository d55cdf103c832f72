"""How a magnet differs from its design, and what of its geometry the survey cannot tell."""

from collections.abc import Iterator

import numpy as np

from helifield.fitting.bases.design import without_design
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.selection.as_built import design_block
from helifield.posterior import sentences
from helifield.posterior.findings import Finding
from helifield.posterior.posterior import Posterior

LISTED = 6
# A design is called wrong if it is off by this share of a radius, of a radian or of the field.
WRONG = 0.01


def on_design(model: Posterior, solution: Solution) -> Iterator[Finding]:
    if (table := model.geometry) is None:
        yield from [sentences.design_unused()] * bool(solution.candidate.options.design)
        return
    part = design_block(solution.estimate)
    design, scale = part.built.terms, part.values[0]
    if rescaled := abs(scale - 1) > max(WRONG, 3 * np.linalg.norm(part.covariance_factor[0])):
        yield sentences.design_scaled(scale=scale)
    is_current = table.quantity == "current"
    off = table.built - table.drawn * np.where(is_current, scale if rescaled else 1, 1)
    radius = np.array([coil.solenoid.inner_radius for coil in design.drawn.coils])[table.coil - 1]
    whole = np.select([is_current, table.unit == "m"], [abs(scale * table.drawn), radius], 1.0)
    far = table.assign(off=off, share=abs(off) / whole)[
        (abs(off) > WRONG * whole) & (abs(off) > 3 * table.sigma)
    ].sort_values("share", ascending=False)
    if len(far):
        worst = far[["coil", "quantity", "off", "unit"]][:LISTED].to_dict("records")
        yield sentences.design_differs(worst=worst, count=len(far))

    field = without_design(model).unchecked_field(model.region.fill(300).xyz())
    size = float(np.sqrt(np.mean(np.sum(field**2, axis=1))))
    yield sentences.design_lacks(size=size, large=size > WRONG * solution.candidate.domain.strength)

    if len(unknown := table[~table.determined]):
        coils = unknown.groupby("coil").quantity.agg(list).reset_index().to_dict("records")
        yield sentences.design_undetermined(
            count=len(unknown), total=len(table), coils=coils[:LISTED], more=len(coils) > LISTED
        )
