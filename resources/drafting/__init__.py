"""Drafting a study file from the files in a folder."""

from resources.drafting.study_text import draft_study

__all__ = ["draft_study"]
