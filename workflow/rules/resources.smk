# The memory and time that jobs ask a cluster for. docs/contributing.md says how they were found.

from helifield.export.choice import MAX_UNASKED_NODES
from helifield.fitting.settings import SETTINGS
from helifield.paper.circuits import as_list, is_model
from helifield.sources.description import source_from
from helifield.study.points import node_count as nodes
from helifield.surveys.instrument import Instrument

# The MB and processor seconds that a million points cost, by what a job does with them.
COSTS = {
    "simulated": (35, 0),
    # For one ideal layer, near its ends. Points are counted `source.cost` times.
    "summed": (0, 20),
    "loaded": (50, 0.3),
    "compared": (200, 2),
    "exported": (0, 6),
    "fitted": (1300, 100),
    "searched": (0, 1200),
    "refitted": (0, 150),
    "drawn": (200, 1),
}
DESIGN_PASSES = 3  # A fit sums its design's field some ten times, but to a looser tolerance.
BASE_MB = 600  # Half is the script's, and half that of the two Snakemake processes around it.
MEMORY_MARGIN = 1.5
TIME_MARGIN = 5
START_MINUTES = 5  # Importing and compiling take seconds, but far longer on a busy shared disk.


def needs(**work):
    """A rule's resources. Each keyword is one of COSTS, and gives the points from the wildcards."""

    def total(column, wildcards):
        return sum(COSTS[kind][column] * points(wildcards) / 1e6 for kind, points in work.items())

    def memory(wildcards, attempt):
        return math.ceil(MEMORY_MARGIN * (BASE_MB + total(0, wildcards))) * 2 ** (attempt - 1)

    def minutes(wildcards, attempt):
        return round(START_MINUTES + TIME_MARGIN * total(1, wildcards) / 60) * 2 ** (attempt - 1)

    return {"mem_mb": memory, "runtime": minutes}


def cost(source):
    """The time of a source's field at one point, in units of one ideal layer's, as a map's is."""
    return sum(1 if is_model(each) else source_from(each).cost for each in as_list(source or []))


def field_points(wildcards):
    return nodes(study.field_settings(**wildcards)["grid"])


def summed_points(wildcards):
    return field_points(wildcards) * cost(study.field_settings(**wildcards)["source"])


def survey_points(wildcards):
    return nodes(study.survey_settings(*names(wildcards))["grid"])


def moved_points(wildcards):
    """The field must be summed again where probes are out of place."""
    entry = study.entry(*names(wildcards))
    evaluations = Instrument.of(entry.get("errors", {})).evaluations
    return evaluations * survey_points(wildcards) * cost(entry["source"])


def searched_points(wildcards):
    """An automatic fit chooses its terms on a sample of the points, with up to 1,800 of them."""
    if "auto" not in study.fit_settings(**wildcards)["recipe"]:
        return 0
    return min(survey_points(wildcards), SETTINGS.typical_points)


def design_points(wildcards):
    design = study.fit_settings(**wildcards)["recipe"].get("auto", {}).get("design")
    return DESIGN_PASSES * survey_points(wildcards) * cost(design)


def truth_points(wildcards):
    case = study.case(*names(wildcards))
    return nodes(case.grid(case.solenoids[wildcards.solenoid]["validation_grid"]))


def seeds(wildcards):
    return len(study.trial_settings(**wildcards)["seeds"])


def scan_points(wildcards):
    scan = study.scan_settings(**wildcards)["scan"]
    return survey_points(wildcards) * len(scan["wavenumbers"]) * len(scan["orders"])


def ensemble_points(wildcards):
    return survey_points(wildcards) * study.solenoids[wildcards.solenoid]["noise"]["seeds"]


def drawn_points(wildcards):
    """An ensemble holds up to 100 noisy surveys at once."""
    return min(ensemble_points(wildcards), 100 * survey_points(wildcards))


def series_points(wildcards):
    return survey_points(wildcards) * len(study.size_settings(**wildcards)["recipes"])


def points_read(product):
    """The nodes of the validation grids of all the results that a figure or a table reads."""
    files = flatten(list(product.inputs.values()))
    folders = [Path(file).parts[1:3] for file in files]
    return sum(
        nodes(study.grid(study.solenoids[solenoid]["validation_grid"]))
        for stage, solenoid in folders
        if stage in ("fields", "validations")
    )


def rows_in(files):
    """An upper estimate of the rows in a user's files: a packed row takes 15 bytes or more."""
    return min(sum(map(os.path.getsize, files)) / 15, 5e6)


def file_rows(wildcards):
    return rows_in(survey_sources(wildcards))


def map_rows(wildcards):
    """A map may be an octant, and be mirrored."""
    return min(8 * rows_in(map_sources(wildcards)), 5e6)


def design_rows(wildcards):
    return (
        DESIGN_PASSES * file_rows(wildcards) * cost(study.surveys[wildcards.survey].get("design"))
    )


def map_points(wildcards):
    settings = export_settings(**wildcards)
    if "z" not in settings:  # The grid is chosen once the model is known.
        return MAX_UNASKED_NODES
    axes = {"y": settings.get("x")} | settings
    return math.prod(axes[name][2] for name in "xyzr" if axes.get(name))
