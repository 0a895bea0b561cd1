"""Telling a text file that was cut short from one that was edited."""

import json
from collections.abc import Sequence
from pathlib import Path

from loadprism._files import write_text
from loadprism.io.files.source_files import SourceFile


def refuse_if_cut(files: Sequence[SourceFile], record: Path) -> None:
    """One that ended with a whole line, and is now shorter and does not. `record` has the sizes.

    Many whole files lack the last line break, so that alone proves nothing.
    """
    before: dict[str, int] = json.loads(record.read_bytes()) if record.exists() else {}
    whole = {}
    for file in files:
        with file.path.open("rb") as stream:
            size = stream.seek(0, 2)
            stream.seek(0)
            is_text = b"\0" not in stream.read(4096)
            stream.seek(max(size - 1, 0))
            ends_well = stream.read(1) in (b"\n", b"\r")
        if is_text and ends_well:
            whole[file.name] = size
        elif is_text and size < before.get(file.name, 0):
            raise file.error(
                f"it had {before[file.name]:,} bytes, and now stops within a line after {size:,}.",
                "Copy it again. If it is whole, end it with a line break, or run with --force.",
            )
    if whole != before:
        write_text(record, json.dumps(whole))
