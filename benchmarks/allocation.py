"""Time the allocation stage and `loadprism allocate` on a million customers with quarterly bills.

Usage: python benchmarks/allocation.py [CUSTOMERS]

The panel is 500 hourly meters. The floor is DuckDB copying the same two CSV files to Parquet.
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from assets_defs.stages import STEPS
from loadprism._sql import literal
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from pipelines.cli import main as loadprism

PANEL = 500
STUDY = """
regions:
  town:
    commodity: electricity
    timezone: UTC
    readings: {files: meters.csv}
    customers: {files: customers.csv}
    bills: {files: bills.csv}
"""


def write_study(folder: Path, customers: int) -> None:
    """The trade sets the hour of the peak, the area its height, and the heating the season."""
    people = f"""(
        SELECT 'c' || n AS meter_id, n, hash(n, 1) % 6 AS trade, 20 + hash(n, 2) % 400 AS area,
            hash(n, 3) % 3 AS heat
        FROM range({customers}) AS people(n))"""
    tables = {
        "customers": f"""
            SELECT meter_id, 'trade ' || trade AS trade, 'tariff ' || hash(n, 4) % 3 AS tariff,
                area, 1900 + hash(n, 5) % 120 AS built, 'f' || n % 300 AS feeder
            FROM {people}""",
        "bills": f"""
            SELECT meter_id, start, start + 91 AS "end",
                round(22 * area * (1 + 0.3 * heat * cos((dayofyear(start) + 45) / 58.1))) AS kwh
            FROM (
                SELECT *, DATE '2022-10-10' + (hash(n, 6) % 80 + 91 * quarter)::INTEGER AS start
                FROM {people}, range(5) AS quarters(quarter))""",
        "meters": f"""
            SELECT meter_id, TIMESTAMP '2023-01-01' + to_hours(h) AS time, round(
                area / 100 * (1 + area / 500 * sin(h / 3.8197 + trade))
                * (1 + 0.3 * heat * cos(h / 1394)) * (0.5 + hash(n, h) % 1000 / 1000), 3) AS kwh
            FROM {people}, range(8760) AS hours(h) WHERE n < {PANEL}""",
    }
    for name, query in tables.items():
        target = literal(str(folder / f"{name}.csv"))
        duckdb.execute(f"SET enable_progress_bar = false; COPY ({query}) TO {target}")
    (folder / "loadprism.yaml").write_text(STUDY, encoding="utf-8")


def floor(folder: Path) -> None:
    for name in ("customers", "bills"):
        source, target = (literal(str(folder / f"{name}.{end}")) for end in ("csv", "parquet"))
        duckdb.execute(f"SET enable_progress_bar = false; COPY (FROM {source}) TO {target}")


def _run(folder: Path, in_allocation: bool) -> None:
    inputs = RegionInputs(load_study(folder), "town")
    for step in STEPS:
        stage = step.writes[0].stage
        if stage != "report" and (stage == "allocation") == in_allocation:
            assert step.run(inputs, 2023).rows, f"A blocking check of {step.name} failed."


def other_stages(folder: Path) -> None:
    _run(folder, in_allocation=False)


def allocation_stage(folder: Path) -> None:
    _run(folder, in_allocation=True)


def command(folder: Path, *flags: str | Path) -> None:
    files = [folder, folder / "customers.csv", "--output", folder / "out.parquet", *flags]
    loadprism(["allocate", *map(str, files)], standalone_mode=False)


def command_with_bills(folder: Path) -> None:
    command(folder, "--bills", folder / "bills.csv")


def measure(work: Callable[[Path], None], folder: Path) -> tuple[float, float]:
    """The seconds that `work` takes, and this process's peak memory in GB."""
    started = time.perf_counter()
    work(folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return time.perf_counter() - started, peak


def main(customers: int = 1_000_000) -> None:
    """Print the table; each row is measured in a fresh process."""
    spawn = multiprocessing.get_context("spawn")
    with (
        TemporaryDirectory() as name,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        pool.submit(write_study, Path(name), customers).result()
        print(f"{customers:,} customers with five bills each")
        floor_seconds = None
        for work in (floor, other_stages, allocation_stage, command, command_with_bills):
            seconds, peak = pool.submit(measure, work, Path(name)).result()
            floor_seconds = floor_seconds or seconds
            label = work.__name__.replace("_", " ")
            multiple = seconds / floor_seconds
            print(f"{label:<20}{seconds:6.1f} s{multiple:6.0f} x floor{peak:6.2f} GB", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
