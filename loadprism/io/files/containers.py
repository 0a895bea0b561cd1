"""The files inside a file: an archive's members and a workbook's sheets."""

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
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


def read_parts(
    file: SourceFile,
    read: Callable[[SourceFile], T],
    scratch: Path | None = None,
    *,
    data_members: Sequence[str],
    first_only: bool = False,
) -> tuple[list[T], list[str]]:
    """Read the file, or each file in it. Also gives a warning if some of them hold no table.

    If one of the patterns `data_members` matches in an archive, only those members are read.
    """
    results, passed_over = [], {}
    try:
        with (
            TemporaryDirectory(dir=scratch) as folder,
            closing(_Unpacker(file, Path(folder), data_members).parts(file, 0)) as parts,
        ):
            for part in parts:
                try:
                    results.append(read(part))
                except NoTable as error:
                    passed_over[part.name.removeprefix(f"{file.name}/")] = error
                if results and first_only:
                    break
    except (PermissionError, FileNotFoundError) as error:
        raise file.error(f"cannot be read: {error.strerror}.", "Check the file's rights.") from None
    if not results:
        empty = file.no_table("it is empty.", "Check that this is the right file.")
        raise next(iter(passed_over.values()), empty)
    return results, [f"no data was found in {format_list(passed_over)}."] if passed_over else []


@dataclass
class _Unpacker:
    """Members get names of its own making in `folder`, so no name in an archive leads outside."""

    outermost: SourceFile
    folder: Path
    data_members: Sequence[str]
    unpacked: int = 0

    def parts(self, file: SourceFile, depth: int) -> Generator[SourceFile]:
        with file.path.open("rb") as raw:
            mark = raw.read(4)
        if mark in (b"PK\x03\x04", b"PK\x05\x06"):
            with _archive_errors(file):
                archive = zipfile.ZipFile(file.path)
            with archive:
                if is_workbook(archive):
                    with _archive_errors(file):
                        yield from self._sheets(file, archive)
                else:
                    yield from self._members(file, archive, depth + 1)
        elif mark == b"\xd0\xcf\x11\xe0":  # Excel 97, or a workbook with a password
            yield from self._sheets(file, None)
        else:
            yield file

    def _members(
        self, file: SourceFile, archive: zipfile.ZipFile, depth: int
    ) -> Iterator[SourceFile]:
        limits.check(file, depth, limits.ARCHIVE_NESTING, "archives inside one another")
        limits.check(file, len(archive.infolist()), limits.ARCHIVE_MEMBERS, "members")
        members = [
            member
            for member in archive.infolist()
            if member.file_size
            and not PurePosixPath(member.filename).name.startswith((".", "~$"))
            and not member.filename.startswith("__MACOSX/")
        ]
        names = [member.filename for member in members]
        pattern = file.source.member if depth == 1 else None
        chosen = _choose(file, names, "member", pattern or _first_match(self.data_members, names))
        members = sorted((m for m in members if m.filename in chosen), key=lambda m: m.filename)
        # zipfile stops at a member's declared size, so the declared sizes can be trusted.
        self.unpacked += sum(member.file_size for member in members)
        limits.check_unpacked(self.outermost, self.unpacked, self.outermost.path.stat().st_size)
        target = self.folder / f"member-{depth}"
        for member in members:
            with _archive_errors(file), archive.open(member) as packed, target.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
            yield from self.parts(_part(file, member.filename, target, chosen), depth)

    def _sheets(self, file: SourceFile, archive: zipfile.ZipFile | None) -> Iterator[SourceFile]:
        with open_workbook(file, archive) as workbook:
            pattern = file.source.sheet
            chosen = _choose(file, workbook.sheets(hidden=bool(pattern)), "sheet", pattern)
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
        problem = "it has a password, or is packed in an unusual way."
        raise file.error(problem, "Unpack it yourself.") from None
    except _DAMAGE as error:
        raise file.error(f"the zip file cannot be unpacked ({error}).", "Copy it again.") from None


def _first_match(patterns: Sequence[str], names: list[str]) -> str | None:
    return next((p for p in patterns if any(fnmatchcase(name, p) for name in names)), None)


def _choose(
    file: SourceFile, names: list[str], key: str, pattern: str | None
) -> dict[str, str | None]:
    """The names that the pattern means, each with the id that it finds in the name."""
    if pattern is None or pattern in names:
        return dict.fromkeys([pattern] if pattern else names)
    wildcards = pattern.replace(ID_IN_PATH, "?*")
    chosen = {name: id_in(name, pattern) for name in names if fnmatchcase(name, wildcards)}
    if not chosen:
        raise file.error(f'no {key} matches "{pattern}".', did_you_mean(pattern, names))
    return chosen


def _part(file: SourceFile, name: str, path: Path, ids: dict[str, str | None]) -> SourceFile:
    own_id = ids[name] or file.id_from_path
    return replace(file, path=path, name=f"{file.name}/{name}", id_from_path=own_id)
