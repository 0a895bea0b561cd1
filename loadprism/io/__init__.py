"""The readers of the files that a study names.

Start at `inputs`, which gives the pipeline everything that a region reads. A file of readings is
unpacked and decoded (`files`), and parsed as a table (`tabular`, `cells`) or a market format
(`markets`) into typed rows (`parsed`, `row_store`). The rows of all files of a source are then
merged into intervals by year (`merge`). Both results are reused until a file changes (`cache`).
Customers, the feeder mix and stored models are read by `reference`.
"""

__all__: list[str] = []
