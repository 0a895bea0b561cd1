"""Ending runs whose process was killed, which Dagster would show as started for ever.

A run holds a lock on a file in Dagster's home. The system releases it however the process ends.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

LOCATION = "loadprism"
IN_PROGRESS = [dg.DagsterRunStatus[name] for name in ("STARTING", "STARTED", "CANCELING")]
_MAX_START_SECONDS = 600
_GRACE_SECONDS = 2


def _marker(home: Path, run_id: str) -> Path:
    return home / "live" / run_id


def _lock(marker: Path) -> FileLock:
    return FileLock(marker.with_suffix(".lock"), is_singleton=True)


@contextmanager
def hold_run_lock(home: Path, run_id: str) -> Iterator[None]:
    """Hold a run's re-entrant lock. Its marker stays until `end_dead_runs` finds the run over."""
    marker = _marker(home, run_id)
    marker.parent.mkdir(exist_ok=True)
    with _lock(marker):
        marker.touch()
        yield


def end_dead_runs(instance: dg.DagsterInstance) -> None:
    """Report killed runs as failed, leaving other projects' and other machines' runs alone."""
    home = Path(instance.root_directory)
    markers = [path for path in home.glob("live/*") if not path.suffix]
    for marker in markers:
        if not _lock(marker).is_locked:
            with suppress(Timeout, FileNotFoundError), _lock(marker).acquire(blocking=False):
                _end_if_unfinished(instance, marker)
    for record in instance.get_run_records(dg.RunsFilter(statuses=IN_PROGRESS)):
        run, origin = record.dagster_run, record.dagster_run.remote_job_origin
        is_ours = origin is not None and origin.location_name == LOCATION
        is_late = time.time() - record.update_timestamp.timestamp() > _MAX_START_SECONDS
        is_marked = _marker(home, run.run_id).exists()
        if is_ours and is_late and not is_marked and not instance.get_run_step_stats(run.run_id):
            instance.report_run_failed(run, "Its process ended before the first step.")


def _end_if_unfinished(instance: dg.DagsterInstance, marker: Path) -> None:
    run = instance.get_run_by_id(marker.name)
    if run and not run.is_finished:
        # A successful run releases its lock a moment before it reports success.
        time.sleep(_GRACE_SECONDS)
        run = instance.get_run_by_id(marker.name)
        if run and not run.is_finished:
            instance.report_run_failed(run, "Its process was killed. Run the partition again.")
    marker.unlink()
    marker.with_suffix(".lock").unlink(missing_ok=True)
