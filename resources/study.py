"""The study as a Dagster resource."""

import dagster as dg
from pydantic import Field

from loadprism.study.load import load_study
from loadprism.study.model import Study


class StudyResource(dg.ConfigurableResource["StudyResource"]):
    """Where the study and its warehouse are."""

    path: str = Field(description="The study file.")
    warehouse: str = Field(description="The folder for the results.")

    def load(self) -> Study:
        """The study as its file stands now, so that a changed setting needs no reload."""
        return load_study(self.path, self.warehouse)
