# Models -> their errors on the validation grids.


rule validate:
    """The true field minus one model."""
    input:
        model=paths.MODEL,
        truth=truth_file,
    output:
        validation=paths.VALIDATION,
    log:
        "results/logs/validate/{solenoid}/{model}/{variant}.log",
    benchmark:
        "results/benchmarks/validate/{solenoid}/{model}/{variant}.tsv"
    group:
        "fit_and_validate"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(compared=truth_points),
    params:
        **job("validate", study.validation_settings),
    script:
        "../../scripts/validate.py"


rule ensemble:
    """The errors of one model over many seeds, at one level of noise."""
    input:
        survey=lambda w: paths.survey_path(study, w.solenoid),
        truth=truth_file,
        design=design_files,
    output:
        ensemble=paths.ENSEMBLE,
    log:
        "results/logs/ensemble/{solenoid}/{model}/{variant}.log",
    benchmark:
        "results/benchmarks/ensemble/{solenoid}/{model}/{variant}.tsv"
    # The longest jobs start first.
    priority: 1
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(
            fitted=survey_points,
            refitted=ensemble_points,
            drawn=drawn_points,
            compared=truth_points,
        ),
    params:
        **job("ensemble", study.ensemble_settings),
    script:
        "../../scripts/ensemble.py"


rule grow_series:
    """The error of one series as its number of terms grows."""
    input:
        survey=survey_file,
        truth=truth_file,
    output:
        table=paths.SIZES,
    log:
        "results/logs/grow_series/{solenoid}/{series}.log",
    benchmark:
        "results/benchmarks/grow_series/{solenoid}/{series}.tsv"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(fitted=survey_points, refitted=series_points, loaded=truth_points),
    params:
        **job("grow_series", study.size_settings),
    script:
        "../../scripts/grow_series.py"


rule sweep:
    """The errors of one model at one value of a sweep, for each of its seeds."""
    input:
        field=field_file,
        truth=truth_file,
        source=source_files,
        design=design_files,
    output:
        trials=paths.TRIALS,
    log:
        "results/logs/sweep/{solenoid}/{model}/{variant}.log",
    benchmark:
        "results/benchmarks/sweep/{solenoid}/{model}/{variant}.tsv"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(
            fitted=survey_points,
            refitted=lambda w: seeds(w) * survey_points(w),
            searched=lambda w: seeds(w) * searched_points(w),
            summed=lambda w: seeds(w) * (moved_points(w) + design_points(w)),
            compared=truth_points,
        ),
    params:
        **job("sweep", study.trial_settings),
    script:
        "../../scripts/sweep.py"
