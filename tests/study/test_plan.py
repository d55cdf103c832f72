"""What a config calls for: grids, seeds, figures and the claims that can be judged."""

from pathlib import Path

import numpy as np
import pytest

from helifield.coordinates import grid_dataset
from helifield.errors import InputError
from helifield.study.claims.departures import departures_from_paper
from helifield.study.loading import load_study
from helifield.study.products.figures import list_figures
from helifield.surveys.grids import grid_axes, sample_grid

PAPER = Path(__file__).parents[2] / "config/config.yaml"


def study(**solenoids):
    return load_study([PAPER], {"solenoids": solenoids})


def test_the_papers_grids():
    paper = study()
    names = ("sparse", "validation", "density_1_3", "density_1_8", "density_1_9")
    assert [np.prod(paper.grid_shape(name)) for name in names] == [5760, 362880, 1920, 720, 672]
    r, theta, z = grid_axes(paper.grid("density_1_8"))
    assert list(r) == [0.0125, 0.0875, 0.15]
    np.testing.assert_allclose(np.degrees(theta), np.arange(0, 360, 45))
    np.testing.assert_allclose(z, np.arange(-15, 15) / 10, atol=1e-15)


def test_a_sample_of_a_grid_keeps_its_edges_and_every_phase_of_the_ripple():
    axes = grid_axes(study().grid("validation"))
    sample = sample_grid(grid_dataset(*axes, np.zeros((24, 126, 120, 3))), 15000)
    assert sample.Bz.size == pytest.approx(15000, rel=0.25)
    assert [float(sample.r.max()), *sample.z.values[[0, -1]]] == [0.15, -1.5, 1.475]
    assert set(np.round(sample.z.values / 0.025) % 4) == {0, 1, 2, 3}


def test_seeds_differ_between_levels_and_ignore_the_other_levels():
    def seeds(study, variant):
        return study.ensemble_settings("C", "auto", variant)["noise"]["seeds"]

    paper = study()
    every = [seed for name in paper.noise_levels("C") for seed in seeds(paper, name)]
    assert len(set(every)) == 3 * paper.solenoids["C"]["noise"]["seeds"] >= 150
    alone = study(C={"noise": {"levels": [1e-3]}})
    assert seeds(alone, "noise_1e-3") == seeds(paper, "noise_1e-3")


def test_the_automatic_model_is_told_the_pitch_and_nothing_of_the_field():
    assert study().recipe("B", "auto") == {"auto": {"pitch": [0.0075]}}


def test_the_figures_of_the_papers_config():
    papers = """helical_coordinates helical_surface harmonic_surfaces cable_cross_section C_field
        A_fit_helical A_fit_cylindrical A_scan A_validation B_fit B_scan B_validation C_fit
        C_validation C_density C_noise"""
    ours = """model_comparison helical_coefficients A_error_against_size A_field B_field
        A_fit_auto A_validation_auto B_fit_auto B_validation_auto"""
    others = [
        f"C_{figure}_{model}"
        for figure in ("fit", "validation", "density", "noise")
        for model in ("auto", "combined_as_printed")
    ]
    names = [figure.name for figure in list_figures(study())]
    assert sorted(names) == sorted(papers.split() + ours.split() + others)


def test_a_new_model_adds_figures_and_renames_none():
    extra = study(B={"models": {"mine": {"constant": True}}})
    before, after = ({figure.name for figure in list_figures(one)} for one in (study(), extra))
    assert after == before | {"B_fit_mine", "B_validation_mine"}


def test_figures_may_not_share_a_name():
    entry = study().solenoids["B"]
    with pytest.raises(InputError, match="two figures would be called 'B_fit_field'"):
        study(B={"models": {"field": {"constant": True}}}, B_fit=entry)


def departed(study):
    return {key for key, reason in departures_from_paper(study).items() if reason}


def test_the_shipped_config_is_the_papers_however_it_is_written():
    assert not departed(study())
    same = {"source": {"handedness": "right"}, "noise": {"first_seed": 9, "seeds": 60}}
    grids = {"sparse": {"z": [i / 20 for i in range(-30, 30)]}}
    assert not departed(load_study([PAPER], {"solenoids": {"C": same}, "grids": grids}))


@pytest.mark.slow
def test_only_what_departs_from_the_paper_goes_unjudged():
    every = departures_from_paper(study())
    assert departed(study(B={"source": {"current": 1}})) == {key for key in every if "/B" in key}
    assert departed(study(B=None)) == {key for key in every if "/B" in key}
    assert departed(study(C={"noise": {"seeds": 5}})) == {key for key in every if "ensem" in key}
    fewer = study(A={"models": {"helical": {"helical": {"orders": 2}}}})
    assert departed(fewer) == {key for key in every if "/A/helical" in key}


def test_the_detector_study_draws_the_sagitta_of_each_automatic_fit():
    study = load_study([Path(__file__).parents[2] / "config/detector.yaml"])
    drawn = {one.name: one.inputs["model"] for one in list_figures(study) if one.kind == "sagitta"}
    assert drawn == {
        f"detector_sagitta_{model}{ending}": f"results/models/detector/{model}/{variant}.nc"
        for model in ("auto", "with_design")
        for variant, ending in (("nominal", ""), ("gains_declared", "_gains_declared"))
    }
