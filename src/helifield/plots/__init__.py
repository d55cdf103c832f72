"""Models, surveys and the study's results -> figures.

`report/` makes the HTML report of one fit, and `study/` the figures of a study. The modules beside
them hold what both share: the style, ticks and units, coloured maps, histograms and the figure of
a track's sagitta. `notebook.py` shows a model in a notebook.

Nothing here fits anything. A model comes in as a `Posterior`, without the methods of `Model`.
"""
