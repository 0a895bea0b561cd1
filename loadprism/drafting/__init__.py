"""Drafting a study file from the files in a folder, for `loadprism init`."""

__all__: list[str] = []
