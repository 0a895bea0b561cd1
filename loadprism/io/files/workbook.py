"""A workbook's sheets as CSV, so that one reader serves both."""

import csv
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from loadprism.io.files import limits
from loadprism.io.files.source_files import SourceFile

_CHUNK = 1 << 22
_EXACT_NUMBERS = 1e15  # a spreadsheet keeps 15 digits


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether the zip file is an xlsx workbook."""
    return "xl/workbook.xml" in archive.namelist()


@dataclass(frozen=True)
class Workbook:
    """An open workbook."""

    file: SourceFile
    book: CalamineWorkbook

    def sheets(self, hidden: bool) -> list[str]:
        """The names of the sheets with cells."""
        return [
            sheet.name
            for sheet in self.book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
            and (hidden or sheet.visible == SheetVisibleEnum.Visible)
        ]

    def write_csv(self, name: str, target: Path) -> bool:
        """Write a line for each of the sheet's rows; false if it has none."""
        with _workbook_errors(self.file), target.open("w", encoding="utf-8", newline="") as text:
            sheet = self.book.get_sheet_by_name(name)
            if sheet.start is None:
                return False
            writer = csv.writer(text, lineterminator="\n")
            size = 0
            for row in sheet.iter_rows():
                size += writer.writerow(map(_as_text, row))
                # Many cells may share one long text.
                limits.check(self.file, size, limits.WORKBOOK_BYTES, "bytes of cells")
        return True


@contextmanager
def open_workbook(file: SourceFile, archive: zipfile.ZipFile | None) -> Iterator[Workbook]:
    """Open an xlsx file, whose `archive` is checked against the limits first, or an xls file."""
    if archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(file, size, file.path.stat().st_size)
        limits.check(file, size, limits.WORKBOOK_BYTES, "unpacked bytes in a workbook")
        for member in archive.infolist():
            with archive.open(member) as content:
                limits.check(file, _extent(content), limits.SHEET_CELLS, "cells in a sheet")
    with _workbook_errors(file), file.path.open("rb") as raw:
        book = CalamineWorkbook.from_filelike(raw)
    with book:
        yield Workbook(file, book)


@contextmanager
def _workbook_errors(file: SourceFile) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # The library's panics are no Exception, and their class cannot be imported.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise file.error(
            f"the workbook cannot be read ({error}).", "Save it again as xlsx, with no password."
        ) from None


def _extent(xml: IO[bytes]) -> int:
    """Rows times columns: the library holds the whole rectangle, however few cells are filled."""
    rows = columns = 0
    tail = b""
    while chunk := xml.read(_CHUNK):
        chunk, tail = tail + chunk, chunk[-40:]
        numbers = set(re.findall(rb"""\sr=["'][A-Za-z]*(\d{1,12})""", chunk))
        rows = max(rows, *map(int, numbers), 0)
        for letters in set(re.findall(rb"""\sr=["']([A-Za-z]{1,8})\d""", chunk)):
            places = enumerate(reversed(letters.upper()))
            columns = max(columns, sum((letter - 64) * 26**place for place, letter in places))
    return rows * columns


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        if abs(cell) >= _EXACT_NUMBERS:
            return f"{cell:.14E}"
        return f"{cell:.15g}"
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if moment.year <= 1900:  # 24:00 and later, which a spreadsheet counts from its day zero
            return _as_text(moment - datetime.combine(moment, time()) + timedelta(days=1))
        if isinstance(cell, datetime):
            return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(cell).splitlines())
