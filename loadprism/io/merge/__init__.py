"""Merging the parsed rows of a source's files into intervals that do not overlap.

`source` runs the merge, one `block` of ids at a time. Within a block, `timing` gives each row a
start and a length, `intervals` resolves registers, overlaps and tariffs, and `years` assigns years.
"""
