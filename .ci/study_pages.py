"""Usage: study_pages.py RESULTS [--write].

Fails unless docs/tolerances.md or docs/detector.md has the table of a full run of its study. With
--write, the page first gets that run's table and figures.
"""

import re
import shutil
import sys
from pathlib import Path

import pandas as pd
from result_tables import DOCS, SLOT, TABLE, agrees, markdown, number, printed

from helifield.coordinates import COMPONENTS
from helifield.study.loading import load_study

FIGURES = ("C_sweeps.png", "C_sweep_pulls.png")


def tolerances(tables: Path) -> str:
    entries = load_study([DOCS.parent / "config/tolerances.yaml"]).solenoids["C"]["sweeps"]
    limits, sweeps = (pd.read_csv(tables / f"{name}.csv") for name in ("limits", "sweeps"))
    rows = []
    for name, entry in entries.items():
        row = [entry["label"] + (f" ({entry['unit']})" if entry["unit"] else "")]
        for model in ("combined", "auto"):
            for limit in limits[(limits.sweep == name) & (limits.model == model)].itertuples():
                value = limit.value if limit.over_limit == "from" else max(entry["values"])
                size = number(value, 3 if value > 100 else 2)
                row.append({"from": size, "never": f"above {size}"}[limit.over_limit])
        covered = sweeps[(sweeps.sweep == name) & (sweeps.model == "auto")].covered
        rows.append([*row, f"{covered.sum()} of {covered.size}"])
    header = "Size of | Paper's model, 1 ppm | 10 ppm | `auto`, 1 ppm | 10 ppm"
    return markdown(f"{header} | Sizes at which `auto` covers its error", rows)


def detector(tables: Path) -> str:
    surveys = {"nominal": "Full", "quarter": "Quarter density", "gains": "Gain errors"}
    surveys["gains_centred"] = "Gain errors of mean zero"
    surveys["gains_declared"] = "Gain errors, declared"
    models = {"auto": "helifield", "with_design": "helifield, with the design"}
    rows = []
    for row in pd.read_csv(tables / "published.csv").to_dict("records"):
        ours = row["model"] in models
        errors = [(number if ours else "{:.3f}".format)(row[f"std_{c}_G"]) for c in COMPONENTS]
        more = [number(row["rms_Bz_G"]), number(row["pull"])] if ours else ["", ""]
        method = models.get(row["model"], f"*{row['model']}*")
        rows.append([surveys[row["variant"]], method, *errors, *more])
    return markdown("Survey | Fit | Br (G) | Bθ (G) | Bz (G) | RMS of Bz (G) | Pull", rows)


if __name__ == "__main__":
    results = Path(sys.argv[1])
    study = tolerances if (results / "tables/limits.csv").exists() else detector
    page, pattern = DOCS / f"{study.__name__}.md", TABLE.format(study.__name__)
    table, text = study(results / "tables"), page.read_text(encoding="utf-8")
    if "--write" in sys.argv[2:]:
        text = re.sub(pattern, lambda found: found[1] + re.sub(SLOT, printed, table), text)
        page.write_text(text, encoding="utf-8")
        for figure in FIGURES if study is tolerances else ():
            shutil.copy(results / "figures" / figure, DOCS)
    if not agrees(re.search(pattern, text)[2], table):
        sys.exit(f"The table in {page} disagrees with {results}. Run again with --write.")
