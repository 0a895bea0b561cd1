import pytest

from tests.running import run_steps
from tests.studies import write_yearly_study


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The warehouse that the yearly study must end with, whatever happens on the way."""
    return run_steps(write_yearly_study(tmp_path_factory.mktemp("undisturbed"))).warehouse
