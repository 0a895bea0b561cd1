"""Making a text file fit for DuckDB: UTF-8, with one kind of line end."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, cast

import charset_normalizer
import numpy as np

from loadprism.io.files import limits
from loadprism.io.files.source_files import SourceFile

_CHUNK = 1 << 22
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PADDING = "\ufeff \t\r\n"
_USUAL_CODE_PAGE = "cp1252"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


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
    with _gzip_errors(file):
        return _as_utf8(file, _is_gzipped(file), scratch)


def _as_utf8(file: SourceFile, gzipped: bool, scratch: Path) -> Text:
    try:
        encoding = file.source.encoding or _marked_encoding(file, gzipped)
        warning = None
        if encoding == "utf-8":
            try:
                lines, uniform = _survey(file, file.path, gzipped)
                if uniform:
                    return Text(file.path, gzipped, lines, None)
            except UnicodeDecodeError:
                if file.source.encoding:
                    raise
                encoding = _code_page(file, gzipped)
                called = "Western European" if encoding == _USUAL_CODE_PAGE else encoding
                warning = f"not UTF-8, so read as {called}. If names look wrong: "
                warning += file.advice("encoding", "<code page>")
        copy = scratch / "converted.csv"
        with (
            io.TextIOWrapper(_open(file.path, gzipped), encoding) as original,
            copy.open("w", encoding="utf-8", newline="\n") as converted,
        ):
            size = 0
            while chunk := original.read(_CHUNK):
                size += converted.write(chunk)
                limits.check_unpacked(file, size, file.path.stat().st_size)
        return Text(copy, False, _survey(file, copy, False)[0], warning)
    except UnicodeError:
        problem = "the text is not in the expected encoding."
        raise file.error(problem, file.advice("encoding", "<code page>")) from None


def with_tabs_for_spaces(text: Text, scratch: Path) -> Text:
    """A copy in which each run of spaces is one tab."""
    copy = replace(text, path=scratch / "parted.csv", gzipped=False)
    with text.open() as lines, copy.path.open("w", encoding="utf-8", newline="\n") as parted:
        parted.writelines("\t".join(line.split()) + "\n" for line in lines)
    return copy


def chunks_of(file: SourceFile) -> Iterator[str]:
    """The text of a format in which only ASCII matters, so that any code page will do."""
    size, packed = 0, file.path.stat().st_size
    decoder = None
    with _gzip_errors(file), _open(file.path, _is_gzipped(file)) as stream:
        while chunk := stream.read(_CHUNK):
            limits.check_unpacked(file, size := size + len(chunk), packed)
            if decoder:
                yield decoder.decode(chunk)
            else:
                decoder = codecs.getincrementaldecoder(_unicode_form(chunk) or "utf-8")("replace")
                yield decoder.decode(chunk).lstrip(_PADDING)


def first_characters(file: SourceFile) -> str:
    """Enough of the text's start to tell its format, whatever its encoding."""
    with _gzip_errors(file), _open(file.path, _is_gzipped(file)) as stream:
        head = stream.read(4096)
    return head.decode(_unicode_form(head) or "utf-8", "replace").lstrip(_PADDING)


@contextmanager
def _gzip_errors(file: SourceFile) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise file.error("the gzip file is cut short or damaged.", "Copy it again.") from None


def _is_gzipped(file: SourceFile) -> bool:
    with file.path.open("rb") as raw:
        return raw.read(2) == b"\x1f\x8b"


def _open(path: Path, gzipped: bool) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if gzipped else path.open("rb")


def _unicode_form(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes) and head.count(0) < 0.6 * len(head):
            return encoding
    return None


def _marked_encoding(file: SourceFile, gzipped: bool) -> str:
    with _open(file.path, gzipped) as stream:
        head = stream.read(4096)
    encoding = _unicode_form(head)
    if not encoding and (b"\0" in head or head.startswith(b"%PDF")):
        raise file.no_table(
            "it is in no format that loadprism reads.", "Export it as CSV, xlsx or Parquet."
        )
    return encoding or "utf-8"


def _code_page(file: SourceFile, gzipped: bool) -> str:
    """A detector is trusted only on whole words in another script; a few accents mislead it."""
    with _open(file.path, gzipped) as stream:
        lines = [line for line in stream.read(1 << 16).splitlines()[:-1] if not line.isascii()]
    sample = b"\n".join(lines)
    if len(re.findall(rb"[\x80-\xff]{4,}", sample)) < 2:
        return _USUAL_CODE_PAGE
    found = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return found.encoding if found else _USUAL_CODE_PAGE


def _survey(file: SourceFile, path: Path, gzipped: bool) -> tuple[int, bool]:
    """Count the lines, and say whether they all end alike. Raises if the text is not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    feeds = returns = pairs = trailing = size = open_line = 0
    packed = path.stat().st_size
    with _open(path, gzipped) as stream:
        while chunk := stream.read(_CHUNK):
            if chunk.endswith(b"\r"):
                chunk += stream.read(1)
            limits.check_unpacked(file, size := size + len(chunk), packed)
            first_end = re.search(rb"[\r\n]", chunk)
            open_line += first_end.start() if first_end else len(chunk)
            limits.check(file, open_line, limits.LINE_BYTES, "bytes in a line")
            if first_end:
                open_line = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            decoder.decode(chunk[:4] if chunk.isascii() else chunk)
            feeds += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            if b"\r" in chunk:
                returns += chunk.count(b"\r")
                pairs += chunk.count(b"\r\n")
            trailing = chunk.count(b"\n", len(chunk.rstrip(b"\r\n")))
    decoder.decode(b"", final=True)
    return feeds - trailing + 1, returns == 0 or returns == pairs == feeds
