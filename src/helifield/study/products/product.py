"""A figure or a table that is to be made, and what the lists of the two share."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from helifield.study.config import Config
from helifield.study.plan import Run, Study
from helifield.study.products.paths import SURVEY_MODEL, SURVEY_NUMBERS


@dataclass(frozen=True)
class Product:
    """A figure or a table. `kind` picks its script, which gets `inputs` and `settings`."""

    name: str
    kind: str
    inputs: dict[str, str | list[str]] = field(default_factory=dict)
    settings: Config = field(default_factory=dict)
    category: str = "Overview"  # its place in the report
    by_default: bool = True  # If not, it is made only when its path is asked for.


def campaign_product(study: Study, campaign: str) -> Product:
    """A campaign's table. Its figure is the same, with a title."""
    surveys = study.config["campaigns"][campaign]
    return Product(
        f"campaign_{campaign}",
        kind="campaign",
        inputs={"models": [SURVEY_MODEL.format(survey=survey) for survey in surveys]},
        settings={"labels": surveys, "currents": _currents(study, surveys)},
        category="Campaigns",
    )


def numbers_products(study: Study) -> Iterator[Product]:
    """The table of each number across the surveys, if there are several. Its figure is the same."""
    surveys = list(study.surveys)
    if len(surveys) > 1:
        yield Product(
            "numbers",
            kind="numbers",
            inputs={"tables": [SURVEY_NUMBERS.format(survey=survey) for survey in surveys]},
            settings={"labels": surveys, "currents": _currents(study, surveys)},
        )


def _currents(study: Study, surveys: list[str]) -> dict[str, float]:
    """The current of each of the surveys that gives one."""
    entries = {survey: study.surveys[survey] for survey in surveys}
    return {survey: entry["current"] for survey, entry in entries.items() if "current" in entry}


def coefficient_runs(study: Study) -> list[Run]:
    """The nominal fits whose helical coefficients are set beside the closed form's."""
    runs = []
    for solenoid, entry in study.solenoids.items():
        if "harmonics" not in entry:
            continue
        for model in study.models(solenoid):
            recipe = study.recipe(solenoid, model)
            if "helical" in recipe or "auto" in recipe:
                runs.append(Run(solenoid, model))
    return runs
