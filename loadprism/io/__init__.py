"""The readers of the files that a study names.

A file of readings is parsed once (`series_file`), and a region's parsed files are merged into
intervals a year at a time (`merge`). Both results are kept until a file changes (`cache`).
"""

__all__: list[str] = []
