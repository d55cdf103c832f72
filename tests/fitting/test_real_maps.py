"""Other people's maps, if a copy lies in ../shared/surveys. They are not ours to ship."""

from pathlib import Path

import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import GAUSS
from helifield.fitting.automatic import restricted
from helifield.fitting.checking import residual_summary, withheld_planes
from helifield.fitting.projection import fit_coefficients
from helifield.fitting.readings import Readings
from helifield.terms.solid import SolidHarmonics
from helifield.terms.waves import complete_series

MAPS = Path(__file__).parents[3] / "shared" / "surveys"
OPERA = MAPS / "opera/short_sol_Opera.TABLE"
pytestmark = pytest.mark.skipif(not MAPS.is_dir(), reason="the public maps are not here")


def test_mice_run03_with_calibrated_probes():
    survey = hf.read_survey(MAPS / "mice-ssu/run03_polarCoordinates.dat")
    summary = residual_summary(hf.fit_and_check(survey, calibrate_probes=True)[1])
    assert summary.loc["withheld, off axis"].max() < 1.7 * GAUSS


@pytest.mark.parametrize(
    ("path", "r_max", "counts"),
    [
        (OPERA, 0.0125, range(8, 60)),
        (MAPS / "superfish/SOLENOID.T7", 0.015, range(15, 80, 5)),
        (MAPS / "comsol/fieldmap_50A_170mmx800mm.csv", 0.02, [25, 50, 100, 200, 300]),
    ],
    ids=["Opera", "Poisson", "COMSOL"],
)
def test_withheld_error_is_near_the_best_of_a_scan(path, r_max, counts):
    survey = restricted(hf.read_survey(path), r_max, None, None)
    model, residuals = hf.fit_and_check(survey)
    readings, planes = Readings.of(survey), withheld_planes(survey["z"].values)
    rest, withheld, region = readings[~planes], readings[planes], model.region

    def scanned(stretch, count):
        series = complete_series(stretch * region.half_length, (count,), region.radius)
        fitted = fit_coefficients(rest, [SolidHarmonics((1,)), series])[0]
        return withheld.rms(withheld.values[0] - fitted.cylindrical_field(withheld.at))

    best = min(scanned(stretch, count) for stretch in (1.2, 2.0) for count in counts)
    errors = residual_summary(residuals).loc["withheld"][readings.weights.any(axis=1)]
    found = np.sqrt(np.mean(errors**2))
    print(f"{path.name}: {found / GAUSS:.3g} G, against {best / GAUSS:.3g} G from the scan")
    assert found < 1.2 * best
    assert not any("current-free" in warning for warning in model.warnings)


def test_the_whole_opera_map_crosses_the_winding():
    with pytest.warns(hf.FitWarning) as caught:
        hf.fit(hf.read_survey(OPERA))
    assert "reaches the winding" in str(caught[0].message)
