"""Models and workspace files that a release wrote keep loading."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
import pytest
import yaml
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import WorkspaceFileTarget

from tests.interface.stored_models import predict
from tests.running import ROOT, invoke, run_steps, select, steps_for

FOLDER = Path(__file__).parent
STORED = [
    json.loads(line)
    for path in sorted(FOLDER.glob("models-*.jsonl"))
    for line in path.read_text("utf-8").splitlines()
]


@pytest.fixture
def released_study(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "warehouses" / "format-1.zip", tmp_path)
    return tmp_path


@pytest.mark.parametrize("entry", STORED, ids=lambda entry: entry["model"]["method"])
def test_a_stored_model_predicts_what_it_did_when_it_was_stored(entry):
    model = import_module(entry["package"]).model_from_dict(entry["model"])
    np.testing.assert_allclose(predict(model), entry["predictions"], atol=1e-5)


def test_an_exported_clustering_model_gives_the_classes_of_its_release(released_study):
    export = "FROM cluster_models WHERE year = 2022"
    invoke("query", released_study, export, "--output", released_study / "model.csv")
    classes = "SELECT meter_id, cluster FROM clusters WHERE year = 2022 ORDER BY ALL"
    released = select(released_study / "warehouse", classes)
    path = released_study / "loadprism.yaml"
    study = yaml.safe_load(path.read_text())
    study["settings"]["clustering"] |= {"model_file": "model.csv", "clusters": 1}
    path.write_text(yaml.safe_dump(study))
    results = run_steps(released_study, [2022], steps_for("clusters"))
    assert released["cluster"].nunique() > 1
    pd.testing.assert_frame_equal(results(classes), released)


def test_a_stored_allocation_model_allocates_as_its_release_did(released_study):
    customers = pd.read_csv(released_study / "customers.csv", index_col="meter_id")
    customers.to_csv(new := released_study / "new.csv")
    output = released_study / "allocated.csv"
    invoke("allocate", released_study, new, "--year", 2022, "--method", "logit", "--output", output)
    released = select(
        released_study / "warehouse", "FROM allocations WHERE year = 2022 AND method = 'logit'"
    ).set_index("meter_id")
    allocated = pd.read_csv(output, index_col="meter_id").loc[released.index]
    assert len(released) > 1
    assert allocated["cluster"].tolist() == released["cluster"].tolist()
    np.testing.assert_allclose(allocated["probability"], released["probability"], atol=1e-5)


@pytest.mark.slow
def test_dagster_loads_a_released_workspace_file(released_study, monkeypatch):
    monkeypatch.setenv("LOADPRISM_STUDY", str(released_study))
    target = WorkspaceFileTarget([str(FOLDER / "workspace-1.yaml")])
    with dg.instance_for_test() as instance, WorkspaceProcessContext(instance, target) as workspace:
        location = workspace.create_request_context().get_code_location("loadprism")
        (repository,) = location.get_repositories().values()
        assert repository.has_job("update")
