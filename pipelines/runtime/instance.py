"""Dagster's home folder, which holds its settings and its history of runs."""

import os
from pathlib import Path

from loadprism._errors import InputError
from loadprism._files import write_text

STUDY_VARIABLE, WAREHOUSE_VARIABLE = "LOADPRISM_STUDY", "LOADPRISM_WAREHOUSE"
SETTINGS = """\
# Meter data is personal data, so nothing is reported to anyone.
telemetry:
  enabled: false
nux:  # the sign-up form on the first visit
  enabled: false

# A run is one partition in one process. Raise this on a machine with more cores and memory.
concurrency:
  runs:
    max_concurrent_runs: 2
"""


def use_dagster_home(warehouse: Path) -> Path:
    """Set Dagster's home for this process and its children, by default in the warehouse."""
    if user_home := os.environ.get("DAGSTER_HOME"):
        home = Path(user_home).expanduser().absolute()
        if not home.is_dir():
            raise InputError(
                f"DAGSTER_HOME is {user_home}, which is not a folder. "
                "Create the folder, or unset the variable."
            )
    else:
        home = warehouse / "dagster"
        if not (home / "dagster.yaml").exists():
            write_text(home / "dagster.yaml", SETTINGS)
    os.environ |= {"DAGSTER_HOME": str(home), "DAGSTER_DISABLE_TELEMETRY": "1"}
    return home
