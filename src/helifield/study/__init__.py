"""A study: a config goes in, and the plan of its jobs and the rows of its tables come out.

`loading` reads a config (`config`) and refuses a bad one (`checks`). `plan` gives each result's
settings, `products` its path, and `dependencies` the code that it depends on. `tables` and `claims`
sum up the finished results. Other workflows import SNAKEFILE as a module.
"""

from helifield.study.location import ROOT

SNAKEFILE: str = str(ROOT / "Snakefile")
