"""The paper's fit of C, beside lmfit with every parameter free, as the authors fitted it."""

from dataclasses import replace

import lmfit
import numpy as np
import xarray as xr

from benchmarks.cases import STUDY, axes_of, coil_of
from benchmarks.timing import best_time, print_table
from helifield.coordinates import GAUSS, Array, turn
from helifield.fitting.inputs.readings import Readings
from helifield.paper.fixed_terms import terms_from
from helifield.paper.recipes import fit_recipe
from helifield.paper.validation import nodes_of
from helifield.surveys.dataset import as_survey, columns

RECIPE = STUDY.recipe("C", "combined")


def measure() -> None:
    coil = coil_of("C")
    survey = as_survey(coil.field_on_grid(*axes_of("C", "fit_grid")))
    ours, model = best_time(lambda: fit_recipe(survey, RECIPE, coil.ends), repeats=5)
    chi_square = model.chi_square / GAUSS**2
    seconds, result = best_time(lambda: with_lmfit(survey, coil.ends), repeats=2)
    peer = f"lmfit, {result.nvarys} parameters, {result.nfev:,} evaluations"
    rows = [
        ["helifield", ours, f"{chi_square:.4e}", ""],
        [peer, seconds, f"{result.chisqr:.4e}", seconds / ours],
    ]
    header = ["Fitter", "Time (s)", "Chi-square (G^2)", "helifield is times faster"]
    print_table("The paper's fit of C", header, rows)


def with_lmfit(survey: xr.Dataset, ends: Array) -> lmfit.minimizer.MinimizerResult:
    """Every Bessel function is computed once, so that an evaluation is one matrix product."""
    readings = Readings.of(survey)
    at, measured = nodes_of(survey)[0], columns(survey).T.ravel() / GAUSS
    constant, helical, series, end_terms = terms_from(RECIPE, readings, ends)
    orders, each = len(series.angles), 2 * series.wavenumbers
    # The series' terms with cos(n theta) and with sin(n theta), which C_n mixes.
    cosines, sines = (replace(series, angles=(x,) * orders).basis(at) for x in (0, np.pi / 2))
    design = np.concatenate([constant.basis(at), helical.basis(at), cosines, sines[each:]])
    design = design.reshape(len(design), -1)
    linear, mixed = len(design) - orders * each, orders * each
    offsets = turn(at.xyz(), -survey.theta.values)
    cos, sin = np.cos(survey.theta.values), np.sin(survey.theta.values)

    def on_rings(x: float, y: float, z: float) -> Array:
        return np.array([x * cos + y * sin, y * cos - x * sin, np.full(cos.size, z)])

    def residuals(parameters: lmfit.Parameters) -> Array:
        values = np.array([parameter.value for parameter in parameters.values()])
        coefficients, shared, end_values = np.split(values, [linear, linear + orders])
        plain, mix = coefficients[-mixed:], np.repeat(shared, each)
        field = np.concatenate([coefficients[:-mixed], (1 - mix) * plain, mix * plain]) @ design
        for strength, place in end_values.reshape(-1, 2, 3):
            d = offsets.T - on_rings(*place)
            field += (np.cross(on_rings(*strength), d, axis=0) / np.sum(d * d, axis=0)).ravel()
        return field - measured

    parameters = lmfit.Parameters()
    for i in range(linear):
        parameters.add(f"a_{i}", np.mean(measured[-len(cos) :]) if i == 0 else 0.0)
    for n in range(orders):
        parameters.add(f"C_{n + 1}", 0.5)
    for i, end in enumerate(ends):
        for axis in "xyz":
            parameters.add(f"F{axis}_{i}", 0.0)
        for axis, x in zip("xyz", end, strict=True):
            parameters.add(f"{axis}_{i}", x, min=x - end_terms.freedom, max=x + end_terms.freedom)
    # The default method, "leastsq", takes ten times as long and stalls far from the minimum.
    return lmfit.minimize(residuals, parameters, "least_squares")
