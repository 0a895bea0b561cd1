"""Estimates against the truth, for meters of a study that are hidden behind bills.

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

UNUSED = ("decomposition", "change_detection")


def run(study: Study, region: str, year: int, stages: tuple[str, ...] | None = None) -> None:
    """Run the steps of some stages; by default all that the estimates need."""
    for step in STEPS:
        stage = step.writes[0].stage
        if not step.year_before and (stage in stages if stages else stage not in UNUSED):
            assert step.run(RegionInputs(study, region), year).rows, f"{step.name} was blocked."


def select(study: Study, query: str) -> pd.DataFrame:
    with duckdb.connect(study.warehouse / "warehouse.duckdb", read_only=True) as connection:
        return connection.execute(query).df()


def clean_curves(
    folder: Path, location: Path, region: str, year: int
) -> tuple[Study, pd.DataFrame]:
    """The study, and its clean readings with a column a meter."""
    study = load_study(location, folder / "truth")
    run(study, region, year, ("ingest", "cleaning"))
    rows = select(study, "SELECT meter_id, start, value FROM clean_readings")
    curves = rows.pivot(index="start", columns="meter_id", values="value").astype(float)
    return study, curves.tz_convert(study.regions[region].timezone)


def hide(folder: Path, study: Study, region: str, truth, hidden, months: int) -> pd.DataFrame:
    """Write a study with bills in place of these meters' readings; gives each day's bill."""
    days = truth[hidden].resample("D").sum()
    number = days.index.year * 12 + days.index.month
    bill = pd.DataFrame({own: (number + n) // months for n, own in enumerate(hidden)}, days.index)
    rows = pd.DataFrame({"value": days.stack(), "bill": bill.stack()}).rename_axis(["day", "id"])
    bills = (
        rows.reset_index()
        .assign(day=lambda own: own["day"].dt.date)
        .groupby(["id", "bill"])
        .agg(start=("day", "min"), end=("day", "max"), quantity=("value", "sum"))
    )
    folder.mkdir()
    bills.droplevel("bill").rename_axis("meter_id").to_csv(folder / "bills.csv")
    panel = truth.drop(columns=hidden).rename_axis(index="time").stack().rename("value")
    panel.reset_index().to_parquet(folder / "readings.parquet", index=False)

    own = study.regions[region]
    unit = select(study, "SELECT unit FROM meter_inventory").iloc[0, 0]
    content = own.model_dump(
        mode="json",
        exclude_unset=True,
        include={"commodity", "timezone", "holidays", "year_start_month", "temperature"},
    )
    for source in content.get("temperature", ()):
        source["files"] = str(study.folder / source["files"])
    if own.customers:  # only those with a truth, so that their total can be checked
        listed = RegionInputs(study, region).customers().text.reindex(truth.columns)
        listed.to_csv(folder / "customers.csv")
        content["customers"] = {"files": "customers.csv"}
    content["readings"] = {"files": "readings.parquet", "unit": unit}
    content["bills"] = {"files": "bills.csv", "unit": unit, "end_dates": "inclusive"}
    (folder / "loadprism.yaml").write_text(yaml.safe_dump({"regions": {region: content}}))
    return bill


def one_turn(folder: Path, study: Study, region: str, year: int, truth, hidden, months: int):
    """Each hidden meter's errors, and facts about their total."""
    bill = hide(folder, study, region, truth, hidden, months)
    run(own := load_study(folder), region, year)
    rows = select(own, "SELECT meter_id, start, value FROM estimated_readings")
    hourly = rows.pivot(index="start", columns="meter_id", values="value").tz_convert(
        truth.index.tz
    )
    estimates, true = (table[hidden].resample("D").sum() for table in (hourly, truth))
    panel = truth.drop(columns=hidden).resample("D").sum()
    profile = (panel / panel.mean()).mean(axis=1)
    errors = {}
    for meter in hidden:
        billed, estimated, usual = (
            days.groupby(bill[meter]).transform("sum")
            for days in (true[meter], estimates[meter], profile)
        )
        misses = {"estimate": estimates[meter], "panel profile": profile * billed / usual}
        errors[meter] = {
            name: np.sqrt(((days - true[meter]) ** 2).mean()) / true[meter].mean()
            for name, days in misses.items()
        } | {"off its bills": (estimated - billed).abs().max() / true[meter].sum()}

    total = select(own, "FROM estimated_totals WHERE attribute = '' ORDER BY start")
    inside = truth[hidden].sum(axis=1).to_numpy()
    facts = {
        "method": select(own, "SELECT method FROM allocation_scores WHERE chosen").iloc[0, 0],
        "in range": ((total["low"] <= inside) & (inside <= total["high"])).mean(),
    }
    return pd.DataFrame(errors).T, facts


def main(location: str, region: str, year: str, months: str = "3", turns: str = "4") -> None:
    """Print the errors over all turns."""
    with TemporaryDirectory() as name:
        study, truth = clean_curves(Path(name), Path(location), region, int(year))
        found = [
            one_turn(
                Path(name, str(turn)),
                *(study, region, int(year), truth, truth.columns[turn :: int(turns)], int(months)),
            )
            for turn in range(int(turns))
        ]
    errors = pd.concat([own for own, _ in found])
    better = (errors["estimate"] < errors["panel profile"]).sum()
    print(pd.DataFrame({"pooled": (errors**2).mean() ** 0.5, "median": errors.median()}).round(4))
    print(f"the estimate is better for {better} of {len(errors)} meters")
    print(pd.DataFrame([facts for _, facts in found]).round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
