"""Load-profiling methods: arrays and frames in and out.

The public names are those in each subpackage's ``__all__``.
"""
