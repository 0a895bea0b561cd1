"""Parsed sources, kept until a file or the way to read it changes."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
from filelock import FileLock
from pydantic import TypeAdapter

from loadprism._files import digest, write_text
from loadprism._source_version import module_version
from loadprism._sql import Connection, connect
from loadprism.io.files.source_files import SourceFile
from loadprism.io.files.truncation import refuse_if_cut
from loadprism.io.merge.source import Summary, merge_files
from loadprism.io.merge.tally import Tally
from loadprism.io.merge.year_files import read_year
from loadprism.io.parsed import ParsedFile
from loadprism.io.series_file import parse_series_file, rows_path

_RECORDS = TypeAdapter(list[ParsedFile])


@dataclass(frozen=True)
class ParsedSource:
    """All files of one kind in a region, as intervals sorted by id and time."""

    folder: Path
    summary: Summary

    def intervals(self, year: int) -> Iterator[pa.RecordBatch]:
        """One year's readings."""
        return read_year(self.file_of(year))

    def file_of(self, year: int) -> Path:
        """That of a year in `summary.years`."""
        return self.folder / f"{year}.parquet"

    def other_channels(self, year: int) -> Iterator[pa.RecordBatch]:
        """One year's readings of export, reactive energy and the like."""
        return read_year(self.folder / f"channels-{year}.parquet")

    def inventory(self) -> pd.DataFrame:
        """A row for each id and year."""
        return pd.read_parquet(self.folder / "inventory.parquet")

    def rejected(self) -> pd.DataFrame:
        """A row for each line that gave no reading."""
        return pd.read_parquet(self.folder / "rejected.parquet")


@contextmanager
def parsed_source(files: list[SourceFile], folder: Path, name: str = "") -> Iterator[ParsedSource]:
    """The files, parsed into `folder` unless they already are; `name` is their region's.

    The folder is locked throughout, so partitions side by side wait for one parse.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        keys = [fingerprint(file) for file in files]
        region = files[0].region
        merged = folder / digest(keys, name, region.timezone, region.year_start_month)
        summary = merged / "summary.json"
        if not summary.exists():
            refuse_if_cut(files, folder.with_suffix(".json"))
            for entry in folder.iterdir():
                if entry.name not in keys:
                    shutil.rmtree(entry)
            merged.mkdir()
            with connect(merged) as connection:
                parsed = {
                    rows_path(folder / key, index): Tally(replace(file, name=part.name), part)
                    for file, key in zip(files, keys, strict=True)
                    for index, part in enumerate(_parse(file, key, folder, connection))
                }
                found = merge_files(connection, parsed, merged, name)
            write_text(summary, found.model_dump_json())
        yield ParsedSource(merged, Summary.model_validate_json(summary.read_bytes()))


def forget(folder: Path) -> None:
    """Make the next use parse every file again."""
    folder.with_suffix(".json").unlink(missing_ok=True)
    if folder.exists():
        with FileLock(folder.with_suffix(".lock")):
            shutil.rmtree(folder)


def _parse(file: SourceFile, key: str, folder: Path, connection: Connection) -> list[ParsedFile]:
    entry = folder / key
    record = entry / "file.json"  # written last, so it marks a whole entry
    if not record.exists():
        shutil.rmtree(entry, ignore_errors=True)
        entry.mkdir()
        try:
            parsed = parse_series_file(file, connection, entry)
        finally:  # whatever else seemed wrong with it
            if not file.path.exists() or fingerprint(file) != key:
                raise file.error("it changed while it was read.", "Run again once it is complete.")
        write_text(record, _RECORDS.dump_json(parsed).decode())
    return _RECORDS.validate_json(record.read_bytes())


def fingerprint(file: SourceFile) -> str:
    """It changes whenever the file may have, or the way to read it."""
    status = file.path.stat()
    how = [file.source.model_dump(), file.region.commodity, file.kind, file.clock, file.study_key]
    # The change time too, since copying and unpacking can bring an old modification time along.
    times = [status.st_mtime_ns, status.st_ctime_ns]
    return digest(file.name, status.st_size, times, how, readers_version())


def readers_version() -> str:
    """A hash of all the code that the readers import, so that a fix never meets an old result."""
    # The settings import every method, and parsing reads no setting.
    return module_version(__name__, ignored=("loadprism.study.settings",))
