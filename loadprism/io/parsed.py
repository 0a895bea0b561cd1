"""What parsing makes of a file of any format: typed rows, and a record of how it went."""

import numpy as np
import pyarrow as pa
from pydantic import BaseModel

from loadprism._arrays import Ints

NO_SPAN = np.iinfo(np.int32).min
PARSED_ROWS = pa.schema(
    {
        "id": pa.string(),
        "channel": pa.string(),  # NULL for consumption
        "part": pa.string(),  # a tariff or the like; NULL for the whole channel
        "row": pa.int64(),
        "stamp": pa.int64(),
        "has_offset": pa.bool_(),
        "span": pa.int64(),  # the length that the file states, on the stamp's clock, if any
        "value": pa.float64(),  # NaN for an empty cell, whose stamp still shows the step
        "is_rate": pa.bool_(),
        "quality": pa.string(),
    }
)


class Rejection(BaseModel):
    """A line that gave no reading; `stamp` is None where it has no readable date."""

    line: int
    reason: str
    stamp: int | None = None


class ParsedFile(BaseModel):
    """What parsing found out about a file, a member of an archive or a sheet."""

    name: str
    description: str
    unit: str | None  # as stored; None if it has only channels such as reactive energy
    scale: float = 1.0  # the stored value of a 1 in the file
    clock: str = "UTC"
    end_stamps: bool = False
    has_end_dates: bool = False  # dates with no time, which a period may or may not hold
    cumulative: bool | None = False  # None where only the values can tell
    named_as_register: bool = False
    is_one_of_several_sheets: bool = False
    rows: int
    readings: int
    skipped_lines: list[int] = []
    rejections: list[Rejection]
    warnings: list[str]


def line_numbers(rows: Ints, skipped_lines: list[int]) -> Ints:
    """The line at which each row (counted from 0) starts."""
    rows_before = np.array(skipped_lines, dtype=np.int64) - 1 - np.arange(len(skipped_lines))
    return np.asarray(rows + 1 + np.searchsorted(rows_before, rows, side="right"))
