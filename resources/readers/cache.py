"""Parsed sources, kept until a file or the way to read it changes."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

import loadprism.ingest
from resources.blocks import BLOCK_ROWS
from resources.files import write_text
from resources.readers.intervals import Tally
from resources.readers.merge import Summary, merge_files
from resources.readers.series_file import ParsedFile, parse_series_file
from resources.readers.source_files import SourceFile
from resources.readers.table_file import open_table
from resources.sql import Connection, connect


@dataclass(frozen=True)
class ParsedSource:
    """All files of one kind in a region, as intervals sorted by id and time."""

    folder: Path
    summary: Summary

    def intervals(self, year: int) -> Iterator[pa.RecordBatch]:
        """One year's readings."""
        if year in self.summary.years:
            with pq.ParquetFile(self.folder / f"{year}.parquet") as file:
                yield from file.iter_batches(BLOCK_ROWS)

    def inventory(self) -> pd.DataFrame:
        """A row for each id and year."""
        return pd.read_parquet(self.folder / "inventory.parquet")

    def rejected(self) -> pd.DataFrame:
        """A row for each line that gave no reading."""
        return pd.read_parquet(self.folder / "rejected.parquet")


@contextmanager
def parsed_source(files: list[SourceFile], folder: Path) -> Iterator[ParsedSource]:
    """The files, parsed into `folder` unless they already are.

    The folder is locked throughout, so partitions side by side wait for one parse.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        keys = [_fingerprint(file) for file in files]
        region = files[0].region
        merged = folder / _digest(keys, region.timezone, region.year_start_month)
        summary = merged / "summary.json"
        if not summary.exists():
            for entry in folder.iterdir():
                if entry.name not in keys:
                    shutil.rmtree(entry)
            merged.mkdir()
            with connect(merged) as connection:
                parsed = {
                    folder / key / "rows.parquet": Tally(
                        file, _parse(file, key, folder, connection)
                    )
                    for file, key in zip(files, keys, strict=True)
                }
                write_text(summary, merge_files(connection, parsed, merged).model_dump_json())
        yield ParsedSource(merged, Summary.model_validate_json(summary.read_bytes()))


def forget(folder: Path) -> None:
    """Make the next use parse every file again."""
    if folder.exists():
        with FileLock(folder.with_suffix(".lock")):
            shutil.rmtree(folder)


def _parse(file: SourceFile, key: str, folder: Path, connection: Connection) -> ParsedFile:
    entry = folder / key
    record = entry / "file.json"  # written last, so it marks a whole entry
    if not record.exists():
        entry.mkdir(exist_ok=True)
        with open_table(file, connection, entry) as table:
            parsed = parse_series_file(table, entry / "rows.parquet")
        if _fingerprint(file) != key:
            raise file.error("it changed while it was read.", "Run again once it is complete.")
        write_text(record, parsed.model_dump_json())
    return ParsedFile.model_validate_json(record.read_bytes())


def _fingerprint(file: SourceFile) -> str:
    status = file.path.stat()
    how = [file.source.model_dump(), file.stored_units, file.study_key, _reader_version()]
    # The change time too, since copying and unpacking can bring an old modification time along.
    return _digest(file.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns, how)


@cache
def _reader_version() -> str:
    """Changes with the readers' code, so that a mended reader never meets an old result."""
    here = Path(__file__).parent
    folders = [here, Path(loadprism.ingest.__file__).parent]
    paths = [here.parent / "units.py", *(path for f in folders for path in sorted(f.glob("*.py")))]
    return _digest([path.read_text(encoding="utf-8") for path in paths])


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]
