"""A quicker way to write Dagster's own SQLite history.

Dagster opens the database and compiles its SQL anew for each event. With several hundred events
in a partition, that takes longer than the work itself. The files stay Dagster's default ones.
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

_BUSY_SECONDS, _KEPT_OPEN = 60, 8
_STORAGE_KEYS = {"storage", "event_log_storage", "instance_class"}


class OpenEventLog(SqliteEventLogStorage):
    """Keeps the databases open that were used last."""

    def __init__(self, base_dir: str) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._opening, self._tables = threading.RLock(), set[str]()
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

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def store_event(self, event: dg.EventLogEntry) -> None:
        super().store_event(event)
        # The UI follows a run by its file's time, which writing to an open one does not change.
        os.utime(self.path_for_shard(event.run_id))

    @contextmanager
    def _transaction(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._opening:
            engine = self._engines.pop(shard) if shard in self._engines else self._open(shard)
            self._engines[shard] = engine
            if len(self._engines) > _KEPT_OPEN:
                self._engines.pop(next(iter(self._engines))).dispose()
        with engine.begin() as connection:
            yield connection

    def _open(self, shard: str) -> sqlalchemy.Engine:
        with super().run_connection(shard):  # creates the database
            address, waiting = self.conn_string_for_shard(shard), {"timeout": _BUSY_SECONDS}
        engine = sqlalchemy.create_engine(address, connect_args=waiting, max_overflow=-1)
        sqlalchemy.event.listen(engine, "connect", _sync_seldom)
        return engine

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()


def _sync_seldom(connection: sqlite3.Connection, _record: object) -> None:
    # With a write-ahead log, a power cut can then lose the last events but not harm the file.
    if connection.execute("PRAGMA journal_mode").fetchone() == ("wal",):
        connection.execute("PRAGMA synchronous = NORMAL")


def open_instance(home: Path) -> dg.DagsterInstance:
    """Dagster's instance in `home`, with no telemetry. Storage that a user set up is kept."""
    settings, own = home / "dagster.yaml", set[str]()
    try:
        own = set(yaml.safe_load(settings.read_bytes()) or ()) if settings.exists() else set()
        overrides = _overrides(home, own)
        return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=overrides))
    except (yaml.YAMLError, dg.DagsterInvalidConfigError) as error:
        raise InputError(f"{settings} is not valid. Mend or delete it.\n{error}") from None
    except Exception as error:  # each storage has errors of its own
        if not own & _STORAGE_KEYS:
            raise
        raise InputError(
            f"The storage that {settings} names cannot be opened. Check that its server runs, and "
            f"that its package is installed (`loadprism[postgres]`).\n{error.__cause__ or error}"
        ) from None


@contextmanager
def open_history(home: Path) -> Iterator[dg.DagsterInstance]:
    """The instance, for a command that starts runs: with its databases made, and no dead run."""
    with ExitStack() as stack:
        with FileLock(home / "setup.lock"):  # two processes would race to create the databases
            instance = stack.enter_context(open_instance(home))
            instance.get_runs_count()
            instance.all_asset_keys()
            end_dead_runs(instance)
        yield instance


def _overrides(home: Path, own_keys: set[str]) -> dict[str, Any]:
    overrides: dict[str, Any] = {"telemetry": {"enabled": False}}
    if not own_keys & _STORAGE_KEYS:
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
