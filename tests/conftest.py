import os
import shutil

import pytest
from threadpoolctl import threadpool_limits

from tests.running import run_steps
from tests.studies import write_small_study


@pytest.fixture(autouse=True, scope="session")
def _no_settings_from_outside():
    for name in ("DAGSTER_HOME", "LOADPRISM_STUDY", "LOADPRISM_WAREHOUSE"):
        os.environ.pop(name, None)


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    """Test processes run side by side, and idle threads of OpenMP and BLAS spin."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The results of the small study; not to be changed."""
    return run_steps(write_small_study(tmp_path_factory.mktemp("small")))


@pytest.fixture
def small_copy(small, tmp_path):
    """The small study's folder with its warehouse, for a test to change."""
    return shutil.copytree(small.warehouse.parent, tmp_path / "study")
