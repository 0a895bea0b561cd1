"""Opening Dagster's instance, with a quicker way to write its SQLite event log.

Dagster opens the database and compiles its SQL again for each event. With several hundred events
in a partition, that takes longer than the work itself. The files keep Dagster's own format.
"""

import os
import sqlite3
import threading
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

from loadprism._errors import InputError
from resources.run_locks import end_dead_runs

_BUSY_TIMEOUT_SECONDS = 60
_MAX_OPEN_DATABASES = 8
_STORAGE_KEYS = {"storage", "event_log_storage", "instance_class"}


class PooledEventLogStorage(SqliteEventLogStorage):
    """Dagster's SQLite event log, with the most recently used databases kept open."""

    def __init__(self, base_dir: str) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}  # by shard, least recently used first
        self._engines_lock = threading.RLock()
        self._existing_tables: set[str] = set()
        super().__init__(base_dir)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "PooledEventLogStorage":
        return cls(config_value["base_dir"])

    def run_connection(
        self, run_id: str | None = None
    ) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._transaction(str(run_id))

    def index_connection(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._transaction(INDEX_SHARD_NAME)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._existing_tables and super().has_table(table_name):
            self._existing_tables.add(table_name)
        return table_name in self._existing_tables

    def store_event(self, event: dg.EventLogEntry) -> None:
        super().store_event(event)
        # The UI watches the modification time, which a write to an open database does not change.
        os.utime(self.path_for_shard(event.run_id))

    @contextmanager
    def _transaction(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._engines_lock:
            engine = self._engines.pop(shard) if shard in self._engines else self._open(shard)
            self._engines[shard] = engine
            if len(self._engines) > _MAX_OPEN_DATABASES:
                least_recent = next(iter(self._engines))
                self._engines.pop(least_recent).dispose()
        with engine.begin() as connection:
            yield connection

    def _open(self, shard: str) -> sqlalchemy.Engine:
        with super().run_connection(shard):  # creates the database
            url = self.conn_string_for_shard(shard)
        engine = sqlalchemy.create_engine(
            url, connect_args={"timeout": _BUSY_TIMEOUT_SECONDS}, max_overflow=-1
        )
        sqlalchemy.event.listen(engine, "connect", _relax_disk_sync)
        return engine

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()


def _relax_disk_sync(connection: sqlite3.Connection, _record: object) -> None:
    # With a write-ahead log, a power cut can then lose the last events but not harm the file.
    if connection.execute("PRAGMA journal_mode").fetchone() == ("wal",):
        connection.execute("PRAGMA synchronous = NORMAL")


def open_instance(home: Path) -> dg.DagsterInstance:
    """Open Dagster's instance in `home`, without telemetry. Storage that a user set up is kept."""
    settings = home / "dagster.yaml"
    configured_keys: set[str] = set()
    try:
        if settings.exists():
            configured_keys = set(yaml.safe_load(settings.read_bytes()) or ())
        overrides = _overrides(home, configured_keys)
        return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=overrides))
    except (yaml.YAMLError, dg.DagsterInvalidConfigError) as error:
        raise InputError(f"{settings} is not valid. Fix or delete it.\n{error}") from None
    except Exception as error:  # each kind of storage raises different errors
        if not configured_keys & _STORAGE_KEYS:
            raise
        raise InputError(
            f"The storage that {settings} names cannot be opened. Check that its server runs, and "
            f"that its package is installed (`loadprism[postgres]`).\n{error.__cause__ or error}"
        ) from None


@contextmanager
def open_history(home: Path) -> Iterator[dg.DagsterInstance]:
    """Open the instance to start runs: create its databases, and mark killed runs as failed."""
    with ExitStack() as stack:
        with FileLock(home / "setup.lock"):  # two processes would race to create the databases
            instance = stack.enter_context(open_instance(home))
            # Each database is created by its first query.
            instance.get_runs_count()
            instance.all_asset_keys()
            end_dead_runs(instance)
        yield instance


def _overrides(home: Path, configured_keys: set[str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {"telemetry": {"enabled": False}}
    if not configured_keys & _STORAGE_KEYS:
        overrides["event_log_storage"] = {
            "module": __name__,
            "class": PooledEventLogStorage.__name__,
            "config": {"base_dir": str(home / "history" / "runs")},
        }
    if "compute_logs" not in configured_keys:
        # Steps print nothing, and capturing their output starts more processes for each run.
        overrides["compute_logs"] = {
            "module": NoOpComputeLogManager.__module__,
            "class": NoOpComputeLogManager.__name__,
        }
    return overrides
