# Results -> figures. `list_figures` lists those that the config calls for.

for kind in sorted({figure.kind for figure in FIGURES.values()}):

    rule:
        name:
            f"plot_{kind}"
        input:
            unpack(lambda w: FIGURES[w.name].inputs),
        output:
            png=report(
                paths.PNG,
                caption=f"../report/plot_{kind}.rst",
                category=lambda wildcards: FIGURES[wildcards.name].category,
                labels={"figure": "{name}"},
            ),
            pdf=paths.PDF,
        log:
            "results/logs/figures/{name}.log",
        benchmark:
            "results/benchmarks/figures/{name}.tsv"
        wildcard_constraints:
            name=of_kind(FIGURES, kind),
        localrule: True
        conda:
            "../envs/helifield.yaml"
        resources:
            **needs(loaded=lambda w: points_read(FIGURES[w.name])),
        params:
            **job(f"plot_{kind}", lambda name: FIGURES[name].settings),
        script:
            "../../scripts/{params.script}.py"
