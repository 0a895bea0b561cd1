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


def _load() -> dg.Definitions:
    if not (location := os.environ.get(STUDY_VARIABLE)):
        write_demo(Path(location := DEFAULT_FOLDER))
    study = load_study(location, os.environ.get(WAREHOUSE_VARIABLE))
    years = Warehouse(study.warehouse).open().years()
    problems = []
    for name in study.regions:
        try:
            years += RegionInputs(study, name).years()
        except InputError as problem:
            # One region's bad file fails its own runs, and leaves the UI up for the others.
            problems.append(problem)
    if not years:
        raise problems[0]
    return build_definitions(study, years)


defs = _load()
