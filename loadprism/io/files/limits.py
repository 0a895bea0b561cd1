"""Size limits, far above those of real data, that stop a file from exhausting the machine."""

from loadprism.io.files.source_files import SourceFile

UNPACKED_BYTES = 50 * 10**9
COMPRESSION_RATIO = 300  # meter data compresses by a factor of 5 to 50
RATIO_EXEMPT_BYTES = 200 * 10**6  # up to this unpacked size, any ratio is allowed
ARCHIVE_MEMBERS = 200_000
ARCHIVE_NESTING = 3
WORKBOOK_BYTES = 2 * 10**9
SHEET_CELLS = 30_000_000
LINE_BYTES = 8_000_000
LINES_WITHOUT_A_ROW = 500_000
COLUMNS = 50_000
XML_NESTING = 64


def check(file: SourceFile, count: int, limit: int, what: str) -> None:
    """Refuse the file if `count` exceeds the limit. `what` names the things counted."""
    if count > limit:
        raise file.error(
            f"it exceeds the limit of {limit:,} {what}.",
            "Check that this is the right file, and split it if it is.",
        )


def check_unpacked(file: SourceFile, unpacked: int, packed: int) -> None:
    """Refuse a compressed file that expands too much. An uncompressed file may have any size."""
    relative_limit = max(COMPRESSION_RATIO * packed, RATIO_EXEMPT_BYTES)
    absolute_limit = max(UNPACKED_BYTES, packed)
    limit = min(relative_limit, absolute_limit)
    if unpacked > limit:
        raise file.error(
            f"it unpacks to more than {limit:,} bytes, the limit for a file of its size.",
            "If it does hold readings, unpack it and name the unpacked files instead.",
        )
