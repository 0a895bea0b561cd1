"""Tables with a row an id: customers, and the feeders' mix."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._sql import connect
from loadprism._wording import format_list
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.headers import Header, preferring
from loadprism.io.cells.ids import as_ids, is_among, rounding_warnings
from loadprism.io.cells.numbers import looks_like_numbers, parse_numbers
from loadprism.io.files.containers import read_parts
from loadprism.io.files.source_files import SourceFile
from loadprism.io.parsed import line_numbers
from loadprism.io.tabular.bad_rows import says_total
from loadprism.io.tabular.conventions import find_decimal_mark
from loadprism.io.tabular.presets import PRESET_MEMBERS
from loadprism.io.tabular.table_file import TableFile, open_table

WEIGHT, STATION, YEAR = "weight", "station", "year"
_MOST_BAD_CELLS = 0.1  # of the numbers in a column, for it still to be one of numbers


@dataclass(frozen=True)
class Attributes:
    """Both frames are indexed by id: `text` has every column, `numbers` the numeric ones."""

    text: pd.DataFrame
    numbers: pd.DataFrame
    warnings: list[str]


@dataclass(frozen=True)
class Mix:
    """`rows` has feeder_id, year (NaN for every year), station, category and quantity."""

    rows: pd.DataFrame
    warnings: list[str]


def read_customers(files: list[SourceFile]) -> Attributes:
    """The customers of all files; where two give the same attribute, the later file wins."""
    text, numbers, warnings = pd.DataFrame(), pd.DataFrame(), []
    labels: set[str] = set()
    for file, own in _tables(files):
        if WEIGHT in own.text:
            weights = _numeric(file, own, WEIGHT)
            if (weights <= 0).any():
                raise file.error(
                    f"the weight of {format_list(weights.index[weights <= 0])} is not above zero.",
                    "`weight` is the sampling weight; rename a column that means something else.",
                )
        labels |= set(own.text.columns) - set(own.numbers.columns)
        text, numbers = own.text.combine_first(text), own.numbers.combine_first(numbers)
        warnings += own.warnings + _near_twins(file, own)
    numbers = numbers.drop(columns=list(labels), errors="ignore").reindex(text.index)
    return Attributes(text.sort_index(), numbers.sort_index(), warnings)


def _near_twins(file: SourceFile, customers: Attributes) -> list[str]:
    """Warnings about labels that differ only in letter case or punctuation."""
    warnings = []
    for name in customers.text.columns.difference(customers.numbers.columns):
        labels = pd.Series(customers.text[name].dropna().unique(), dtype="str")
        plain = labels.str.normalize("NFKC").str.casefold().str.strip(" .,;")
        if len(twins := labels[plain.duplicated(keep=False)]):
            shown = format_list(
                f'"{label}"' for label in twins.sort_values(key=lambda _: plain[_.index])
            )
            warnings.append(f'{file.name}: in "{name}", {shown} count as different labels.')
    return warnings


def read_mix(files: list[SourceFile]) -> Mix:
    """The mix of all files; a column of names or notes is passed over."""
    mixes, warnings = [], []
    for file, own in _tables(files):
        text = own.text.reindex(columns=list(dict.fromkeys([*own.text.columns, STATION])))
        station = text.pop(STATION).astype("str")
        notes = [
            name
            for name in text.columns
            if name.lower() in words.NOTES or not looks_like_numbers(pa.array(text[name], "string"))
        ]
        warnings += own.warnings
        warnings += [f'{file.name}: "{name}" holds text, so it is no category.' for name in notes]
        mix = pd.DataFrame({name: _numeric(file, own, name) for name in text.columns.drop(notes)})
        year = mix.pop(YEAR) if YEAR in mix else pd.Series(np.nan, mix.index)
        mix = mix.drop(columns=[name for name in mix.columns if name.lower() in words.TOTAL])
        if mix.empty:
            raise file.error("it has no categories.", "Give it a column for each category.")
        if (negative := (mix < 0).any(axis=1)).any():
            raise file.error(
                f"{format_list(mix.index[negative])} has a negative share.",
                "Give consumption only.",
            )
        mixes.append(mix.set_index([year.rename(YEAR), station], append=True))
    labels = ["feeder_id", YEAR, STATION]
    combined = pd.concat(mixes).rename_axis(labels).fillna(0).reset_index()
    # Whole rows win, since one file may hold energies and another shares.
    combined = combined.drop_duplicates(["feeder_id", YEAR], keep="last")
    return Mix(combined.melt(labels, var_name="category", value_name="quantity"), warnings)


def _numeric(file: SourceFile, attributes: Attributes, name: str) -> "pd.Series[float]":
    if name not in attributes.numbers:
        cells = attributes.text[name].dropna()
        odd = [cell for cell in cells if not looks_like_numbers(pa.array([cell]))] or list(cells)
        raise file.error(
            f'"{name}" should hold numbers, but holds "{odd[0]}".', "Mend or remove that column."
        )
    return attributes.numbers[name]


def _tables(files: list[SourceFile]) -> Iterator[tuple[SourceFile, Attributes]]:
    for file in files:
        tables, warnings = read_parts(
            file, lambda part: (part, _read(part)), data_members=PRESET_MEMBERS
        )
        if len({tuple(own.text.columns) for _, own in tables}) > 1:
            key = "sheet" if tables[0][0].in_workbook else "member"
            raise file.error(
                f"it holds different tables: {format_list(part.name for part, _ in tables)}.",
                file.advice(key, "<name>"),
            )
        tables[0][1].warnings.extend(f"{file.name}: {text}" for text in warnings)
        yield from tables


def _read(file: SourceFile) -> Attributes:
    with connect() as connection, open_table(file, connection) as table:
        if file.kind == "feeder_mix":
            table.take_units_from_cells()
        id_column = _id_column(table)
        names = [name for name in table.sample if name and name != id_column]
        batches = [pa.table(batch) for batch in table.batches([id_column, *names])]
        if not batches:
            raise file.no_table("it has no rows.", "Check that this is the right file.")
        warnings = [table.warning] if table.warning else []
        whole = _without_footer(table, pa.concat_tables(batches), warnings)
        for name, labels in table.where.items():
            whole = whole.filter(is_among(whole[name].combine_chunks(), labels))
        cells = {name: whole[name].combine_chunks() for name in names}
        numeric = [name for name in names if _is_quantity(file, cells[name])]
        decimal = find_decimal_mark(table, numeric)

    text, numbers, mix = {}, {}, file.region.customer_mix
    for name, column in cells.items():
        key = name.lower() if name.lower() in (WEIGHT, STATION, YEAR) else name
        is_id = key == STATION or (mix is not None and key == mix.feeder)
        text[key] = (as_ids(column) if is_id else column.cast(pa.string())).to_pandas()
        if name in numeric and key != STATION:
            values, bad = parse_numbers(column, decimal)
            example = column.filter(bad)[0].as_py() if bad.any() else None
            may_have_holes = file.kind == "customers" and key != WEIGHT
            if bad.sum() > _MOST_BAD_CELLS * np.isfinite(values).sum() * may_have_holes:
                warnings.append(f'"{name}" is read as labels, because of "{example}".')
                continue
            if example:
                warnings.append(f'in "{name}", cells such as "{example}" are read as empty.')
            numbers[key] = values
    ids = pd.Index(as_ids(whole[id_column].combine_chunks()).to_pandas(), name="id")
    rows = pd.RangeIndex(len(ids))
    frames = [pd.DataFrame(columns, rows).set_axis(ids) for columns in (text, numbers)]
    if len(ids) > 1 and str(ids[-1]).lower() in words.TOTAL:
        warnings.append(f'the last row, "{ids[-1]}", is taken for a sum and left out.')
        frames = [frame.iloc[:-1] for frame in frames]
    kept = _distinct_rows(file, frames[0])
    warnings += rounding_warnings(ids.dropna().tolist())
    return Attributes(frames[0][kept], frames[1][kept], [f"{file.name}: {w}" for w in warnings])


def _without_footer(table: TableFile, whole: pa.Table, warnings: list[str]) -> pa.Table:
    """Leave out lines of prose below the table. Any other line that does not fit is an error."""
    filled = np.column_stack([column.is_valid().to_numpy() for column in whole.columns])
    rows = len(filled)
    while rows > 1 and filled.shape[1] > 1 and filled[rows - 1].sum() <= 1:
        cells = [str(cell) for cell in whole.slice(rows - 1, 1).to_pylist()[0].values() if cell]
        if cells and not _is_prose(cells[0]):
            break
        rows -= 1
    last_line = line_numbers(np.array([rows - 1]), table.skipped_lines())[0]
    malformed = table.malformed()
    for line, (reason, text) in sorted(malformed.items()):
        if line < last_line or not _is_prose(text.split(table.separator)[0]):
            raise table.file.error(f"at line {line}, {reason}.", "Mend or remove that line.")
    if malformed or filled[rows:].any():
        warnings.append(f"the footer below line {last_line} was passed over.")
    return whole.slice(0, rows)


def _is_prose(cell: str) -> bool:
    return cell.count(" ") >= 2 or ":" in cell or cell.startswith(("#", "*")) or says_total(cell)


def _is_quantity(file: SourceFile, column: pa.Array) -> bool:
    """Numbers, and not codes such as 01230."""
    may_be_codes = pa.types.is_string(column.type) and file.kind == "customers"
    if may_be_codes and pc.match_substring_regex(column, r"^0\d").true_count:
        return False
    return looks_like_numbers(column)


def _distinct_rows(file: SourceFile, text: pd.DataFrame) -> np.ndarray:
    """Which rows to keep: not the empty ones, nor exact repeats."""
    nameless = np.asarray(text.index.isna())
    if text[nameless].notna().any(axis=None):
        raise file.error("a row has no id.", "Fill it in, or remove the row.")
    rows = text.set_axis(range(text.shape[1]), axis=1).reset_index()
    kept = ~nameless & ~rows.duplicated().to_numpy()
    by_year = file.kind == "feeder_mix" and YEAR in text
    keys = text[kept].set_index(YEAR, append=True).index if by_year else text.index[kept]
    if keys.has_duplicates:
        raise file.error(
            f"{format_list(text.index[kept][keys.duplicated()])} has several rows that differ.",
            "Keep one row for each id. If the ids are in another column: "
            + file.advice("meter_column", "<name>"),
        )
    return np.asarray(kept)


def _id_column(table: TableFile) -> str:
    if table.file.source.meter_column:
        return table.column(table.file.source.meter_column, "meter_column")
    is_mix = table.file.kind == "feeder_mix"
    own, foreign = (words.FEEDER, words.METER) if is_mix else (words.METER, words.FEEDER)
    headers = [Header.read(name) for name in table.sample]
    found = [h for h in headers if h.is_id and not h.words & (foreign | words.STATION)]
    found = preferring(found, own & words.POINT, own, frozenset({"id"}))
    if len(found) > 1:
        raise table.file.error(
            f"several columns could hold the id: {format_list(header.name for header in found)}.",
            table.file.advice("meter_column", "<name>"),
        )
    return (found or headers)[0].name
