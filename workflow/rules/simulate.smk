# Sources -> fields on grids, and noisy copies of them.


rule simulate:
    """The field of one solenoid on one grid."""
    output:
        field=products.FIELD,
    log:
        "results/logs/simulate/{solenoid}/{grid}.log",
    benchmark:
        "results/benchmarks/simulate/{solenoid}/{grid}.tsv"
    conda:
        "../envs/helifield.yaml"
    # Below a million nodes, starting the job takes longer than the sums.
    threads: lambda w: min(8, 1 + nodes(w.grid) // 1_000_000)
    resources:
        **needs(simulated=lambda w: nodes(w.grid)),
    params:
        **job("simulate", study.field_settings),
    script:
        "../../scripts/simulate.py"


rule add_noise:
    """One noisy copy of a solenoid's survey."""
    input:
        field=lambda w: products.survey_path(study, w.solenoid),
    output:
        survey=products.NOISY,
    log:
        "results/logs/add_noise/{solenoid}/{variant}.log",
    benchmark:
        "results/benchmarks/add_noise/{solenoid}/{variant}.tsv"
    localrule: True
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(drawn=survey_points),
    params:
        **job("add_noise", study.survey_settings),
    script:
        "../../scripts/add_noise.py"
