"""Each stage's time over a floor from the same run: DuckDB copying the same CSV to Parquet.

Usage: python benchmarks/pipeline.py [METERS]
"""

import multiprocessing
import resource
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from assets_defs.stages import STEPS
from resources.readers.inputs import Inputs
from resources.sql import literal
from resources.study import load_study

Timings = dict[str, float]

QUIET = "SET enable_progress_bar = false"
STUDY = """
regions:
  town:
    commodity: electricity
    timezone: UTC
    readings: {files: meters.csv}
    temperature: {files: weather.csv}
    customers: {files: customers.csv}
"""


def write_study(folder: Path, meters: int) -> None:
    """A year of hourly readings in four classes, as a long CSV."""
    hours = """(
        SELECT TIMESTAMP '2023-01-01' + to_hours(h) AS time,
            12 - 9 * cos(h / 1394) + 4 * sin(h / 41) AS degrees
        FROM range(8760) AS hours(h))"""
    tables = {
        "weather": f"SELECT time, round(degrees, 1) AS temperature_c FROM {hours}",
        "customers": f"SELECT m AS meter_id, m % 4 AS tariff FROM range({meters}) AS meters(m)",
        "meters": f"""
            SELECT m AS meter_id, time, round(
                (1.5 + sin(hour(time) / 3.82 + m % 4)) * (1 + greatest(15 - degrees, 0) / 20)
                * (0.5 + hash(m, time) % 1000 / 1000), 3) AS kwh
            FROM range({meters}) AS meters(m), {hours}""",
    }
    for name, query in tables.items():
        duckdb.execute(f"{QUIET}; COPY ({query}) TO {literal(str(folder / f'{name}.csv'))}")
    (folder / "loadprism.yaml").write_text(STUDY, encoding="utf-8")


def floor(folder: Path) -> Timings:
    """The least that any ingest can cost."""
    source, target = (literal(str(folder / name)) for name in ("meters.csv", "floor.parquet"))
    started = time.perf_counter()
    duckdb.execute(f"{QUIET}; COPY (FROM read_csv({source})) TO {target}")
    return {"floor": time.perf_counter() - started}


def stages(folder: Path) -> Timings:
    """Every step with its checks, without Dagster's fixed cost for a run."""
    inputs, seconds = Inputs(load_study(folder), "town"), Counter[str]()
    for step in STEPS:
        started = time.perf_counter()
        if not step.run(inputs, 2023).rows:
            raise RuntimeError(f"A blocking check of {step.name} failed.")
        seconds[step.writes[0].stage] += time.perf_counter() - started
    return {**seconds, "all stages": seconds.total()}


def with_peak_memory(work: Callable[[Path], Timings], folder: Path) -> tuple[Timings, float]:
    """The work's timings, and this process's peak in GB."""
    timings = work(folder)
    unit = 1 if sys.platform == "darwin" else 1024
    return timings, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main(meters: int) -> None:
    """Print the table."""
    spawn = multiprocessing.get_context("spawn")
    with (
        TemporaryDirectory() as name,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh,
    ):
        fresh.submit(write_study, Path(name), meters).result()
        least, least_peak = fresh.submit(with_peak_memory, floor, Path(name)).result()
        timings, peak = fresh.submit(with_peak_memory, stages, Path(name)).result()
    print(f"{meters:,} hourly meters for a year")
    for label, seconds in (least | timings).items():
        print(f"{label:<18}{seconds:7.1f} s{seconds / least['floor']:7.1f} x floor")
    print(f"{'peak memory':<18}{peak:7.1f} GB{peak / least_peak:6.1f} x floor")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
