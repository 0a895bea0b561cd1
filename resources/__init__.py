"""The outside world: the study file, input files and the warehouse."""
