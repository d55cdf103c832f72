"""People's files -> the one survey format.

survey      the public functions, and the stages in turn
memory      `make_survey`: arrays or a DataFrame, in SI unless a name says otherwise
options     the forms of the options that select, mirror and shift rows
formats/    a file -> a `Source`: its columns' labels, and a way to load them
text/       the table parser, which all text formats share
tables      a Source and the user's options -> named columns in SI
selection   rows by a column's value
times       dates and times of day -> seconds
cleaning    rows that are no readings
geometry    named columns -> a survey
joining     the surveys of several files -> one
coverage    notes on what the points cover, and its planes of symmetry
"""
