"""The rows of the tables that sum up a study. Fields are in gauss, and relative errors in ppm."""

from collections.abc import Iterable, Iterator, Mapping
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from helifield.coordinates import COMPONENTS, GAUSS, PPM
from helifield.files import PathLike, atomic_path, read_csv, write_csv
from helifield.posterior import budget
from helifield.surveys.grids import grid_axes

if TYPE_CHECKING:
    from helifield.posterior.posterior import Posterior
    from helifield.quantities.campaign import Comparison
    from helifield.sources.magnet import Magnet
    from helifield.sources.solenoid import Solenoid

Row = dict[str, Any]

RUN_COLUMNS = ("solenoid", "model", "variant")
# An uncertainty covers the error up to this pull. An error that is nearly one number over the whole
# volume, as that of Bz often is, exceeds 2 by chance once in twenty times.
COVERING_PULL = 3.0
PAGE_HEAD = """<!DOCTYPE html>
<meta charset="utf-8">
<style>
  table { border-collapse: collapse; font: 13px sans-serif; }
  th, td { padding: 4px 10px; text-align: left; }
  th { position: sticky; top: 0; background: #dde3ea; }
  tr:nth-child(even) { background: #f3f5f7; }
</style>
"""


def save_table(rows: Iterable[Row], *paths: PathLike) -> None:
    """Write rows atomically: to .html as a page with four digits, else as CSV with seven."""
    table = pd.DataFrame(list(rows))
    for path in paths:
        if Path(path).suffix == ".html":
            body = table.to_html(index=False, na_rep="", float_format="{:.4g}".format, border=0)
            with atomic_path(path) as scratch:
                scratch.write_text(PAGE_HEAD + body, encoding="utf-8")
        else:
            write_csv(table, path)


def load_tables(paths: Iterable[PathLike]) -> pd.DataFrame:
    """Read tables of `save_table`, one below the other. Names stay text, even "NA" and "1"."""
    names = (*RUN_COLUMNS, "series", "sweep", "unit")
    return pd.concat((read_csv(path, names) for path in paths), ignore_index=True)


def run_row(run: Iterable[str]) -> Row:
    return dict(zip(RUN_COLUMNS, run, strict=True))


def coil_rows(source: "Solenoid | Magnet") -> list[Row]:
    """A row for a solenoid, or one for each coil of a magnet."""
    placed = getattr(source, "coils", None)
    coils: Any = [(source, 1)] if placed is None else [(c.solenoid, c.layers) for c in placed]
    rows = [
        {
            "length_m": coil.length,
            "inner_radius_m": coil.inner_radius,
            "pitch_m": coil.pitch,
            "turns": coil.turns,
            "layers": layers,
            "handedness": coil.handedness,
            "current_A": coil.current,
            "cable_radial_m": coil.cable_radial,
            "cable_axial_m": coil.cable_axial,
        }
        for coil, layers in coils
    ]
    return [row | {"open_ends": len(source.ends)} for row in rows or [{}]]


def grid_row(grid: Mapping[str, Any], validation_grid: Mapping[str, Any]) -> Row:
    r, theta, z = grid_axes(grid)
    points = r.size * theta.size * z.size
    return {
        "radii": r.size,
        "angles": theta.size,
        "planes": z.size,
        "points": points,
        "percent_of_validation": 100 * points / prod(map(len, grid_axes(validation_grid))),
        "r_min_m": r[0],
        "r_max_m": r[-1],
        "z_min_m": z[0],
        "z_max_m": z[-1],
    }


def model_row(model: "Posterior") -> Row:
    """Chi-square is the sum of squared residuals: over sigma if the survey has one, else in G."""
    return {
        "parameters": model.n_parameters,
        "readings": model.n_readings,
        "chi_square": model.chi_square / (1 if model.weighted else GAUSS**2),
        "chi_square_unit": "1" if model.weighted else "G^2",
    }


def error_row(summary: Mapping[str, float]) -> Row:
    """The columns for what `paper.validation.summarise` returns."""
    residuals = [f"{statistic}_{name}" for statistic in ("max", "rms") for name in COMPONENTS]
    return {f"{name}_G": summary[name] / GAUSS for name in residuals} | {
        "max_ppm": summary["max_relative"] / PPM,
        "median_ppm": summary["median_relative"] / PPM,
    }


def component_row(validation: xr.Dataset, pull: float) -> Row:
    """Each component's error. Unlike the RMS, the standard deviation leaves out a uniform one."""
    errors = {name: validation[name].values.astype(float) / GAUSS for name in COMPONENTS}
    return (
        {f"std_{name}_G": error.std() for name, error in errors.items()}
        | {f"rms_{name}_G": np.sqrt(np.mean(error**2)) for name, error in errors.items()}
        | {"pull": pull, "covered": pull <= COVERING_PULL}
    )


def published_row(solenoid: str, entry: Mapping[str, Any], caveat: str) -> Row:
    """An item of a solenoid's `published.errors`, to stand among rows of `component_row`."""
    errors = {f"std_{name}_G": entry[name] / GAUSS for name in COMPONENTS}
    names = solenoid, f"Published: {entry['method']}", entry["variant"]
    return run_row(names) | errors | {"data": f"Other data. {caveat}"}


def noise_row(ensemble: xr.Dataset) -> Row:
    """One ensemble. Errors are medians over the seeds; shares and coverage are means."""
    errors = ensemble.median_relative.values / PPM
    floor = ensemble.attrs["floor_relative"] / PPM
    coverage = ensemble.coverage.mean("seed").to_series()
    return {
        "level": ensemble.attrs["level"],
        "seeds": errors.size,
        "parameters": float(ensemble.n_parameters.median()),
        "floor_ppm": floor,
        "median_ppm": np.median(errors),
        "median_over_floor": np.median(errors) / floor,
        "best_seed_ppm": errors.min(),
        "worst_seed_ppm": errors.max(),
        "max_ppm": float(ensemble.max_relative.median()) / PPM,
        "share_under_1ppm": float(ensemble.share_under_1ppm.mean()),
        "share_under_10ppm": float(ensemble.share_under_10ppm.mean()),
        "coverage": coverage.mean(),
    } | {f"coverage_{name}": share for name, share in coverage.items()}


def ratio_row(ensemble: xr.Dataset, reference: xr.Dataset) -> Row:
    """The ratio of two median errors over the same seeds, with its bootstrap 95% interval."""
    errors = np.stack([ensemble.median_relative.values, reference.median_relative.values])
    random, seeds = np.random.default_rng(0), errors.shape[1]

    def ratio(pairs: np.ndarray) -> np.ndarray:
        return np.divide(*np.median(pairs, axis=-1))

    resampled = ratio(errors[:, random.integers(seeds, size=(2000, seeds))])
    low, high = np.percentile(resampled, [2.5, 97.5])
    return {"ratio": ratio(errors), "ratio_low": low, "ratio_high": high}


def coefficient_rows(
    coil: "Solenoid", model: "Posterior", count: int, radius: float
) -> Iterator[Row]:
    """The ripple of Bz at `radius`, by harmonic. Fitted cells are NaN where there is no term."""
    exact = coil.helical_coefficients(count, radius)
    fitted, sigma = model.helical_coefficients(coil.pitch, coil.handedness, count, radius)
    for i in range(count):
        yield {
            "harmonic": i + 1,
            "radius_m": radius,
            "closed_form_G": abs(exact[i]) / GAUSS,
            "fitted_G": abs(fitted[i]) / GAUSS,
            "sigma_G": sigma[i] / GAUSS,
            "closed_form_phase_rad": np.angle(exact[i]),
            "fitted_phase_rad": np.angle(fitted[i]),
            "difference_G": abs(fitted[i] - exact[i]) / GAUSS,
        }


def survey_rows(model: "Posterior", residuals: pd.DataFrame) -> Iterator[Row]:
    """A row for each of `surveys.residuals.residual_summary`."""
    size = {"parameters": model.n_parameters, "warnings": len(model.warnings)}
    verdict = {"accuracy_G": budget.summary(model).accuracy / GAUSS, "trusted": model.trusted}
    for readings, rms in residuals.iterrows():
        errors = {f"rms_{c}_G": rms[c] / GAUSS for c in rms.index}
        yield {"readings": readings} | errors | size | verdict


def comparison_rows(pair: "Comparison") -> Iterator[Row]:
    """A row for each component, or one without numbers if the models could not be compared."""
    fitted, sigma = pair.fitted_scale
    for component, row in pair.table.reindex(pair.components or [""]).iterrows():
        yield {
            "first": pair.first,
            "second": pair.second,
            "component": component,
            "scale": pair.scale,
            "fitted_scale": fitted,
            "fitted_scale_sigma": sigma,
            "rms_difference_G": row.rms_difference / GAUSS,
            "max_difference_G": row.max_difference / GAUSS,
            "rms_pull": row.rms_pull,
            "max_pull": row.max_pull,
            "agree": {True: "yes", False: "no", None: "not judged"}[pair.agree],
            "message": pair.message,
        }
