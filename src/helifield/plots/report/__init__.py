"""A posterior, and the residuals of its survey if there are any -> one HTML page.

`page.py` gathers the tables and the figures, and fills the template `report.html` with them. The
sections on the magnet need only the posterior: `magnet.py` tries each kind of magnet in turn. Those
on the readings need the residuals: `diagnostics.py` draws them, and `tables.py` lists them.
Nothing is assumed about the magnet's kind, or about where the survey's points lie.
"""
