"""The module that Dagster loads: the study named by LOADPRISM_STUDY, or else the demo."""

import os
from pathlib import Path

import dagster as dg

from pipelines.instance import STUDY_VARIABLE, WAREHOUSE_VARIABLE
from pipelines.jobs import build_definitions
from resources.demo import DEFAULT_FOLDER, write_demo
from resources.errors import InputError
from resources.readers.inputs import Inputs
from resources.study import load_study
from resources.warehouse.store import Warehouse


def _load() -> dg.Definitions:
    if not (location := os.environ.get(STUDY_VARIABLE)):
        write_demo(Path(location := DEFAULT_FOLDER))
    study = load_study(location, os.environ.get(WAREHOUSE_VARIABLE))
    years = Warehouse(study.warehouse).open().years()
    problems = []
    for name in study.regions:
        try:
            years += Inputs(study, name).years()
        except InputError as problem:
            # One region's bad file fails its own runs, and leaves the UI up for the others.
            problems.append(problem)
    if not years:
        raise problems[0]
    return build_definitions(study, years)


defs = _load()
