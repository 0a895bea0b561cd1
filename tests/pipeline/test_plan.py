"""`loadprism plan` against feeders whose customers and weather response are planted."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.running import invoke, run_steps, steps_for
from tests.studies import ZONE, hours, shapes, write_study

pytestmark = pytest.mark.xdist_group("plan")

TIMES = hours("2023-01-01", "2024-01-01")
DAY = TIMES.normalize().factorize()[0]
RANDOM = np.random.default_rng(0)
DAILY = (12 - 10 * np.cos((np.arange(365) - 15) / 58.1) + RANDOM.normal(0, 3, 365)).round(1)
OFFICE = "=office'<b>"
NAMES = pd.Index([f"f{n:02}" for n in range(12)], name="feeder_id")
# In kW on average over the year.
MIX = pd.DataFrame(500 * RANDOM.dirichlet([1, 1], 12), NAMES, ["home", OFFICE])


def loads(daily=DAILY):
    """Homes heat and offices cool; each is relative to its mean in the year's actual weather."""

    def load_at(days):
        weather = [1 + 0.08 * (15 - days).clip(0), 1 + 0.06 * (days - 20).clip(0)]
        return shapes(TIMES).set_axis(MIX.columns, axis=1) * np.transpose(weather)[DAY]

    return load_at(daily) / load_at(DAILY).mean()


POWER = (loads() @ MIX.T * RANDOM.normal(1, 0.005, (len(TIMES), 12))).round(2)


def materialize(folder, method=None):
    weather = pd.DataFrame({"airport": DAILY[DAY]}, TIMES)
    tables = {
        "feeder_readings": POWER.assign(lost=POWER["f00"]),
        "feeder_mix": MIX,
        "temperature": weather,
    }
    settings = {"temperature": {"feeder_method": method}, "decomposition": {"resamples": 0}}
    return run_steps(write_study(folder, tables, settings), steps=steps_for("feeder_peaks"))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return materialize(tmp_path_factory.mktemp("plan"))


def plan(stored, *flags):
    result = invoke("plan", stored.warehouse.parent, "--json", *flags)
    assert result.exit_code == 0, result.output
    return json.loads(result.output)


def test_each_categorys_share_of_every_peak_is_the_planted_one(stored):
    rows = stored("FROM feeder_peaks")
    assert len(rows) == MIX.size
    for row in rows.itertuples():
        parts = loads().loc[row.peak_start] * MIX.loc[row.feeder_id]
        assert row.peak == pytest.approx(POWER[row.feeder_id].max())
        assert row.share == pytest.approx(parts[row.category] / parts.sum(), abs=0.01)
        assert row.explained == pytest.approx(1, abs=0.03)


def test_a_feeder_with_other_customers_has_their_curve_and_keeps_its_residual(stored, tmp_path):
    flags = ["--feeder", "f03", "--add", f"{OFFICE}=2.19GWh", "--remove", "home=50%"]
    summary = plan(stored, *flags, "--output", tmp_path / "curve.parquet")
    expected = POWER["f03"] + loads() @ [-0.5 * MIX["home"]["f03"], 250]
    curve = pd.read_parquet(tmp_path / "curve.parquet")
    np.testing.assert_allclose(curve["load"], expected, rtol=0.02)
    assert (curve["start"] == TIMES).all()
    assert summary["before"]["peak"] == pytest.approx(POWER["f03"].max())
    assert summary["low"] <= expected.max() <= summary["high"] < 1.03 * summary["low"]
    assert expected[pd.Timestamp(summary["time"])] == pytest.approx(expected.max(), rel=0.01)
    assert sum(summary["at_peak"].values()) == pytest.approx(summary["peak"])
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("category", "months", "season"),
    [("home", "", {12, 1, 2}), (OFFICE, "", {6, 7, 8}), ("home", "6,7", {6, 7})],
)
def test_a_new_area_peaks_in_its_categorys_season(stored, category, months, season):
    summary = plan(stored, "--add", f"{category}=876000", "--months", months)
    in_season = loads()[category][TIMES.month.isin(season)]
    assert summary["peak"] == pytest.approx(100 * in_season.max(), rel=0.015)
    assert pd.Timestamp(summary["time"]).month in season


@pytest.mark.parametrize(
    ("method", "tolerance"), [(None, 0.02), ("degree_day", 0.08), ("seasonal_percent", 0.2)]
)
def test_a_design_temperature_gives_the_planted_peak(stored, tmp_path, method, tolerance):
    stored = materialize(tmp_path, method) if method else stored
    for temperature, added in ((-12, [100, 0]), (34, [0, 100])):
        amounts = [f"--add={name}={8760 * kw}" for name, kw in zip(MIX, added, strict=True)]
        truth = loads(np.full(365, temperature))
        for feeder, present in (([], 0), (["--feeder", "f05"], MIX.loc["f05"].to_numpy())):
            summary = plan(stored, *feeder, *amounts, "--design-temperature", temperature)
            expected = (truth @ np.add(present, added)).max()
            assert summary["peak"] == pytest.approx(expected, rel=tolerance)
            is_lower = expected < (loads() @ np.add(present, added)).max()
            assert ("the peak is higher" in str(summary["warnings"])) == is_lower


def test_the_grid_has_the_peak_and_its_hour_for_each_pair(stored, tmp_path):
    flags = ["--feeder", "f01", "--grid", "home=8760MWh", "--grid", f"{OFFICE}=8760MWh"]
    result = invoke(
        "plan", stored.warehouse.parent, *flags, "--grid-steps=2", "--output", tmp_path / "g.csv"
    )
    assert f"home (down) and {OFFICE} (across)" in result.output
    grid = pd.read_csv(tmp_path / "g.csv")
    assert set(grid["second_category"]) == {f"'{OFFICE}"}
    assert len(grid) == 9
    for cell in grid.itertuples():
        expected = POWER["f01"] + loads() @ [cell.first_added / 8760, cell.second_added / 8760]
        assert cell.peak == pytest.approx(expected.max(), rel=0.015)
        assert (cell.peak_hour >= 18) == (expected.idxmax().hour >= 18)
        assert pd.Timestamp(cell.time).tz_convert(ZONE).hour == cell.peak_hour
    assert set(grid["peak_hour"] >= 18) == {True, False}


def test_a_feeder_with_no_mix_can_still_be_added_to(stored):
    result = invoke("plan", stored.warehouse.parent, "--feeder", "lost", "--add", "home=1000")
    assert f"{POWER['f00'].max():,.0f}"[:2] in result.output
    assert "lost was excluded from the decomposition: the mix gives it no energy" in result.output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Name a measured feeder"),
        ("--add hom=1", "Did you mean `home`"),
        ("--add home=1,000", "no sign or thousands mark"),
        ("--add home=5kW", "needs an annual consumption"),
        ("--add home=5%", "none to take it of"),
        ("--feeder f3", "Did you mean `f03`"),
        ("--feeder f03 --remove home=101%", "by the mix there are"),
        ("--feeder f03 --grid home=1", "Give --grid twice"),
        ("--feeder f03 --year 2019", "lacks the decomposition tables of 2019"),
        ("--feeder f03 --region twon", "Did you mean `town`"),
        ("--feeder f03 --categorization al", "Did you mean `all`"),
        ("--feeder f03 --months 0", "not in the range"),
        ("--feeder f03 --design-temperature nan", "must be a number"),
        ("--feeder f03 --output curve.xlsx", "must end in .csv or .parquet"),
    ],
)
def test_a_wrong_request_says_what_to_do(stored, flags, message):
    result = invoke("plan", stored.warehouse.parent, *flags.split())
    assert result.exit_code == 2
    assert message in result.output


def test_part_of_a_year_gives_a_warning_and_a_design_temperature_needs_weather(tmp_path):
    tables = {"feeder_readings": POWER[:500], "feeder_mix": MIX}
    study = write_study(tmp_path, tables, {"decomposition": {"resamples": 0}})
    assert "Run `loadprism run` first" in invoke("plan", study, "--feeder", "f01").output
    stored = run_steps(study, steps=steps_for("feeder_peaks"))
    assert "cover 6% of the year" in plan(stored, "--feeder", "f01")["warnings"][0]
    result = invoke("plan", study, "--feeder", "f01", "--design-temperature", -5)
    assert "Give the region a `temperature` source" in result.output
