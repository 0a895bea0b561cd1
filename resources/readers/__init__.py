"""Reading the files that a study names.

A file of readings is parsed once (`series_file`); a region's parsed files are merged into
intervals a year at a time (`merge`); and both results are kept until a file changes (`cache`).
"""
