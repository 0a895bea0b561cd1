"""The stored tables against what was planted in the small study."""

import numpy as np
import pandas as pd
import pytest

from loadprism.warehouse.tables import TABLES
from tests.studies import CHANGE_WEEK, CHANGED_METER, hours, shapes

WEEK = shapes(hours("2023-01-02", "2023-01-09"))


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.name)
def test_a_client_sees_the_declared_columns(small, table):
    described = small(f"DESCRIBE {table.name}")
    types = described["column_type"].replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")
    declared = [(column.name, column.type.sql) for column in table.all_columns]
    assert list(zip(described["column_name"], types, strict=True)) == declared


def test_clean_readings_keep_the_values_and_timestamps_of_the_file(small):
    written = pd.read_csv(small.warehouse.parent / "readings.csv", index_col=0)
    clean = small("FROM clean_readings").pivot(index="start", columns="meter_id")
    assert (clean.index == pd.to_datetime(written.index, utc=True)).all()
    np.testing.assert_allclose(clean["raw_value"], written, rtol=1e-6)
    assert ((clean["flag"] == "measured").to_numpy() == written.notna().to_numpy()).all()
    assert set(clean["fault"].stack().dropna()) == {"missing"}


def test_only_the_heated_homes_are_weather_normalised(small):
    models = small("FROM temperature_models WHERE year = 2022 AND corrected")
    assert sorted(models["meter_id"]) == [f"m{n:02}" for n in range(0, 16, 2)]
    assert models["heating_balance"].median() == 15


def test_classes_and_leaves_are_homes_and_offices(small):
    for table in ("clusters", "allocations"):
        rows = small(f"FROM {table} WHERE year = 2023 AND method IN ('fpca_kmeans', 'tree')")
        is_office = rows["meter_id"].str[1:].astype(int) % 2
        assert list((pd.crosstab(rows["cluster"], is_office) > 0).sum()) == [1, 1]
        assert rows["cluster"].nunique() == 2
    office = small.value("""
        SELECT curve FROM cluster_profiles JOIN clusters USING (region, year, method, cluster)
        WHERE year = 2022 AND meter_id = 'm01'""")
    np.testing.assert_allclose(office, WEEK["office"], rtol=0.06)


def test_category_profiles_are_the_planted_ones(small):
    rows = small("FROM category_profiles WHERE year = 2023")
    rows = rows.pivot(index="start", columns="category", values="value")
    planted = shapes(rows.index.tz_convert("Europe/Paris"))
    assert np.abs(rows.to_numpy() - planted.to_numpy()).mean() < 0.02


def test_only_customers_without_readings_are_estimated_at_their_own_size(small):
    rows = small("SELECT meter_id, avg(value) FROM estimated_readings WHERE year = 2022 GROUP BY 1")
    means = dict(rows.to_numpy())
    assert set(means) == {"m16", "m17", "m18", "m19"}
    assert (means["m17"], means["m19"]) == pytest.approx((18, 20), rel=0.01)


@pytest.mark.parametrize("method", ["calibrated", "level_band"])
def test_only_the_planted_change_is_found(small, method):
    (change,) = small(f"FROM changes WHERE changed AND method = '{method}'").itertuples()
    assert (change.meter_id, change.first_week) == (CHANGED_METER, pd.Timestamp(CHANGE_WEEK))
    assert change.size == pytest.approx(-0.5, abs=0.01)
