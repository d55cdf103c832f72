# Results -> tables. `list_tables` lists those that the config calls for.

for kind in sorted({table.kind for table in TABLES.values()}):

    rule:
        name:
            f"table_{kind}"
        input:
            unpack(lambda w: TABLES[w.name].inputs),
        output:
            # A browser shows the page, and only offers to save the CSV.
            [
                report(
                    path,
                    caption=f"../report/table_{kind}.rst",
                    category="Tables",
                    labels={"table": "{name}", "form": form},
                )
                for form, path in (("page", paths.TABLE_PAGE), ("CSV", paths.TABLE))
            ],
        log:
            "results/logs/tables/{name}.log",
        benchmark:
            "results/benchmarks/tables/{name}.tsv"
        wildcard_constraints:
            name=of_kind(TABLES, kind),
        localrule: True
        conda:
            "../envs/helifield.yaml"
        resources:
            **needs(loaded=lambda w: points_read(TABLES[w.name])),
        params:
            **job(f"table_{kind}", lambda name: TABLES[name].settings),
        script:
            "../../scripts/{params.script}.py"
