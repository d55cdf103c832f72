"""A figure or a table that is to be made, and what the lists of the two share."""

from dataclasses import dataclass, field

from helifield.study.config import Config
from helifield.study.plan import Run, Study
from helifield.study.products.paths import SURVEY_MODEL


@dataclass(frozen=True)
class Product:
    """A figure or a table. `kind` picks its script, which gets `inputs` and `settings`."""

    name: str
    kind: str
    inputs: dict[str, str | list[str]] = field(default_factory=dict)
    settings: Config = field(default_factory=dict)
    category: str = "Overview"  # its place in the report


def campaign_product(study: Study, campaign: str) -> Product:
    """A campaign's table. Its figure is the same, with a title."""
    surveys = study.config["campaigns"][campaign]
    currents = {}
    for survey in surveys:
        if "current" in study.surveys[survey]:
            currents[survey] = study.surveys[survey]["current"]
    return Product(
        f"campaign_{campaign}",
        kind="campaign",
        inputs={"models": [SURVEY_MODEL.format(survey=survey) for survey in surveys]},
        settings={"labels": surveys, "currents": currents},
        category="Campaigns",
    )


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
