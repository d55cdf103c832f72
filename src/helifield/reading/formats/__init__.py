"""A file -> a `RawTable`: its columns' labels, and a way to load them.

There is one module for each format. `detection` tells from the first bytes which of them a file
has, and `text` does the same among the text formats. `arrays` serves the formats that hold named
arrays, and `nodes` those that list a grid's values without their positions.
"""
