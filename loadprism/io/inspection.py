"""What one file holds, read just as a run would read it."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from loadprism._errors import InputError
from loadprism.io.cache import parsed_source
from loadprism.io.files.source_files import SourceFile
from loadprism.io.kinds import guess_file
from loadprism.io.reference.attributes import read_customers, read_mix
from loadprism.study.model import Region, SourceKind

_REJECTIONS_SHOWN = 5


def inspect_file(path: Path, kind: SourceKind | None, region: Region) -> dict[str, Any]:
    """Facts about the file, read by the region's source of readings as a source of this kind.

    With no kind it is one of readings, unless it fails as that and looks like weather.
    """
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give the path of one file.")
    file = SourceFile(path, str(path), region.readings[0], kind or "readings", region, None)
    try:
        return facts_of(file)
    except InputError:
        if kind or guess_file(file).kind != "temperature":
            raise
    return facts_of(replace(file, kind="temperature"))


def facts_of(file: SourceFile) -> dict[str, Any]:
    """What `loadprism inspect` prints."""
    kind = file.kind
    if kind == "customers":
        customers = read_customers([file])
        return {
            "customers": len(customers.text),
            "numbers": customers.numbers.sum().round(6).sort_index().to_dict(),
            "labels": customers.text.drop(columns=customers.numbers.columns)
            .nunique()
            .sort_index()
            .to_dict(),
            "warnings": customers.warnings,
        }
    if kind == "feeder_mix":
        mix = read_mix([file])
        return {
            "feeders": mix.rows["feeder_id"].nunique(),
            "categories": mix.rows.groupby("category")["quantity"].sum().round(6).to_dict(),
            "warnings": mix.warnings,
        }
    return _inspect_series(file)


def _inspect_series(file: SourceFile) -> dict[str, Any]:
    with TemporaryDirectory() as folder, parsed_source([file], Path(folder, "cache")) as source:
        summary, found, rejected = source.summary, source.inventory(), source.rejected()
        last_year = source.intervals(max(summary.years, default=0))
        starts = [batch["start"].to_pandas().max() for batch in last_year]
    warnings = list(summary.warnings)
    warnings += [
        f"{file.name}, line {row.line}: {row.reason}."
        for row in rejected.head(_REJECTIONS_SHOWN).itertuples()
    ]
    intervals = int(found["readings"].sum()) - summary.cuts
    total = float(f"{found['total'].sum():.12g}")
    is_weather = file.kind == "temperature"
    mean = total / intervals if intervals else None
    channels = {name: float(f"{value:.12g}") for name, value in summary.other_channels.items()}
    return {
        "layout": summary.layout,
        "stations" if is_weather else "meters": found["id"][found["readings"] > 0].nunique(),
        "intervals": intervals,
        "first_start": found["first_start"].min().isoformat() if starts else None,
        "last_start": max(starts).isoformat() if starts else None,
        "mean" if is_weather else "consumption": mean if is_weather else total,
        "unit": summary.unit,
        **({"other_channels": channels} if channels else {}),
        "rejected_rows": len(rejected),
        "warnings": warnings,
    }
