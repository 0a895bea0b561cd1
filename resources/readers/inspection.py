"""What one file holds, read just as a run would read it."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from resources.errors import InputError
from resources.readers.attributes import read_customers, read_mix
from resources.readers.cache import parsed_source
from resources.readers.source_files import SourceFile
from resources.study import Region, SourceKind

_REJECTIONS_SHOWN = 5


def inspect_file(path: Path, kind: SourceKind, region: Region) -> dict[str, Any]:
    """Facts about the file, which is the region's only source of its kind."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give the path of one CSV or Parquet file.")
    file = SourceFile(path, str(path), region.sources(kind)[0], kind, region, study_key=None)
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
        last_start = max(
            batch["start"].to_pandas().max() for batch in source.intervals(summary.years[-1])
        )
    warnings = list(summary.warnings)
    warnings += [
        f"{file.name}, line {row.line}: {row.reason}."
        for row in rejected.head(_REJECTIONS_SHOWN).itertuples()
    ]
    intervals, total = int(found["readings"].sum()), float(f"{found['total'].sum():.12g}")
    is_weather = file.kind == "temperature"
    return {
        "layout": summary.layout,
        "stations" if is_weather else "meters": found["id"].nunique(),
        "intervals": intervals,
        "first_start": found["first_start"].min().isoformat(),
        "last_start": last_start.isoformat(),
        "mean" if is_weather else "consumption": total / intervals if is_weather else total,
        "unit": summary.unit,
        "rejected_rows": len(rejected),
        "warnings": warnings,
    }
