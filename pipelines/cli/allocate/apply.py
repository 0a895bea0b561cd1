"""Placing new customers, and writing what they get."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.allocation.billing import CHUNK, bill_attributes
from assets_defs.allocation.population import PartCurves
from assets_defs.allocation.stored import BASIS_NAMES, StoredClasses
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats, Ints
from loadprism._errors import InputError, did_you_mean
from loadprism._wording import format_count, format_list
from loadprism.allocation import model_from_dict
from loadprism.allocation.base import Allocation, ClassModel, CurveModel
from loadprism.allocation.bills import NO_BILLS, Bills
from loadprism.allocation.usage import Periods, curves_of
from loadprism.io.reference.attributes import Attributes
from loadprism.study.allocation import BILL_ATTRIBUTE_NAMES
from loadprism.study.model import Study
from loadprism.warehouse.query import export_batches, export_frame, require_ending
from loadprism.warehouse.tables.allocation import (
    ALLOCATION_CLASSES,
    ALLOCATION_MODELS,
    ALLOCATION_PROFILES,
    ALLOCATION_SCORES,
    SEASON_INDEX,
)
from loadprism.warehouse.tables.loads import METERS
from pipelines.cli.allocate.files import NewFiles
from pipelines.cli.stored_results import open_results

_NEEDED = (
    *(ALLOCATION_PROFILES, ALLOCATION_CLASSES, ALLOCATION_MODELS, ALLOCATION_SCORES),
    *(SEASON_INDEX, METERS.inventory),
)
_VALUES_AT_A_TIME = 1_000_000


@dataclass(frozen=True)
class _Method:
    model: CurveModel
    stored: StoredClasses
    levels: Mapping[str, list[str]]

    @classmethod
    def read(cls, partition: PartitionContext, name: str) -> "_Method":
        data = json.loads(partition.frame(ALLOCATION_MODELS, "model", method=name).index[0])
        return cls(model_from_dict(data), StoredClasses.read(partition, name), data["panel_levels"])


@dataclass(frozen=True)
class _Placed:
    """Some customers, at `rows` of the file."""

    rows: Ints
    method: _Method
    allocation: Allocation
    probability: Floats
    parts: PartCurves | None = None


def allocate_file(
    study: Study,
    file: Path,
    region: str | None,
    year: int | None,
    method: str | None,
    bills: Path | None,
    readings: Path | None,
    output: Path | None,
    curves: Path | None,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each customer, and remarks on the run. The arguments are the command's."""
    for target in filter(None, (output, curves)):
        require_ending(target)
        if any(own and own.resolve() == target.resolve() for own in (file, bills, readings)):
            raise InputError(f"{target} is also an input. Write to another file.")
    if output and curves and output.resolve() == curves.resolve():
        raise InputError(f"--output and --curves are both {output}. Give two files.")
    with ExitStack() as stack:
        partition = open_results(study, _NEEDED, region, year, stack)
        scores = partition.frame(ALLOCATION_SCORES, "method", "chosen")["chosen"]
        main, files = _Method.read(partition, _choose(scores, method)), NewFiles(partition, stack)
        customers = files.customers(file)
        ids, billed = customers.text.index, None
        own, night = files.bills(bills, ids) if bills else (NO_BILLS, None)
        if bills:
            billed = bill_attributes(partition, main.stored.season, own, night, ids)
        attributes = _attributes(file, customers, billed, main, files.warnings)
        annual = customers.numbers.reindex(columns=[partition.settings.allocation.annual_energy])

        nearest = _Method.read(partition, "nearest") if readings and "nearest" in scores else None
        parts = files.readings(readings, ids, main.stored.grid) if readings else ()
        placed = list(_place(main, nearest, attributes, parts))
        known = annual.iloc[:, 0].to_numpy(float), own
        table = pd.concat(
            _rows(group, ids, _periods(group, *known)) for group in placed
        ).sort_index()
        if "tree" in scores and main.stored.method != "tree":
            tree = _Method.read(partition, "tree")
            leaves = tree.model.apply(_attributes(file, customers, billed, tree, []))
            table["tree_rule"] = tree.stored.classes["rule"].array.take(leaves)
        if output:
            export_frame(table, output)
        if curves:
            export_batches(_curves(placed, ids, *known), curves)
    span = " to ".join(f"{main.stored.grid.starts[end]:%Y-%m-%d}" for end in (0, -1))
    summary = (
        f"{format_count(len(table), 'customer')} by the `{main.stored.method}` model of "
        f"{partition.inputs.name} {partition.year}; `use` is from {span}."
    )
    return table, [summary, *(f"Warning: {text}" for text in files.warnings)]


def _choose(chosen: "pd.Series[bool]", method: str | None) -> str:
    names = [name for name in chosen.index if name != "nearest"]
    if not names:
        raise InputError("Only `nearest` was fitted. Add `tree` to allocation.methods, and run.")
    if method is not None and method not in names:
        raise InputError(
            f"No `{method}` model is stored for attributes. {did_you_mean(method, names)} "
            "`nearest` is used for the customers in --readings."
        )
    return method or str(chosen.idxmax())


def _attributes(
    file: Path,
    customers: Attributes,
    billed: pd.DataFrame | None,
    method: _Method,
    warnings: list[str],
) -> pd.DataFrame:
    """The model's attributes, each typed as the panel's was."""
    text, columns = customers.text, dict[str, Any]()
    for name, is_number in method.model.is_number_.items():
        if name in BILL_ATTRIBUTE_NAMES and name not in text:
            columns[name] = np.nan if billed is None else billed[name]
        elif name not in text:
            raise InputError(
                f'{file}: the model needs the attribute "{name}". Add that column; it may be '
                f"empty. The file has {format_list(text.columns, 20) or 'only ids'}."
            )
        elif not is_number:
            columns[name] = text[name]
            if len(new := text[name].dropna().drop_duplicates().pipe(_unseen, method.levels[name])):
                warnings.append(f'{file}: no metered customer has {format_list(new)} in "{name}".')
        elif name in customers.numbers or text[name].isna().all():
            columns[name] = customers.numbers.get(name, np.nan)
        else:
            raise InputError(f'{file}: "{name}" holds text, and the model needs numbers. Mend it.')
    if billed is None and any(
        name in BILL_ATTRIBUTE_NAMES and name not in text for name in columns
    ):
        warnings.append("the model learnt from bills too, and does better with --bills.")
    return pd.DataFrame(columns, text.index)


def _unseen(labels: "pd.Series[str]", levels: list[str]) -> "pd.Series[str]":
    return labels[~labels.isin(levels)]


def _place(
    main: _Method, nearest: _Method | None, attributes: pd.DataFrame, parts: Iterable[PartCurves]
) -> Iterator[_Placed]:
    def by(method: _Method, rows: Ints, shown: Any, read: PartCurves | None = None) -> _Placed:
        model, allocation = method.model, method.model.allocate(shown)
        sure = np.ones((len(rows), 1))
        chances = model.predict_proba(shown) if isinstance(model, ClassModel) else sure
        return _Placed(rows, method, allocation, chances.max(axis=1), read)

    left = np.ones(len(attributes), dtype=bool)
    for read in parts:
        places = attributes.index.get_indexer(read.ids)
        left[places] = False
        for is_near, own in read.split(places, read.has_shape & bool(nearest)):
            rows = attributes.index.get_indexer(own.ids)
            if is_near and nearest:
                yield by(nearest, rows, own.slots, own)
            else:
                yield by(main, rows, attributes.iloc[rows], own)
    unread = np.flatnonzero(left)
    for first in range(0, len(unread), CHUNK):
        rows = unread[first : first + CHUNK]
        yield by(main, rows, attributes.iloc[rows])


def _periods(placed: _Placed, annual: Floats, bills: Bills) -> Periods:
    own = annual[placed.rows], bills.of_rows(placed.rows), placed.parts
    return placed.method.stored.periods(placed.allocation, *own)


def _rows(placed: _Placed, ids: "pd.Index[str]", periods: Periods) -> pd.DataFrame:
    classes = placed.method.stored.classes.iloc[placed.allocation.classes]
    use, basis = periods.by_customer()
    columns = {
        "meter_id": ids[placed.rows].array,
        "method": placed.method.stored.method,
        "cluster": classes.index.to_numpy(),
        "probability": placed.probability,
        "rule": classes["rule"].array,
        "use": use,
        "basis": BASIS_NAMES.take(basis),
    }
    return pd.DataFrame(columns, placed.rows)


def _curves(
    placed: list[_Placed], ids: "pd.Index[str]", annual: Floats, bills: Bills
) -> Iterator[pa.RecordBatch]:
    for whole in placed:
        stored = whole.method.stored
        length, edges = len(stored.grid), pa.array(stored.grid.edges, pa.timestamp("s", "UTC"))
        size = len(whole.rows) if whole.parts else max(_VALUES_AT_A_TIME // length, 1)
        for first in range(0, len(whole.rows), size):
            part = slice(first, first + size)
            own = replace(whole, rows=whole.rows[part], allocation=whole.allocation.take(part))
            periods = _periods(own, annual, bills)
            customer, place = np.divmod(np.arange(len(own.rows) * length), length)
            columns = {
                "meter_id": pa.array(ids[own.rows], pa.string()).take(customer),
                "start": edges.take(place),
                "end": edges.take(place + 1),
                "value": curves_of(periods, own.allocation, stored.profiles).ravel(),
                "basis": pa.array(BASIS_NAMES, pa.string()).take(
                    np.repeat(periods.basis, periods.last - periods.first)
                ),
            }
            yield from pa.table(columns).to_batches()
