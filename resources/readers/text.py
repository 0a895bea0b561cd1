"""Making a text file fit for DuckDB: UTF-8, with one kind of line end."""

import codecs
import gzip
import io
import shutil
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from resources.readers.source_files import SourceFile

_CHUNK = 1 << 22
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_USUAL_CODE_PAGE = "cp1252"


@dataclass(frozen=True)
class Text:
    """A UTF-8 file; `lines` leaves out blank ones at the end."""

    path: Path
    gzipped: bool
    lines: int
    warning: str | None

    def open(self) -> IO[str]:
        """The text from its start."""
        return io.TextIOWrapper(_open(self.path, self.gzipped), "utf-8-sig", newline="")


def as_utf8(file: SourceFile, scratch: Path) -> Text:
    """The file itself if it will do, else a converted copy in `scratch`."""
    with file.path.open("rb") as raw:
        gzipped = raw.read(2) == b"\x1f\x8b"
    try:
        encoding = file.source.encoding or _marked_encoding(file, gzipped)
        warning = None
        if encoding == "utf-8":
            try:
                lines, uniform = _survey(file.path, gzipped)
                if uniform:
                    return Text(file.path, gzipped, lines, None)
            except UnicodeDecodeError:
                if file.source.encoding:
                    raise
                encoding = _USUAL_CODE_PAGE
                warning = "not UTF-8, so read as Western European. If names look wrong: "
                warning += file.advice("encoding", "<code page>")
        copy = scratch / "converted.csv"
        with (
            io.TextIOWrapper(_open(file.path, gzipped), encoding) as original,
            copy.open("w", encoding="utf-8", newline="\n") as converted,
        ):
            shutil.copyfileobj(original, converted)
        return Text(copy, False, _survey(copy, False)[0], warning)
    except UnicodeError:
        problem = "the text is not in the expected encoding."
        raise file.error(problem, file.advice("encoding", "<code page>")) from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise file.error("the gzip file is cut short or damaged.", "Copy it again.") from None


def _open(path: Path, gzipped: bool) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if gzipped else path.open("rb")


def _marked_encoding(file: SourceFile, gzipped: bool) -> str:
    with _open(file.path, gzipped) as stream:
        head = stream.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes) and head.count(0) < 0.6 * len(head):
            return encoding
    if b"\0" in head or head.lstrip(codecs.BOM_UTF8).startswith(b"<?xml"):
        raise file.error(
            "not a CSV or Parquet file.",
            "Save a workbook as CSV, and unpack an archive; gzip may stay packed.",
        )
    return "utf-8"


def _survey(path: Path, gzipped: bool) -> tuple[int, bool]:
    """Count the lines, and say whether they all end alike. Raises if the text is not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    feeds = returns = pairs = trailing = 0
    with _open(path, gzipped) as stream:
        while chunk := stream.read(_CHUNK):
            if chunk.endswith(b"\r"):
                chunk += stream.read(1)
            decoder.decode(chunk)
            feeds += chunk.count(b"\n")
            if b"\r" in chunk:
                returns += chunk.count(b"\r")
                pairs += chunk.count(b"\r\n")
            trailing = chunk.count(b"\n", len(chunk.rstrip(b"\r\n")))
    decoder.decode(b"", final=True)
    return feeds - trailing + 1, returns == 0 or returns == pairs == feeds
