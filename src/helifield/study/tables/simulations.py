"""The rows of the tables of simulated solenoids: their coils, their grids and their models."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from helifield.coordinates import COMPONENTS, GAUSS, PPM
from helifield.study.tables.files import RUN_COLUMNS, Row

if TYPE_CHECKING:
    from helifield.posterior.posterior import Posterior
    from helifield.sources.magnet import Magnet
    from helifield.sources.solenoid import Solenoid

# An uncertainty covers the error up to this pull. An error that is nearly one number over the whole
# volume, as that of Bz often is, exceeds 2 by chance once in twenty times.
COVERING_PULL = 3.0
# The bootstrap's 95% interval. Of this many resamples, fifty lie beyond each of its ends.
INTERVAL_PERCENTILES = (2.5, 97.5)
BOOTSTRAP_RESAMPLES = 2000
PERCENT = 100


def run_row(run: Iterable[str]) -> Row:
    """The cells that name a run: its solenoid, its model and its variant."""
    return dict(zip(RUN_COLUMNS, run, strict=True))


def coil_rows(source: "Solenoid | Magnet") -> list[Row]:
    """A row for a solenoid, or one for each coil of a magnet. A magnet with no coil gets one."""
    if hasattr(source, "coils"):
        rows = [_winding_row(coil.solenoid, coil.layers) for coil in source.coils]
    else:
        rows = [_winding_row(source, layers=1)]
    open_ends = {"open_ends": len(source.ends)}
    if not rows:
        return [open_ends]
    return [row | open_ends for row in rows]


def _winding_row(winding: "Solenoid", layers: int) -> Row:
    return {
        "length_m": winding.length,
        "inner_radius_m": winding.inner_radius,
        "pitch_m": winding.pitch,
        "turns": winding.turns,
        "layers": layers,
        "handedness": winding.handedness,
        "current_A": winding.current,
        "cable_radial_m": winding.cable_radial,
        "cable_axial_m": winding.cable_axial,
    }


def grid_row(outline: Mapping[str, Any], validation_points: int) -> Row:
    """From a grid's `grid_outline`. Only an arm's grid has radii, angles and planes."""
    row = {name: outline.get(name, "") for name in ("radii", "angles", "planes", "points")}
    row["percent_of_validation"] = PERCENT * outline["points"] / validation_points
    return row | {name: outline[name] for name in ("r_min_m", "r_max_m", "z_min_m", "z_max_m")}


def model_row(model: "Posterior") -> Row:
    """Chi-square is the sum of squared residuals: over sigma if the survey has one, else in G."""
    return {
        "parameters": model.n_parameters,
        "readings": model.n_readings,
        "chi_square": model.chi_square / (1 if model.weighted else GAUSS**2),
        "chi_square_unit": "1" if model.weighted else "G^2",
    }


def component_row(validation: xr.Dataset, pull: float) -> Row:
    """Each component's error. Unlike the RMS, the standard deviation leaves out a uniform one."""
    deviations = {}
    rms_errors = {}
    for name in COMPONENTS:
        errors = validation[name].values.astype(float) / GAUSS
        deviations[f"std_{name}_G"] = errors.std()
        rms_errors[f"rms_{name}_G"] = np.sqrt(np.mean(errors**2))
    return {**deviations, **rms_errors, "pull": pull, "covered": pull <= COVERING_PULL}


def published_row(solenoid: str, entry: Mapping[str, Any], caveat: str) -> Row:
    """An item of a solenoid's `published.errors`, to stand among rows of `component_row`."""
    row = run_row([solenoid, f"Published: {entry['method']}", entry["variant"]])
    for name in COMPONENTS:
        row[f"std_{name}_G"] = entry[name] / GAUSS
    row["data"] = f"Other data. {caveat}"
    return row


def noise_row(ensemble: xr.Dataset) -> Row:
    """One ensemble. Errors are medians over the seeds; shares and coverage are means."""
    errors = ensemble.median_relative.values / PPM
    floor = ensemble.attrs["floor_relative"] / PPM
    coverage = ensemble.coverage.mean("seed").to_series()
    row = {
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
    }
    for component, share in coverage.items():
        row[f"coverage_{component}"] = share
    return row


def ratio_row(ensemble: xr.Dataset, reference: xr.Dataset) -> Row:
    """The ratio of two median errors over the same seeds, with its bootstrap 95% interval."""
    errors = ensemble.median_relative.values
    reference_errors = reference.median_relative.values
    ratio = np.median(errors) / np.median(reference_errors)

    # Both models saw the same noise at each seed, so the seeds are resampled in pairs.
    n_seeds = len(errors)
    resamples = np.random.default_rng(0).integers(n_seeds, size=(BOOTSTRAP_RESAMPLES, n_seeds))
    medians = np.median(errors[resamples], axis=1)
    reference_medians = np.median(reference_errors[resamples], axis=1)
    low, high = np.percentile(medians / reference_medians, INTERVAL_PERCENTILES)
    return {"ratio": ratio, "ratio_low": low, "ratio_high": high}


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
