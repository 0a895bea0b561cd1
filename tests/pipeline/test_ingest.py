"""From files to the tables of ingest, and the study files that `init` drafts."""

import numpy as np
import pandas as pd
import pytest

from assets_defs.stages import STEPS
from loadprism.io.inputs import RegionInputs
from loadprism.io.merge.source import RejectionCount
from loadprism.study.load import load_study
from tests.reading import files
from tests.running import invoke, run_steps, select
from tests.studies import hours, panel, write_small_study, write_study

TIMES = hours("2023-01-02", "2023-01-23")


def with_bad_rows(folder, kind, count, settings=None):
    days = pd.date_range("2023-01-01", periods=100, name="time")
    table = pd.DataFrame({"value": np.arange(100) % 7}, days).astype(str)
    table.iloc[10 : 10 + count] = "oops"
    if kind == "bills":
        table = table.assign(end=days + pd.Timedelta(days=1)).rename(columns={"value": "kWh"})
    write_study(folder, {"readings": panel(TIMES, 3), kind: table}, settings)
    inputs = RegionInputs(load_study(folder), "town")
    (step,) = (step for step in STEPS if step.files == [kind] and step.name.startswith("ingest"))
    return step.run(inputs, 2023)


@pytest.mark.parametrize(
    ("rows", "rejected", "max_share", "expected"),
    [(100, 5, 0.05, False), (100, 6, 0.05, True), (3, 1, 0.05, False), (100, 1, 0, True)],
)
def test_one_rejected_row_is_allowed_unless_the_share_is_zero(rows, rejected, max_share, expected):
    count = RejectionCount(name="a.csv", rows=rows, rejected=rejected, years=[2023])
    assert count.exceeds(max_share) is expected


@pytest.mark.parametrize("kind", ["readings", "feeder_readings", "temperature", "bills"])
def test_nothing_is_published_above_the_maximum_share_of_rejected_rows(tmp_path, kind):
    assert with_bad_rows(tmp_path / "few", kind, 5).rows
    blocked = with_bad_rows(tmp_path / "many", kind, 6)
    failures = list(filter(None, blocked.offenders.values()))
    assert failures == [f"{kind}.csv: 6 of 100 rows were rejected"]
    assert not blocked.rows
    assert with_bad_rows(tmp_path / "lax", kind, 6, {"ingest": {"max_rejected_share": 0.1}}).rows


def test_a_blocked_run_fails_and_still_lists_the_rejected_rows(tmp_path):
    with_bad_rows(tmp_path, "readings", 20)
    result = invoke("run", tmp_path, "--jobs", 1)
    assert result.exit_code == 1
    assert "max_rejected_share" in result.stdout
    rejected = select(tmp_path / "warehouse", "FROM rejected_rows ORDER BY line")
    assert rejected["line"].tolist() == [*range(12, 32)]
    assert set(rejected["file"]) == {"readings.csv"}
    assert select(tmp_path / "warehouse", "FROM raw_readings").empty


def test_channels_and_bills_are_stored_and_an_empty_weather_file_only_warns(tmp_path):
    readings = panel(TIMES, 3).rename_axis(columns="meter").stack().to_frame("import")
    bills = pd.DataFrame(
        {
            "start": ["2022-11-01", "2023-02-01"],
            "end": ["2023-01-31", "2023-04-30"],
            "kWh": [90, 70],
        },
        pd.Index(["007", "007"], name="meter_id"),
    )
    tables = {
        "readings": readings.assign(**{"export": 2, "reactive (kvarh)": 1}),
        "temperature": pd.DataFrame({"temperature": np.nan}, TIMES),
        "bills": bills,
    }
    results = run_steps(write_study(tmp_path, tables))
    assert results.value("SELECT sum(value) FROM raw_readings") == pytest.approx(
        readings["import"].sum()
    )
    channels = results(
        "SELECT channel, unit, sum(value) FROM channel_readings GROUP BY ALL ORDER BY 1"
    )
    size = len(readings)
    assert channels.to_numpy().tolist() == [
        ["export", "kWh", 2 * size],
        ["reactive", "kvarh", size],
    ]
    stored = results("SELECT meter_id, year, quantity FROM bills ORDER BY start")
    assert stored.to_numpy().tolist() == [["007", 2023, 90], ["007", 2023, 70]]
    assert results.value("SELECT count(*) FROM corrected_readings") == size
    assert "holds no readings" in results.warnings["input_warnings", "read_as_written"]


def test_init_finds_each_kind_of_file(tmp_path):
    (write_small_study(tmp_path) / "loadprism.yaml").unlink()
    for number, path in enumerate(sorted(tmp_path.iterdir())):
        text = path.read_text().replace("time,airport", "time,temperature (°C)")
        name = "feeders" if path.stem == "feeder_readings" else number
        path.unlink()
        (tmp_path / f"{name}.csv").write_text(text)
    (tmp_path / "bills.csv").write_text("id,from,to,kWh\na,2023-01-01,2023-01-31,5\n")
    (tmp_path / "notes.txt").write_text("Exported on Monday")

    result = invoke("init", tmp_path, "--timezone", "Europe/Paris")
    region = load_study(tmp_path).regions["electricity"]
    kinds = ["customers", "feeder_mix", "feeder_readings", "readings", "temperature", "bills"]
    assert [[source.files for source in region.sources(kind)] for kind in kinds] == [
        [f"{name}.csv"] for name in (0, 1, "feeders", 3, 4, "bills")
    ]
    assert "Check: 3.csv: nothing says what unit" in result.stdout
    draft = (tmp_path / "loadprism.yaml").read_text()
    assert "        # unit: kWh\n" in draft
    assert "# Not used: notes.txt" in draft
    assert invoke("init", tmp_path).exit_code == 2
    assert (tmp_path / "loadprism.yaml").read_text() == draft


def test_a_draft_has_one_region_per_commodity_and_runs(tmp_path):
    (tmp_path / "power [new]").mkdir()
    for meter, values in panel(TIMES, 3).items():
        values.to_frame("kWh").to_csv(tmp_path / "power [new]" / f"{meter}.csv")
    (tmp_path / "a.zip").write_bytes(files.zipped({"g.csv": files.HOURS.replace("kWh", "therms")}))
    assert "the time zone, UTC, is only a placeholder" in invoke("init", tmp_path).stdout
    meters = run_steps(tmp_path)(
        "SELECT region, count(*) FROM meter_inventory GROUP BY 1 ORDER BY 1"
    )
    assert meters.to_numpy().tolist() == [["electricity", 3], ["gas", 1]]


def test_init_takes_ids_from_one_folder_per_meter(tmp_path):
    for name in ("site_b1/2022.csv", "site_b1/2023.csv", "site_b2/2023.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(files.HOURS.replace("2023", name[8:12]))
    invoke("init", tmp_path)
    with RegionInputs(load_study(tmp_path), "electricity").series("readings") as source:
        assert source.inventory().groupby("id")["total"].sum().to_dict() == {"b1": 14, "b2": 7}
