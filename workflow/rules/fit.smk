# Simulated surveys -> models. One thread each, so that no result depends on --cores.


rule fit:
    """One model of one variant of a solenoid's survey."""
    input:
        survey=survey_file,
        design=design_files,
    output:
        model=paths.MODEL,
    log:
        "results/logs/fit/{solenoid}/{model}/{variant}.log",
    benchmark:
        "results/benchmarks/fit/{solenoid}/{model}/{variant}.tsv"
    group:
        "fit_and_validate"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(fitted=survey_points, searched=searched_points, summed=design_points),
    params:
        **job("fit", study.fit_settings),
    script:
        "../../scripts/fit.py"


rule scan:
    """Chi-square of one model at every pair of term counts."""
    input:
        survey=survey_file,
    output:
        scan=paths.SCAN,
    log:
        "results/logs/scan/{solenoid}/{model}.log",
    benchmark:
        "results/benchmarks/scan/{solenoid}/{model}.tsv"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(fitted=survey_points, refitted=scan_points),
    params:
        **job("scan", study.scan_settings),
    script:
        "../../scripts/scan.py"
