# The memory and time that jobs ask a cluster for. docs/cluster.md says how they were measured.

# For each kind of job: MB and seconds at the least, then MB and seconds for each million points.
COSTS = {
    "simulate": (300, 15, 100, 5),
    "fit": (300, 10, 10000, 500),
    "validate": (300, 5, 200, 10),
    "read": (300, 5, 200, 10),
    "read_survey": (300, 5, 1000, 20),
    "fit_survey": (600, 30, 3000, 500),
}
MEMORY_MARGIN = 1.5
TIME_MARGIN = 5


def needs(kind, points, repeats=lambda wildcards: 1):
    """A rule's resources, from its `points` and `repeats`. A retry asks for twice as much."""
    base_mb, base_s, mb, seconds = COSTS[kind]

    def memory(wildcards, attempt):
        measured = base_mb + mb * points(wildcards) / 1e6
        return math.ceil(MEMORY_MARGIN * measured * 2 ** (attempt - 1))

    def minutes(wildcards, attempt):
        measured = base_s + seconds * repeats(wildcards) * points(wildcards) / 1e6
        return math.ceil(TIME_MARGIN * measured / 60) * 2 ** (attempt - 1)

    return {"mem_mb": memory, "runtime": minutes}


def nodes(grid):
    return math.prod(products.grid_shape(study, grid))


def survey_points(wildcards):
    variant = wildcards.get("variant", "nominal")
    return nodes(study.variant_grid(wildcards.solenoid, variant))


def truth_points(wildcards):
    return nodes(study.solenoids[wildcards.solenoid]["validation_grid"])


def scan_fits(wildcards):
    scan = study.scan_settings(**wildcards)["scan"]
    return len(scan["wavenumbers"]) * len(scan["orders"])


def ensemble_fits(wildcards):
    return study.solenoids[wildcards.solenoid]["noise"]["seeds"]


def series_fits(wildcards):
    return len(study.size_settings(**wildcards)["recipes"])


def points_read(product):
    """The nodes of the validation grids of all the results that a figure or a table reads."""
    files = flatten(list(product.inputs.values()))
    folders = [Path(file).parts[1:3] for file in files]
    return sum(
        nodes(study.solenoids[solenoid]["validation_grid"])
        for stage, solenoid in folders
        if stage in ("fields", "validations")
    )


def file_rows(wildcards):
    """An upper estimate of the rows in a user's survey file: a packed row takes 15 bytes or more."""
    return min(survey_source(wildcards).stat().st_size / 15, 5e6)


def map_points(wildcards):
    settings = export_settings(**wildcards)
    axes = {"y": settings.get("x")} | settings
    return math.prod(axes[name][2] for name in "xyzr" if axes.get(name))
