import pytest

from tests.running import run_steps
from tests.studies import write_yearly_study


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The yearly study's warehouse after a run without faults, to compare other runs with."""
    return run_steps(write_yearly_study(tmp_path_factory.mktemp("undisturbed"))).warehouse
