"""From a config's files to a study that is known to be able to run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from helifield.study.checks.circuits import check_no_circle
from helifield.study.checks.names import check_distinct, check_known
from helifield.study.checks.solenoids import check_changes, check_grids, check_solenoid
from helifield.study.checks.surveys import check_survey_entry
from helifield.study.config import at, origin, read_config
from helifield.study.plan import Study
from helifield.study.products.figures import list_figures


def load_study(
    files: Sequence[str | Path],
    overrides: Mapping[str, Any] | None = None,
    called: str = "--config",
) -> Study:
    """Read a config as `read_config` does, and check that its parts fit together."""
    study = Study(read_config(files, overrides, called))
    with at(origin(files, overrides, called)):
        for section in ("grids", "solenoids", "surveys", "campaigns"):
            check_distinct(study.config[section], section)
        check_grids(study)
        for name in study.solenoids:
            check_solenoid(study, name)
            check_changes(study, name)
        for name in study.surveys:
            check_survey_entry(study, name)
        check_no_circle(study)
        for name, surveys in study.config["campaigns"].items():
            with at(f"campaigns.{name}"):
                for survey in surveys:
                    check_known(survey, study.surveys, "survey")
        figure_names = [figure.name for figure in list_figures(study)]
        check_distinct(figure_names, "figures")
    return study
