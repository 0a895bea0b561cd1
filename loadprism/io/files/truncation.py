"""Telling a text file that was truncated, as by an interrupted copy, from one that was edited."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from loadprism._files import write_text
from loadprism.io.files.source_files import SourceFile

_HEAD_BYTES = 4096


def refuse_if_truncated(files: Sequence[SourceFile], sizes_path: Path) -> None:
    """Refuse a text file that has both shrunk and lost its final line break since it was read.

    Many complete files lack a final line break, so that alone proves nothing. The JSON file at
    `sizes_path` remembers the size of each file that had one.
    """
    old_sizes: dict[str, int] = json.loads(sizes_path.read_bytes()) if sizes_path.exists() else {}
    sizes = {}
    for file in files:
        with file.path.open("rb") as stream:
            is_text = b"\0" not in stream.read(_HEAD_BYTES)
            size = stream.seek(0, os.SEEK_END)
            stream.seek(max(size - 1, 0))
            ends_with_line_break = stream.read(1) in (b"\n", b"\r")
        old_size = old_sizes.get(file.name, 0)
        if is_text and ends_with_line_break:
            sizes[file.name] = size
        elif is_text and size < old_size:
            raise file.error(
                f"it had {old_size:,} bytes, and now stops within a line after {size:,}.",
                "Copy it again. If it is complete, end it with a line break, or run with --force.",
            )
    if sizes != old_sizes:
        write_text(sizes_path, json.dumps(sizes))
