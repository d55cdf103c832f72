"""The paper's quantitative claims, judged by a study's results.

The results that keep the paper's settings go in (`departures`, `results`). A table comes out
(`table`), with our value for each claim (`statements`) and its verdict (`verdicts`).
"""
