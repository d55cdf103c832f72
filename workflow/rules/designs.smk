# Users' field maps and files of positions -> the forms in which many jobs then use them.


rule prepare_map:
    """The model of a field map's current-free part, with the table of all its nodes."""
    input:
        files=map_sources,
    output:
        model=paths.PREPARED,
    log:
        "results/logs/prepare_map/{prepared}.log",
    benchmark:
        "results/benchmarks/prepare_map/{prepared}.tsv"
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(fitted=map_rows),
    params:
        **job("prepare_map", lambda prepared: PREPARED[prepared]),
    script:
        "../../scripts/prepare_map.py"


rule read_points:
    """The positions in a user's file, in metres."""
    input:
        file=lambda w: local(os.path.expanduser(POINTS[w.points]["points"])),
    output:
        points=paths.POINTS,
    log:
        "results/logs/read_points/{points}.log",
    benchmark:
        "results/benchmarks/read_points/{points}.tsv"
    localrule: True
    conda:
        "../envs/helifield.yaml"
    resources:
        **needs(compared=lambda w: nodes(POINTS[w.points])),
    params:
        **job("read_points", lambda points: POINTS[points]),
    script:
        "../../scripts/read_points.py"
