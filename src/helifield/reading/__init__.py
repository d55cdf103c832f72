"""People's files -> the one survey format.

A file passes through three folders in turn:

formats/    the file -> a `RawTable`: its columns' labels, and a way to load them
tables/     the RawTable and the user's options -> named columns in SI
assembly/   named columns -> a survey; and the surveys of several files -> one

`survey` runs these stages for `read_survey`, whose options `options` parses. `memory` holds
`make_survey`, for arrays and DataFrames. The stages share:

headers/    which quantity and unit a column's label, or the text above a table, states
text/       the table parser of all text formats
raw         what a format is asked for, and what it hands back
notes       parts of the notes that tell the user how a file was read
limits      the refusal of files that are too large or damaged
"""
