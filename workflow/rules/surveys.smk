# Users' survey files -> checked models, their reports and field maps.


rule read_survey:
    """A user's files in the one survey format."""
    input:
        files=survey_sources,
    output:
        survey=paths.SURVEY,
    log:
        "results/logs/read_survey/{survey}.log",
    benchmark:
        "results/benchmarks/read_survey/{survey}.tsv"
    group:
        "survey"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(compared=file_rows),
    params:
        **job("read_survey", study.reading_settings),
        # Snakemake overlooks a new order of the inputs, which is the order of the passes.
        order=lambda wildcards: json.dumps(study.survey_files(wildcards.survey)),
    script:
        "../../scripts/read_survey.py"


rule fit_survey:
    """The automatic model of a user's survey, checked on withheld planes unless `check: false`."""
    input:
        survey=paths.SURVEY,
        design=lambda w: model_paths(study.surveys[w.survey].get("design")),
    output:
        model=paths.SURVEY_MODEL,
        residuals=paths.SURVEY_RESIDUALS,
    log:
        "results/logs/fit_survey/{survey}.log",
    benchmark:
        "results/benchmarks/fit_survey/{survey}.tsv"
    group:
        "survey"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(fitted=file_rows, summed=design_rows),
    params:
        **job("fit_survey", study.checking_settings),
    script:
        "../../scripts/fit_survey.py"


rule survey_numbers:
    """The numbers that suit one survey's magnet, beside their limits."""
    input:
        model=paths.SURVEY_MODEL,
    output:
        table=report(
            paths.SURVEY_NUMBERS,
            caption="../report/survey_numbers.rst",
            category="Survey {survey}",
            labels={"result": "numbers"},
        ),
    log:
        "results/logs/survey_numbers/{survey}.log",
    benchmark:
        "results/benchmarks/survey_numbers/{survey}.tsv"
    group:
        "survey"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(fitted=file_rows),
    params:
        **job("survey_numbers", study.number_settings),
    script:
        "../../scripts/survey_numbers.py"


rule report_survey:
    """The HTML report of one survey's fit."""
    input:
        model=paths.SURVEY_MODEL,
        residuals=paths.SURVEY_RESIDUALS,
    output:
        page=report(
            paths.SURVEY_REPORT,
            caption="../report/report_survey.rst",
            category="Survey {survey}",
            labels={"result": "report"},
        ),
    log:
        "results/logs/report_survey/{survey}.log",
    benchmark:
        "results/benchmarks/report_survey/{survey}.tsv"
    group:
        "survey"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(fitted=file_rows),
    params:
        **job("report_survey", study.number_settings),
    script:
        "../../scripts/report_survey.py"


rule export_map:
    """One survey's model on a grid, in the format of a tracking code."""
    input:
        model=paths.SURVEY_MODEL,
    output:
        map=paths.SURVEY_MAP,
    log:
        "results/logs/export_map/{survey}/{map}.log",
    benchmark:
        "results/benchmarks/export_map/{survey}/{map}.tsv"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(exported=map_points),
    params:
        **job("export_map", export_settings),
    script:
        "../../scripts/export_map.py"
