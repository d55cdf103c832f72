"""The prior of an error of the instrument: its declared tolerance, or else a size that is tuned."""

from collections.abc import Callable

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.bases.domain import fixed_factor
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, Role, undivided
from helifield.fitting.solver.columns import ErrorKind, Nuisance

# The spread of ln(size): an instrument may be about seven times better or worse than the usual one.
LOG_SIZE_SPREAD = 2.0
# A tuned prior grows to no more than this fraction of the largest error that instruments have. A
# wider one would let a large error and a large false field cancel each other.
MAX_PRIOR_FRACTION = 0.05
# A smooth error is tried up to this degree. Its prior then adds the degrees that are needed.
TRIAL_DEGREE = 4


def error_block(
    error: ErrorKind,
    build: Callable[[Indices], Nuisance],
    size: Array,
    tolerance: float,
    role: Role,
    *,
    degree: Indices | None = None,
    section: Indices | int = 0,
) -> Block:
    """The parameters of one error, with their prior.

    Parameters
    ----------
    error
        Its words name the block.
    build
        Makes the columns of the parameters at some indices.
    size
        About how much (T) a unit of each parameter changes a reading.
    tolerance
        The declared standard deviation, in the error's unit, which no evidence changes. If it is
        zero, the evidence tunes the error's size, starting from the usual one.
    role
        The block's role if there is no tolerance.
    degree
        For an error that is a smooth function, the degree of each parameter, from 1. The prior
        falls as about 1 / degree, as a random walk's does, and `tolerance` is the function's RMS.
    section
        Parameters with the same number have one size, and stay in the fit or leave it together.
    """
    if tolerance:
        share = 1.0 if degree is None else 1 / degree / np.linalg.norm(1 / np.unique(degree))
        return Block.fixed(error.words, build, size, tolerance * share, Role.DECLARED)

    features = [
        Feature(1.0, mean=0.0, spread=LOG_SIZE_SPREAD, label=section),
        undivided(section),
        fixed_factor(np.log(error.usual * size)),
    ]
    if degree is None:
        rank = np.ones(len(size), dtype=np.intp)
    else:
        rank = degree
        # The degrees fall as a power, and exponentially too if the error is very smooth.
        features.append(Feature(-np.log(degree), mean=1.0, spread=1.0))
        features.append(Feature(-degree, mean=0.1, spread=0.3))
    return Block(
        name=error.words,
        build=build,
        size=size,
        features=features,
        rank=rank,
        trial=lambda _: rank <= TRIAL_DEGREE,
        cost=SETTINGS.min_finding_gain,
        ceiling=np.log(MAX_PRIOR_FRACTION * error.most * size / rank),
        role=role,
    )
