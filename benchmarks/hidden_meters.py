"""Compare estimates with the truth, for meters whose readings are replaced by bills.

Usage: python benchmarks/hidden_meters.py STUDY REGION YEAR [MONTHS [TURNS]]

Each of TURNS (4) runs takes the readings of another share of the meters away, and gives them bills
of MONTHS (3) that start in different months. Errors are on daily sums, over each meter's mean.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd
import yaml

from assets_defs.stages import STEPS
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from loadprism.study.model import Study

SKIPPED_STAGES = ("decomposition", "change_detection")


def run(study: Study, region: str, year: int, stages: tuple[str, ...] | None = None) -> None:
    """Run the steps of some stages; by default all that the estimates need."""
    for step in STEPS:
        stage = step.writes[0].stage
        is_wanted = stage in stages if stages else stage not in SKIPPED_STAGES
        if is_wanted and not step.year_before:
            assert step.run(RegionInputs(study, region), year).rows, f"{step.name} was blocked."


def select(study: Study, query: str) -> pd.DataFrame:
    with duckdb.connect(study.warehouse / "warehouse.duckdb", read_only=True) as connection:
        return connection.execute(query).df()


def clean_curves(
    folder: Path, location: Path, region: str, year: int
) -> tuple[Study, pd.DataFrame]:
    """The study, and its clean readings with a column per meter."""
    study = load_study(location, folder / "truth")
    run(study, region, year, ("ingest", "cleaning"))
    rows = select(study, "SELECT meter_id, start, value FROM clean_readings")
    curves = rows.pivot(index="start", columns="meter_id", values="value").astype(float)
    return study, curves.tz_convert(study.regions[region].timezone)


def hide(folder: Path, study: Study, region: str, truth, hidden, months: int) -> pd.DataFrame:
    """Write a study with bills in place of these meters' readings; returns each day's bill."""
    days = truth[hidden].resample("D").sum()
    month = days.index.year * 12 + days.index.month
    numbers = {meter: (month + offset) // months for offset, meter in enumerate(hidden)}
    bill = pd.DataFrame(numbers, days.index)
    rows = pd.DataFrame({"value": days.stack(), "bill": bill.stack()}).rename_axis(["day", "id"])
    bills = (
        rows.reset_index()
        .assign(day=lambda frame: frame["day"].dt.date)
        .groupby(["id", "bill"])
        .agg(start=("day", "min"), end=("day", "max"), quantity=("value", "sum"))
    )
    folder.mkdir()
    bills.droplevel("bill").rename_axis("meter_id").to_csv(folder / "bills.csv")
    panel = truth.drop(columns=hidden).rename_axis(index="time").stack().rename("value")
    panel.reset_index().to_parquet(folder / "readings.parquet", index=False)

    original = study.regions[region]
    unit = select(study, "SELECT unit FROM meter_inventory").iloc[0, 0]
    content = original.model_dump(
        mode="json",
        exclude_unset=True,
        include={"commodity", "timezone", "holidays", "year_start_month", "temperature"},
    )
    for source in content.get("temperature", ()):
        source["files"] = str(study.folder / source["files"])
    if original.customers:  # only those with a truth, so that their total can be checked
        listed = RegionInputs(study, region).customers().text.reindex(truth.columns)
        listed.to_csv(folder / "customers.csv")
        content["customers"] = {"files": "customers.csv"}
    content["readings"] = {"files": "readings.parquet", "unit": unit}
    content["bills"] = {"files": "bills.csv", "unit": unit, "end_dates": "inclusive"}
    (folder / "loadprism.yaml").write_text(yaml.safe_dump({"regions": {region: content}}))
    return bill


def one_turn(folder: Path, study: Study, region: str, year: int, truth, hidden, months: int):
    """Each hidden meter's errors, the chosen method, and how often the total is in range."""
    bill = hide(folder, study, region, truth, hidden, months)
    billed_study = load_study(folder)
    run(billed_study, region, year)
    rows = select(billed_study, "SELECT meter_id, start, value FROM estimated_readings")
    hourly = rows.pivot(index="start", columns="meter_id", values="value")
    hourly = hourly.tz_convert(truth.index.tz)
    estimates, true = (table[hidden].resample("D").sum() for table in (hourly, truth))
    panel = truth.drop(columns=hidden).resample("D").sum()
    profile = (panel / panel.mean()).mean(axis=1)
    errors = {}
    for meter in hidden:
        billed, estimated, profile_sum = (
            days.groupby(bill[meter]).transform("sum")
            for days in (true[meter], estimates[meter], profile)
        )
        candidates = {"estimate": estimates[meter], "panel profile": profile * billed / profile_sum}
        errors[meter] = {
            name: np.sqrt(((days - true[meter]) ** 2).mean()) / true[meter].mean()
            for name, days in candidates.items()
        } | {"off its bills": (estimated - billed).abs().max() / true[meter].sum()}

    total = select(billed_study, "FROM estimated_totals WHERE attribute = '' ORDER BY start")
    true_total = truth[hidden].sum(axis=1).to_numpy()
    summary = {
        "method": select(billed_study, "SELECT method FROM allocation_scores WHERE chosen").iloc[
            0, 0
        ],
        "in range": ((total["low"] <= true_total) & (true_total <= total["high"])).mean(),
    }
    return pd.DataFrame(errors).T, summary


def main(location: str, region: str, year: str, months: str = "3", turns: str = "4") -> None:
    """Print the errors over all turns."""
    with TemporaryDirectory() as name:
        study, truth = clean_curves(Path(name), Path(location), region, int(year))
        results = []
        for turn in range(int(turns)):
            folder, hidden = Path(name, str(turn)), truth.columns[turn :: int(turns)]
            results.append(one_turn(folder, study, region, int(year), truth, hidden, int(months)))
    errors_by_turn, summaries = zip(*results, strict=True)
    errors = pd.concat(errors_by_turn)
    better = (errors["estimate"] < errors["panel profile"]).sum()
    print(pd.DataFrame({"pooled": (errors**2).mean() ** 0.5, "median": errors.median()}).round(4))
    print(f"the estimate is better for {better} of {len(errors)} meters")
    print(pd.DataFrame(list(summaries)).round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
