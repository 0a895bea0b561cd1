"""Load profiling without Dagster: the methods, the readers, the study file and the warehouse.

The public names are those in each subpackage's ``__all__``.
"""
