"""The module that Dagster loads: the study named by LOADPRISM_STUDY, or else the demo."""

import os
from pathlib import Path

import dagster as dg

from loadprism._errors import InputError
from loadprism.demo.study import DEFAULT_FOLDER, write_demo
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from loadprism.warehouse.store import Warehouse
from pipelines.jobs import build_definitions
from pipelines.runtime.instance import STUDY_VARIABLE, WAREHOUSE_VARIABLE


def _load_definitions() -> dg.Definitions:
    location = os.environ.get(STUDY_VARIABLE)
    if not location:
        location = DEFAULT_FOLDER
        write_demo(Path(location))
    study = load_study(location, os.environ.get(WAREHOUSE_VARIABLE))
    years = Warehouse(study.warehouse).open().years()
    errors = []
    for name in study.regions:
        try:
            years += RegionInputs(study, name).years()
        except InputError as error:
            # One region's bad file fails its own runs, and leaves the UI up for the others.
            errors.append(error)
    if not years:
        raise errors[0]
    return build_definitions(study, years)


defs = _load_definitions()
