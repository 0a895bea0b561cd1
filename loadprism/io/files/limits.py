"""Limits far above real use, past which a file is refused before it exhausts the machine."""

from loadprism.io.files.source_files import SourceFile

UNPACKED_BYTES = 50 * 10**9
# Meter data packs to between a fifth and a fiftieth. Small files may pack as well as they like.
UNPACKED_RATIO, ALWAYS_UNPACKED_BYTES = 300, 200 * 10**6
ARCHIVE_MEMBERS = 200_000
ARCHIVE_NESTING = 3
WORKBOOK_BYTES = 2 * 10**9
SHEET_CELLS = 30_000_000
LINE_BYTES = 8_000_000
LINES_WITHOUT_A_ROW = 500_000
COLUMNS = 50_000
XML_NESTING = 64


def check(file: SourceFile, found: int, limit: int, what: str) -> None:
    """Refuse the file if `found` is past the limit."""
    if found > limit:
        raise file.error(
            f"it is past the limit of {limit:,} {what}.",
            "Check that this is the right file, and split it if it is.",
        )


def check_unpacked(file: SourceFile, unpacked: int, packed: int) -> None:
    """Refuse a packed file that grows too much; one that is not packed may have any size."""
    limit = min(max(UNPACKED_RATIO * packed, ALWAYS_UNPACKED_BYTES), max(UNPACKED_BYTES, packed))
    if unpacked > limit:
        raise file.error(
            f"it unpacks to more than {limit:,} bytes, the limit for a file of its size.",
            "If it does hold readings, unpack it yourself.",
        )
