"""The table parser that all text formats share: a file's bytes -> a `RawTable`.

`lines` decodes the bytes. `layout` finds the table in the first lines, with `header` to read its
labels. `rows` then loads the chosen columns, and `cells` parses each number.
"""
