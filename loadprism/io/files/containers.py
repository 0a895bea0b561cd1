"""Unpacking the parts of a file: the members of a zip archive, or the sheets of a workbook."""

import lzma
import shutil
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import TypeVar

from loadprism._errors import did_you_mean
from loadprism._wording import format_list
from loadprism.io.files import limits
from loadprism.io.files.source_files import NoTable, SourceFile, id_in
from loadprism.io.files.workbook import is_workbook, open_workbook
from loadprism.study.model import ID_IN_PATH

T = TypeVar("T")
_UNPACK_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # Excel 97, or a workbook with a password


def read_parts(
    file: SourceFile,
    read: Callable[[SourceFile], T],
    scratch: Path | None = None,
    *,
    data_members: Sequence[str],
    first_only: bool = False,
) -> tuple[list[T], list[str]]:
    """Call `read` on the file, or on each of its parts, and return the results and any warning.

    A part that holds no table is skipped with a warning, and it is an error if all are skipped.

    If one of the patterns `data_members` matches in an archive, only those members are read.
    """
    results, skipped = [], {}
    try:
        with (
            TemporaryDirectory(dir=scratch) as folder,
            closing(_Unpacker(file, Path(folder), data_members).parts(file, 0)) as parts,
        ):
            for part in parts:
                try:
                    results.append(read(part))
                except NoTable as error:
                    skipped[part.name.removeprefix(f"{file.name}/")] = error
                if results and first_only:
                    break
    except (PermissionError, FileNotFoundError) as error:
        problem = f"it cannot be read: {error.strerror}."
        raise file.error(problem, "Check the file's permissions.") from None
    if not results:
        empty = file.no_table("it is empty.", "Check that this is the right file.")
        raise next(iter(skipped.values()), empty)
    warnings = [f"no data was found in {format_list(skipped)}."] if skipped else []
    return results, warnings


@dataclass
class _Unpacker:
    """Unpacks parts into `folder` under fixed names, so that no member's name can lead outside."""

    outermost: SourceFile
    folder: Path
    data_members: Sequence[str]
    unpacked_bytes: int = 0

    def parts(self, file: SourceFile, depth: int) -> Generator[SourceFile]:
        with file.path.open("rb") as raw:
            signature = raw.read(4)
        if signature in _ZIP_SIGNATURES:
            with _archive_errors(file):
                archive = zipfile.ZipFile(file.path)
            with archive:
                if is_workbook(archive):
                    with _archive_errors(file):
                        yield from self._sheets(file, archive)
                else:
                    yield from self._members(file, archive, depth + 1)
        elif signature == _OLE_SIGNATURE:
            yield from self._sheets(file, None)
        else:
            yield file

    def _members(
        self, file: SourceFile, archive: zipfile.ZipFile, depth: int
    ) -> Iterator[SourceFile]:
        limits.check(file, depth, limits.ARCHIVE_NESTING, "archives inside one another")
        limits.check(file, len(archive.infolist()), limits.ARCHIVE_MEMBERS, "members")
        members = [member for member in archive.infolist() if _may_hold_data(member)]
        names = [member.filename for member in members]
        pattern = file.source.member if depth == 1 else None
        chosen = _select_names(
            file, names, "member", pattern or _first_match(self.data_members, names)
        )
        members = sorted((m for m in members if m.filename in chosen), key=lambda m: m.filename)
        # zipfile stops at a member's declared size, so the declared sizes can be trusted.
        self.unpacked_bytes += sum(member.file_size for member in members)
        packed_bytes = self.outermost.path.stat().st_size
        limits.check_unpacked(self.outermost, self.unpacked_bytes, packed_bytes)
        target = self.folder / f"member-{depth}"
        for member in members:
            with _archive_errors(file), archive.open(member) as packed, target.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
            yield from self.parts(_part(file, member.filename, target, chosen), depth)

    def _sheets(self, file: SourceFile, archive: zipfile.ZipFile | None) -> Iterator[SourceFile]:
        with open_workbook(file, archive) as workbook:
            pattern = file.source.sheet
            names = workbook.sheet_names(include_hidden=bool(pattern))
            chosen = _select_names(file, names, "sheet", pattern)
            target = self.folder / "sheet"
            for name in chosen:
                if workbook.write_csv(name, target):
                    sheet = _part(file, name, target, chosen)
                    yield replace(
                        sheet,
                        name=file.name if len(chosen) == 1 else sheet.name,
                        source=file.source.model_copy(update={"encoding": "utf-8"}),
                        in_workbook=file.name,
                    )


@contextmanager
def _archive_errors(file: SourceFile) -> Iterator[None]:
    try:
        yield
    except RuntimeError:
        problem = "it has a password, or uses an unsupported compression method."
        raise file.error(problem, "Unpack it, and name the unpacked files instead.") from None
    except _UNPACK_ERRORS as error:
        raise file.error(f"the zip file cannot be unpacked ({error}).", "Copy it again.") from None


def _may_hold_data(member: zipfile.ZipInfo) -> bool:
    """Whether the member is neither empty, nor hidden, nor left behind by Office or macOS."""
    return (
        member.file_size > 0
        and not PurePosixPath(member.filename).name.startswith((".", "~$"))
        and not member.filename.startswith("__MACOSX/")
    )


def _first_match(patterns: Sequence[str], names: list[str]) -> str | None:
    for pattern in patterns:
        if any(fnmatchcase(name, pattern) for name in names):
            return pattern
    return None


def _select_names(
    file: SourceFile, names: list[str], key: str, pattern: str | None
) -> dict[str, str | None]:
    """Map each name that matches the pattern to the id that `{meter_id}` finds in it, if any."""
    if pattern is None or pattern in names:
        return dict.fromkeys([pattern] if pattern else names)
    wildcards = pattern.replace(ID_IN_PATH, "?*")
    chosen = {name: id_in(name, pattern) for name in names if fnmatchcase(name, wildcards)}
    if not chosen:
        raise file.error(f'no {key} matches "{pattern}".', did_you_mean(pattern, names))
    return chosen


def _part(file: SourceFile, name: str, path: Path, ids: dict[str, str | None]) -> SourceFile:
    meter_id = ids[name] or file.id_from_path
    return replace(file, path=path, name=f"{file.name}/{name}", id_from_path=meter_id)
