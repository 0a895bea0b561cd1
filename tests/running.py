"""Running the product, and looking at what it stored."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from zlib import crc32

import duckdb
from click.testing import CliRunner

from assets_defs.stages import STEPS
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from pipelines.cli import main

ROOT = Path(__file__).parents[1]
COMMAND = Path(sys.executable).with_name("loadprism")


def invoke(*arguments):
    """Run the command line in this process."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def launch(*arguments, cwd=None):
    """Run the installed command in a new process, and require that it succeeds."""
    done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def select(warehouse, query):
    """Query a warehouse as any DuckDB client would."""
    with duckdb.connect(Path(warehouse) / "warehouse.duckdb", read_only=True) as connection:
        return connection.execute(f"SET TimeZone = 'UTC'; {query}").df()


def stored_bytes(warehouse):
    """A digest of each table's files."""
    paths = warehouse.glob("tables/*/*/*.parquet")
    digests = {path.relative_to(warehouse).as_posix(): crc32(path.read_bytes()) for path in paths}
    assert digests
    return digests


@dataclass
class Results:
    """What the steps stored; `notes` and `warnings` are those of the last year."""

    warehouse: Path
    notes: dict
    warnings: dict

    def __call__(self, query):
        return select(self.warehouse, query)

    def value(self, query):
        return self(query).iloc[0, 0]


def steps_for(*tables):
    """The steps that write these tables, and all that they need."""
    needed, steps = set(tables), []
    for step in reversed(STEPS):
        if needed & {table.name for table in step.writes}:
            needed |= {table.name for table in step.reads}
            steps.insert(0, step)
    return steps


def run_steps(folder, years=None, steps=STEPS, warehouse=None, regions=None):
    """Run the steps without Dagster, which is several times quicker. None may be blocked."""
    study = load_study(folder, warehouse)
    results = Results(study.warehouse, {}, {})
    for name in regions or study.regions:
        inputs = RegionInputs(study, name)
        for year in years or inputs.years():
            results.warnings = {}
            for step in steps:
                outcome = step.run(inputs, year)
                failed = {
                    (check.table.name, check.name): offenders
                    for check, offenders in outcome.offenders.items()
                    if offenders
                }
                assert outcome.rows, failed
                assert ("reports", "all_drawn") not in failed, failed
                results.notes |= {table.name: outcome.finding for table in step.writes}
                results.warnings |= failed
    return results
