"""Readers of the energy markets' exchange formats: NEM12, Green Button XML and MSCONS."""

import re
from collections.abc import Callable
from pathlib import Path

from loadprism.io.files.source_files import SourceFile
from loadprism.io.files.text import first_characters
from loadprism.io.markets.green_button import parse_green_button
from loadprism.io.markets.mscons import parse_mscons
from loadprism.io.markets.nem12 import parse_nem12
from loadprism.io.parsed import ParsedFile

Parser = Callable[[SourceFile, Path], ParsedFile]
# Each parser is chosen by a regular expression for the start of a file.
_PARSERS: dict[str, Parser] = {
    r'(?im)^"?(100\W+NEM1[23]\b|200\W+\w+\W.*\n\s*"?300\W+\d{8}\W)': parse_nem12,
    r"^<[?!\w][^\n,;\t]*[>\s]": parse_green_button,
    r"^UN(A.{6}\s*UNB|B\+)": parse_mscons,
}


def market_format(file: SourceFile) -> Parser | None:
    """Return the parser of the market format that the file starts like, if there is one."""
    start = first_characters(file)
    for signature, parser in _PARSERS.items():
        if re.search(signature, start):
            return parser
    return None
