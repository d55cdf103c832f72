"""A sweep's trials, summed up over the seeds, and the values at which errors pass their limits."""

import numpy as np
import pandas as pd

from helifield.coordinates import PPM
from helifield.study.tables.files import Row
from helifield.study.tables.simulations import COVERING_PULL

CURVE = ["solenoid", "sweep", "unit", "model"]  # the columns that name one curve of a sweep


def over_seeds(trials: pd.DataFrame) -> Row:
    """One model at one value: medians over the seeds whose survey the fit did not refuse."""
    fitted = trials[~trials.refused].drop(columns=["seed", "refused", "warned"])
    # If every seed was refused, the trials lack these columns.
    columns = fitted.columns.union(["max_ppm", "pull"], sort=False)
    fitted = fitted.reindex(columns=columns)
    return {
        "seeds": len(trials),
        "refused": trials.refused.sum(),
        "warned": trials.warned.sum(),
        **fitted.median().to_dict(),
        "best_seed_ppm": fitted.max_ppm.min(),
        "worst_seed_ppm": fitted.max_ppm.max(),
        "covered": fitted.pull.median() <= COVERING_PULL,
    }


def limit_rows(table: pd.DataFrame, limits: list[float]) -> list[Row]:
    """For each curve of the table `sweeps`, where its largest error first passes each limit."""
    rows = []
    for names, curve in table.groupby(CURVE, sort=False, dropna=False):
        name_cells = dict(zip(CURVE, names, strict=True))
        values = curve.value.to_numpy()
        errors = curve.max_ppm.to_numpy()
        for limit in limits:
            limit_ppm = limit / PPM
            passing = crossing(values, errors, limit_ppm)
            rows.append({**name_cells, "limit_ppm": limit_ppm, **passing})
    return rows


def crossing(values: np.ndarray, errors: np.ndarray, limit: float) -> Row:
    """Where `errors` (n,) first cross `limit` as `values` (n,) rise. NaN, a refusal, is over it.

    The error is over the limit "from" or "until" that value, or "always" or "never".
    """
    over = ~(errors <= limit)
    if over.all():
        return {"over_limit": "always", "value": np.nan}
    if not over.any():
        return {"over_limit": "never", "value": np.nan}

    after = np.argmax(over != over[0])
    before = after - 1
    if over[0]:
        word = "until"
        under_then_over = [after, before]
    else:
        word = "from"
        under_then_over = [before, after]
    value = _value_at(limit, values[under_then_over], errors[under_then_over])
    return {"over_limit": word, "value": value}


def _value_at(limit: float, values: np.ndarray, errors: np.ndarray) -> float:
    """Where the error reaches `limit`, between a point under it and a point over it.

    The error is taken to follow a power law, or a line if any of the numbers is not positive.
    """
    if np.isnan(errors[1]):  # A refusal has no error to interpolate.
        return values[1]
    if min(*values, *errors) <= 0:
        return np.interp(limit, errors, values)
    log_value = np.interp(np.log(limit), np.log(errors), np.log(values))
    return np.exp(log_value)
