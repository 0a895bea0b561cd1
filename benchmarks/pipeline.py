"""`loadprism run` beside a floor from the same run: DuckDB copying the same CSV to Parquet.

Usage: python benchmarks/pipeline.py [METERS [MORE]]

With MORE, a second study of that many meters is run from Parquet, and compared with the first.
"""

import sys
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from subprocess import DEVNULL
from tempfile import TemporaryDirectory

import dagster as dg
from processes import measure

from assets_defs.stages import STEPS
from loadprism._sql import literal

COMMAND = Path(sys.executable).with_name("loadprism")
QUIET = "SET enable_progress_bar = false"
STUDY = """
regions:
  town:
    commodity: electricity
    timezone: UTC
    readings: {files: "meters.*"}
    temperature: {files: "weather.*"}
    customers: {files: customers.2023.csv}
"""


def in_duckdb(statement: str) -> tuple[float, float]:
    """Run a statement in a new process, and return its seconds and peak memory."""
    code = "import sys, duckdb; duckdb.execute(sys.argv[1])"
    return measure(sys.executable, "-c", code, f"{QUIET}; {statement}")


def write_study(folder: Path, meters: int, suffix: str, year: int = 2023) -> None:
    """A year of hourly readings in four classes, as a long table."""
    hours = f"""(
        SELECT TIMESTAMP '{year}-01-01' + to_hours(h) AS time,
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
        target = folder / f"{name}.{year}.{suffix if name == 'meters' else 'csv'}"
        in_duckdb(f"COPY ({query}) TO {literal(str(target))}")
    (folder / "loadprism.yaml").write_text(STUDY, encoding="utf-8")


def run(folder: Path) -> tuple[dict[str, float], float, float]:
    """Seconds by part, from Dagster's history; then the command's seconds and peak."""
    started, stages = time.time(), {step.name: step.writes[0].stage for step in STEPS}
    since = datetime.fromtimestamp(int(started), UTC)
    seconds, peak = measure(COMMAND, "run", folder, stdout=DEVNULL, stderr=DEVNULL)
    parts = Counter[str]()
    with dg.DagsterInstance.from_config(str(folder / "warehouse" / "dagster")) as instance:
        # The files are parsed between setting the warehouse up and opening Dagster's home.
        first, last = (
            (folder / "warehouse" / name).stat().st_mtime
            for name in ("warehouse.json", "dagster/dagster.yaml")
        )
        parts.update({"start-up": first - started, "ingest": last - first})
        parts.update(dict.fromkeys(stages.values(), 0))
        for dagster_run in instance.get_runs(dg.RunsFilter(created_after=since)):
            for step in instance.get_run_step_stats(dagster_run.run_id):
                parts[stages[step.step_key]] += step.end_time - step.start_time
    return {**parts, "Dagster's runs": seconds - parts.total()}, seconds, peak


def show(label: str, seconds: float, reference: float, peak: float | None = None) -> None:
    memory = f"{peak:7.2f} GB" if peak else ""
    print(f"{label:<20}{seconds:8.2f} s{seconds / reference:7.2f} x{memory}", flush=True)


def main(meters: int = 2000, larger_meters: int = 0) -> None:
    """Print the tables."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_study(folder, meters, "csv")
        source = literal(str(folder / "meters.2023.csv"))
        target = literal(str(folder / "floor.parquet"))
        floor, floor_peak = in_duckdb(f"COPY (FROM read_csv({source})) TO {target}")
        parts, total, peak = run(folder)
        print(f"{meters:,} hourly meters for a year, over the floor")
        show("floor", floor, floor, floor_peak)
        for label, seconds in parts.items():
            show(label, seconds, floor)
        show("loadprism run", total, floor, peak)
        for label, arguments in {"the same again": ["run", folder], "--help": ["--help"]}.items():
            show(label, measure(COMMAND, *arguments, stdout=DEVNULL, stderr=DEVNULL)[0], floor)
        write_study(folder, meters, "csv", 2024)
        added, seconds, peak = run(folder)
        show("adding a year", seconds, floor, peak)
        show("of which changes", added["change_detection"], floor)
    if larger_meters:
        with TemporaryDirectory() as name:
            folder = Path(name)
            write_study(folder, larger_meters, "parquet")
            larger, seconds, peak = run(folder)
            print(f"{larger_meters:,} meters from Parquet, over the same part for {meters:,}")
            for label in parts:
                show(label, larger[label], parts[label])
            show("loadprism run", seconds, total, peak)
            for part in ("tables", "cache", "reports"):
                size = sum(path.stat().st_size for path in (folder / "warehouse" / part).rglob("*"))
                print(f"{part:<20}{size / 1e6:8,.1f} MB on disk")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
