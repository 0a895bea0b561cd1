"""Parsing one file of readings, whatever its format."""

from pathlib import Path

from loadprism._sql import Connection
from loadprism.io.files.containers import read_parts
from loadprism.io.files.source_files import SourceFile
from loadprism.io.markets import market_format
from loadprism.io.parsed import ParsedFile
from loadprism.io.tabular.presets import PRESET_MEMBERS
from loadprism.io.tabular.series_table import parse_table
from loadprism.io.tabular.table_file import open_table


def rows_path(folder: Path, index: int) -> Path:
    """Where the parsed rows of a file's part are kept."""
    return folder / f"{index}.rows"


def parse_series_file(file: SourceFile, connection: Connection, folder: Path) -> list[ParsedFile]:
    """Parse each part of the file into `rows_path`: a plain file has one."""
    done: list[ParsedFile] = []

    def parse(part: SourceFile) -> None:
        target = rows_path(folder, len(done))
        if parse_market := market_format(part):
            done.append(parse_market(part, target))
        else:
            with open_table(part, connection, folder) as table:
                done.append(parse_table(table, target))

    warnings = read_parts(file, parse, folder, data_members=PRESET_MEMBERS)[1]
    done[0].warnings += warnings
    return done
