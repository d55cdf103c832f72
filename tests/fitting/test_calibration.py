"""Errors that are put into simulated probes come back."""

import numpy as np
import pytest

import helifield as hf
from helifield.coordinates import COMPONENTS, to_cartesian, turn
from helifield.paper.validation import summarise, validate
from helifield.surveys.dataset import as_survey, columns, with_columns


def errors(seed, frame):
    """Responses and offsets of four probes, with the means that the fit pins at zero."""
    rng = np.random.default_rng(seed)
    response, offset = 5e-3 * rng.normal(size=(4, 3, 3)), 3e-4 * rng.normal(size=(4, 3))
    response[:, 2, 2] -= response[:, 2, 2].mean()
    offset -= offset.mean(axis=0) * [frame == "cartesian", frame == "cartesian", 1]
    return response, offset


def read(grid, response, offset, sigma, frame="cylindrical"):
    survey = as_survey(grid).assign_attrs(probe_frame=frame)
    probe = np.unique(survey["probe"], return_inverse=True)[1]
    angle = survey["theta"].values * (frame == "cartesian")
    field = turn(columns(survey), angle)
    field += np.einsum("nas,ns->na", response[probe], field) + offset[probe]
    field += sigma * np.random.default_rng(9).normal(size=field.shape)
    return with_columns(survey, COMPONENTS, turn(field, -angle))


@pytest.mark.slow
@pytest.mark.parametrize("frame", ["cylindrical", "cartesian"])
@pytest.mark.parametrize("sigma", [1e-5, 1e-7])
def test_injected_errors_come_back_within_their_uncertainties(frame, sigma, mapped):
    response, offset = errors(1, frame)
    model = hf.fit(read(mapped, response, offset, sigma, frame), calibrate_probes=True)
    probes = model.probes
    pulls = np.append(
        (probes["response"] - response) / probes["response_sigma"],
        (probes["offset"] - offset) / probes["offset_sigma"],
    )
    assert np.abs(pulls).max() < 4
    assert 0.5 < pulls.std() < 1.5
    assert probes["response_sigma"].sel(source="z").max() < 0.1 * 5e-3  # sharp enough to tell
    assert "shift" not in probes
    assert summarise(validate(model, mapped))["rms_Bz"] < 2 * sigma


@pytest.mark.slow
def test_a_shared_gain_goes_into_the_field(mapped):
    response = np.tile(0.01 * np.eye(3), (4, 1, 1))
    model = hf.fit(read(mapped, response, np.zeros((4, 3)), 1e-6), calibrate_probes=True)
    np.testing.assert_allclose(validate(model, mapped)["relative"], -0.01, atol=2e-5)
    assert "average to zero" in model.probes.attrs["pinned"]


@pytest.mark.slow
def test_a_misplaced_sensor_comes_back(magnet, mapped):
    survey = read(mapped, *errors(2, "cylindrical"), 1e-6)
    r, theta, z = (survey[name].values for name in ("r", "theta", "z"))
    moved = magnet.field(to_cartesian(r + 2e-3, theta, z)) - magnet.field(to_cartesian(r, theta, z))
    survey["Bz"] += moved[:, 2] * (survey["probe"] == "C")
    shift = hf.fit(survey, calibrate_probes=True).probes["shift"]
    np.testing.assert_allclose(shift.sel(axis="z", source="r"), [0, 0, 2e-3, 0], atol=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("only", [1, np.diag([0, 0, 0.3])], ids=["all errors", "Bz gains"])
def test_probes_that_plainly_differ_are_calibrated_unasked(only, mapped, findings):
    survey = read(mapped, only * errors(3, "")[0], np.zeros((4, 3)), 1e-6)
    with pytest.warns(hf.FitWarning) as caught:
        model = hf.fit(survey)
    assert "calibrated" in findings(model, "warning")
    assert "--calibrate-probes" in str(caught[0].message)  # the option that the user is to give
    assert summarise(validate(model, mapped))["rms_Bz"] < 2e-6
    assert not findings(hf.fit(survey, calibrate_probes=True), "warning", "fault")


def test_a_dead_probe_is_named_and_does_not_scale_the_field(mapped, findings):
    response = np.zeros((4, 3, 3))
    response[1] = -np.eye(3)
    with pytest.warns(hf.FitWarning):
        model = hf.fit(read(mapped, response, np.zeros((4, 3)), 1e-5), calibrate_probes=True)
    assert findings(model, "warning")["faulty_probes"]["names"] == ("B",)
    assert summarise(validate(model, mapped))["rms_Bz"] < 1e-5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Only Bz")
def test_probes_that_read_only_bz(mapped):
    response, offset = errors(4, "cylindrical")
    survey = read(mapped, response * np.eye(3), offset, 1e-5).drop_vars(["Br", "Btheta"])
    model = hf.fit(survey, calibrate_probes=True)
    assert summarise(validate(model, mapped))["rms_Bz"] < 1e-5
    assert model.uncertainty([0, 0, 0])[2] < 1e-5


@pytest.mark.slow
def test_a_survey_that_names_no_probes_has_one(mapped, findings):
    response = np.tile(np.diag([0.01, 0, 0]), (4, 1, 1))
    survey = read(mapped, response, np.zeros((4, 3)), 1e-6).drop_vars("probe")
    with pytest.warns(hf.FitWarning):
        model = hf.fit(survey, calibrate_probes=True)
    assert "sensor_gains" in findings(model, "warning")
    probes = model.probes
    assert probes["response"].sel(axis="r", source="r").item() == pytest.approx(0.01, abs=1e-4)
