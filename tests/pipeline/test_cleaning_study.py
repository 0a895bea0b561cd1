"""The cleaning settings of a study, and what they leave in the tables."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from loadprism._errors import InputError
from loadprism.study.load import load_study
from loadprism.warehouse.store import Warehouse
from tests.running import run_steps, select, steps_for
from tests.studies import hours, panel, write_study

CLEANING = steps_for("meter_quality", "feeder_quality")
WEEKS = hours("2023-03-06", "2023-04-17")


@pytest.mark.parametrize(("commodity", "zeros"), [("electricity", 30), ("gas", 0)])
def test_each_rule_is_counted_and_named(tmp_path, commodity, zeros):
    readings = panel(WEEKS, 6)
    readings.iloc[100:130, 0] = 0
    readings.iloc[200:230, 1] = 2.5
    readings.iloc[300:304, 2] = 45
    readings.iloc[12::24, 3] = -1
    settings = {"cleaning": {"max_per_hour": 40, "negatives": "zero"}}
    tables = {"readings": readings, "feeder_readings": 100 * readings[["m04", "m05"]]}
    results = run_steps(
        write_study(tmp_path, tables, settings, commodity=commodity), steps=CLEANING
    )

    counts = results(
        "SELECT zero_runs, stuck, over_threshold, negatives FROM meter_quality ORDER BY meter_id"
    )
    np.testing.assert_array_equal(counts, np.diag([zeros, 30, 4, 42, 0, 0])[:, :4])
    faults = results(
        "SELECT DISTINCT fault, flag, raw_value FROM clean_readings WHERE fault NOT NULL"
    )
    expected = {
        ("stuck", "peers", 2.5),
        ("threshold", "peers", 45),
        ("negative", "measured", -1),
    }
    if zeros:
        expected.add(("zero_run", "peers", 0))
    assert set(faults.itertuples(index=False)) == expected
    assert results.value("SELECT min(coverage) FROM feeder_quality") == 1


def test_feeders_have_a_separate_threshold(tmp_path):
    feeders, settings = panel(WEEKS, 2), {"cleaning": {"max_feeder_per_hour": 5}}
    results = run_steps(
        write_study(tmp_path, {"feeder_readings": feeders}, settings), steps=CLEANING
    )
    counts = results("FROM feeder_quality ORDER BY feeder_id")["over_threshold"]
    assert counts.tolist() == (feeders > 5).sum().tolist() != [0, 0]


@pytest.mark.parametrize(("min_feeder_coverage", "included"), [(None, False), (0.7, True)])
def test_feeders_need_the_meters_coverage_unless_theirs_is_set(
    tmp_path, min_feeder_coverage, included
):
    feeders = panel(WEEKS, 2)
    feeders.iloc[100:250, 0] = np.nan  # 85 % coverage
    settings = {"cleaning": {"min_feeder_coverage": min_feeder_coverage}}
    results = run_steps(
        write_study(tmp_path, {"feeder_readings": feeders}, settings), steps=CLEANING
    )
    quality = results("FROM feeder_quality ORDER BY feeder_id")
    assert quality["included"].tolist() == [included, True]


def test_daily_readings_of_an_hourly_meter_keep_their_totals_and_get_an_hourly_shape(tmp_path):
    truth = panel(hours("2023-01-02", "2023-03-13"), 2)["m01"]
    daily = truth[:"2023-01-22"].resample("D").sum()
    readings = pd.concat([daily, truth["2023-01-23":]]).to_frame()
    results = run_steps(write_study(tmp_path, {"readings": readings}), steps=CLEANING)
    shaped = results("FROM clean_readings WHERE flag = 'register' ORDER BY start")["value"]
    np.testing.assert_allclose(shaped.to_numpy().reshape(-1, 24).sum(axis=1), daily, rtol=1e-6)
    assert np.corrcoef(shaped, truth[: len(shaped)])[0, 1] > 0.9


def test_a_partition_from_before_the_added_counts_still_opens(small_copy):
    warehouse = Warehouse(small_copy / "warehouse")
    path = warehouse.folder / "tables" / "meter_quality" / "town" / "2022.parquet"
    added = ["over_threshold", "stuck", "zero_runs", "coarse", "known_share"]
    pq.write_table(pq.read_table(path).drop_columns(added), path)
    query = "SELECT count(*), count(stuck) FROM meter_quality GROUP BY year ORDER BY year"
    assert select(warehouse.open().folder, query).to_numpy().tolist() == [[16, 0], [16, 16]]


@pytest.mark.parametrize("hours", [0, "always", True])
def test_a_bad_length_for_runs_of_zeros_is_refused(tmp_path, hours):
    write_study(tmp_path, {"readings": panel(WEEKS, 1)}, {"cleaning": {"zero_run_hours": hours}})
    with pytest.raises(InputError, match=r"zero_run_hours.*number of hours"):
        load_study(tmp_path)
