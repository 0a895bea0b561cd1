"""A quicker way to write Dagster's own SQLite history.

Dagster opens the database and compiles its SQL anew for each event. With several hundred events
in a partition, that takes longer than the work itself. The files stay Dagster's default ones.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
import yaml
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.event_log.sqlite.sqlite_event_log import (
    INDEX_SHARD_NAME,
    SqliteEventLogStorage,
)
from dagster._core.storage.noop_compute_log_manager import NoOpComputeLogManager
from filelock import FileLock

from resources.errors import InputError
from resources.live_runs import end_dead_runs

_BUSY_SECONDS = 60


class OpenEventLog(SqliteEventLogStorage):
    """Keeps each database open until the instance is closed."""

    def __init__(self, base_dir: str) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        super().__init__(base_dir)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "OpenEventLog":
        return cls(config_value["base_dir"])

    def run_connection(
        self, run_id: str | None = None
    ) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._transaction(str(run_id))

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._transaction(INDEX_SHARD_NAME)

    @contextmanager
    def _transaction(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in self._engines:
            with super().run_connection(shard):  # creates the database
                self._engines[shard] = sqlalchemy.create_engine(
                    self.conn_string_for_shard(shard), connect_args={"timeout": _BUSY_SECONDS}
                )
                sqlalchemy.event.listen(self._engines[shard], "connect", _sync_seldom)
        with self._engines[shard].begin() as connection:
            yield connection

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()


def _sync_seldom(connection: sqlite3.Connection, _record: object) -> None:
    # With a write-ahead log, a power cut can then lose the last events but not harm the file.
    if connection.execute("PRAGMA journal_mode").fetchone() == ("wal",):
        connection.execute("PRAGMA synchronous = NORMAL")


def open_instance(home: Path, keep_open: bool = True) -> dg.DagsterInstance:
    """Dagster's instance in `home`, with no telemetry. Storage that a user set up is kept.

    `keep_open` is for one run; a server would pile up the databases of all.
    """
    settings = home / "dagster.yaml"
    try:
        own = set(yaml.safe_load(settings.read_bytes()) or ()) if settings.exists() else set()
        overrides = {"telemetry": {"enabled": False}} | (_quick(home, own) if keep_open else {})
        return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=overrides))
    except (yaml.YAMLError, dg.DagsterInvalidConfigError) as error:
        raise InputError(f"{settings} is not valid. Mend or delete it.\n{error}") from None


@contextmanager
def open_history(home: Path, keep_open: bool = True) -> Iterator[dg.DagsterInstance]:
    """The instance, for a command that starts runs: with its databases made, and no dead run."""
    with ExitStack() as stack:
        with FileLock(home / "setup.lock"):  # two processes would race to create the databases
            instance = stack.enter_context(open_instance(home, keep_open))
            instance.get_runs_count()
            instance.all_asset_keys()
            end_dead_runs(instance)
        yield instance


def _quick(home: Path, own_keys: set[str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    if not own_keys & {"storage", "event_log_storage", "instance_class"}:
        overrides["event_log_storage"] = {
            "module": __name__,
            "class": OpenEventLog.__name__,
            "config": {"base_dir": str(home / "history" / "runs")},
        }
    if "compute_logs" not in own_keys:
        # Steps print nothing, and capturing their output starts more processes for each run.
        overrides["compute_logs"] = {
            "module": NoOpComputeLogManager.__module__,
            "class": NoOpComputeLogManager.__name__,
        }
    return overrides
