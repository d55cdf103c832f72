# Sources -> fields on grids, and noisy copies of them.


rule simulate:
    """The field of one solenoid on one grid."""
    input:
        source=lambda w: model_paths(study.field_settings(**w)["source"]),
        points=lambda w: points_paths(study.field_settings(**w)["grid"]),
    output:
        field=paths.FIELD,
    log:
        "results/logs/simulate/{solenoid}/{grid}.log",
    benchmark:
        "results/benchmarks/simulate/{solenoid}/{grid}.tsv"
    conda:
        "../envs/helifield.yaml"
    # Below a million nodes of one ideal layer, starting the job takes longer than the sums.
    threads: lambda w: min(8, 1 + int(summed_points(w) / 1e6))
    resources:
        **needs(simulated=field_points, summed=summed_points),
    params:
        **job("simulate", study.field_settings),
    script:
        "../../scripts/simulate.py"


rule add_noise:
    """A solenoid's survey with one draw of its noise or its errors."""
    input:
        field=field_file,
        source=source_files,
    output:
        survey=paths.NOISY,
    log:
        "results/logs/add_noise/{solenoid}/{variant}.log",
    benchmark:
        "results/benchmarks/add_noise/{solenoid}/{variant}.tsv"
    localrule: True
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(drawn=survey_points, summed=moved_points),
    params:
        **job("add_noise", study.survey_settings),
    script:
        "../../scripts/add_noise.py"
