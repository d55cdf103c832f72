"""The instrument's part of the uncertainty, beyond that of the errors that the fit corrects."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from helifield.coordinates import Array
from helifield.fitting.blocks import Role
from helifield.fitting.contest import LARGE_CORRECTION
from helifield.fitting.probes import ENTRIES
from helifield.fitting.signs import sizes
from helifield.fitting.solution import Solution
from helifield.model import sentences
from helifield.model.findings import Finding
from helifield.model.model import Model
from helifield.quantities.budget import POINTS, SHARED
from helifield.surveys.mapper import Mapper
from helifield.terms.base import Terms
from helifield.terms.copies import Copies

# An error of this many times its declared tolerance is beyond it.
BEYOND = 3.0


def with_modes(
    model: Model, root: Array, source: str | list[str], terms: Terms | None = None
) -> Model:
    """With more columns in the covariance's root: over new `terms` of zero mean, or over its own."""
    before = model.covariance_root
    sources = model.sources + tuple(np.broadcast_to(source, root.shape[1]).tolist())
    if terms is None:
        root = np.pad(root, [(0, len(before) - len(root)), (0, 0)])
        return replace(model, covariance_root=np.hstack([before, root]), sources=sources)
    return replace(
        model,
        terms=(*model.terms, terms),
        coefficients=np.pad(model.coefficients, (0, terms.size)),
        covariance_root=block_diag(before, root),
        sources=sources,
    )


def widened(model: Model, solution: Solution) -> tuple[Model, list[Finding]]:
    """The model with each doubt in its uncertainty, and the findings that say so."""
    signs, mapper, found = solution.signs, solution.rival.given.mapper, []
    inside = model.region.fill(POINTS).xyz()

    def moved(root: Array) -> float:
        """The RMS (T) in the region of the field of some modes."""
        alone = replace(solution.estimate.model, covariance_root=root)
        return float(np.sqrt(np.mean(alone.unchecked_uncertainty(inside) ** 2)))

    # An error that is not corrected may still be real. The field is then off by its correction.
    errors, roots = list(signs.errors), []
    if mapper == Mapper() and errors and sizes(errors)[0] ** 2 < 1 - LARGE_CORRECTION.noise**-2:
        errors = []  # A computed map has faint patterns of its own, from its mesh.
    for source in dict.fromkeys(sign.part.built.error.source for sign in errors):
        own = [sign for sign in errors if sign.part.built.error.source == source]
        roots.append(sum(sign.shift @ np.c_[sign.part.values, sign.part.root] for sign in own))
        roots[-1] = np.linalg.qr(roots[-1].T, mode="r").T
        model = with_modes(model, roots[-1], source)
    listed = [sign.part.built.described(sign.part.values) for sign in errors]
    if errors and mapper is None:
        size = moved(np.hstack(roots))
        found.append(
            sentences.doubt(errors=listed, moved=size, large=size > solution.residuals.rms)
        )
    if signs.group and signs.root is not None:
        model = with_modes(model, signs.root, SHARED)
        found.append(sentences.shared_noise(group=signs.group, size=moved(signs.root)))
    if mapper is None:
        return model, found

    excess = dict.fromkeys(ENTRIES, 1.0)
    for part in solution.estimate.playing(Role.DECLARED):
        if (ratio := np.linalg.norm(part.values) / np.linalg.norm(part.offer.sigma)) > BEYOND:
            listed.append(part.built.described(part.values))
            excess[part.built.error.source] = float(ratio)
    found += [sentences.beyond_tolerance(errors=listed)] * bool(listed)
    return _with_shared_errors(model, solution, mapper, excess), found


def _with_shared_errors(
    model: Model, solution: Solution, mapper: Mapper, excess: dict[str, float]
) -> Model:
    """The mean of n sensors' errors, which the fit held at zero, has the sigma tolerance / sqrt(n).

    Where their differences are `excess` times what was declared, so is that.
    """
    rival, fitted = solution.rival, len(solution.estimate.model.terms)
    probes = replace(rival.probes, measured=rival.sound(solution.residuals))
    if not probes.count:  # Probes of |B| alone: each has one sensor, along the field.
        along = np.eye(3, dtype=bool)[
            [abs(rival.guess(solution.sample)).argmax()] * len(probes.names)
        ]
        probes = replace(probes, measured=along, turning=False, anchored=False)
    sources, masks = zip(*probes.shared(list(ENTRIES)), strict=True)
    counts = np.sum(masks, axis=(1, 2, 3))
    sigmas = np.array([getattr(mapper, source) * excess[source] for source in sources])
    sigmas *= (counts > 0) / np.sqrt(np.maximum(counts, 1))
    if not sigmas.any():
        return model
    values = tuple(solution.estimate.model.coefficients.tolist())
    copies = Copies(model.terms[:fitted], values, 1e-5 * model.region.size)
    used = np.flatnonzero(sigmas)
    return with_modes(model, np.diag(sigmas)[:, used], [sources[i] for i in used], copies)
