import numpy as np
import pandas as pd
import pytest
from scipy import stats

from loadprism.decomposition import describe_mix
from loadprism.decomposition.customers import (
    Band,
    billed_energy,
    categorize,
    categorize_by_label,
    nearest_billed_energy,
    totals_by_feeder,
)
from loadprism.decomposition.mix import share_rows, why_not_fittable
from loadprism.decomposition.reconfiguration import find_level_shifts
from loadprism.decomposition.screening import NO_MIX, screen_by_daily_load, screen_by_readings
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid


def energies(names="abcde", count=40):
    return pd.DataFrame(
        np.random.default_rng(0).gamma(2, size=(count, len(names))), None, list(names)
    )


def test_a_sound_mix_has_its_means_and_coefficients_of_variation():
    mix = energies().assign(e=lambda mix: 1e-4 * mix["e"])
    described, shares = describe_mix(mix), mix.div(mix.sum(axis=1), axis=0)
    assert set(described["status"]) == {"distinct"}
    assert described["confused_with"].isna().all()
    np.testing.assert_allclose(described["mean_share"], shares.mean())
    np.testing.assert_allclose(described["share_cv"], stats.variation(shares))


def test_absent_and_collinear_categories_are_named_and_separate_relations_kept_apart():
    mix = energies()
    mix = mix.assign(f=0.0, g=(0.3 * mix["a"]).round(3), h=mix["b"] + 2 * mix["c"])
    described = describe_mix(mix)
    assert described["fitted_as"].dropna().to_dict() == {
        **dict.fromkeys("ag", "a + g"),
        **dict.fromkeys("bch", "b + c + h"),
        "d": "d",
        "e": "e",
    }
    assert described["status"][list("adf")].tolist() == ["collinear", "distinct", "absent"]


def test_categories_that_nearly_follow_each_other_are_named_but_fitted():
    mix = energies()
    described = describe_mix(mix.assign(f=mix["a"] * np.random.default_rng(1).normal(1, 0.05, 40)))
    assert described["confused_with"].dropna().to_dict() == {"a": "f", "f": "a"}
    assert set(described["status"]) == {"distinct"}


@pytest.mark.parametrize(
    ("mix", "reason"),
    [
        ({"a": [1, 2, 3], "b": [3, 1, 1]}, "too few feeders"),
        ({"a": [1, 2, 3, 4], "b": [2, 4, 6, 8]}, "cannot tell a, b apart"),
    ],
)
def test_a_mix_that_cannot_be_solved_says_why(mix, reason):
    assert reason in why_not_fittable(pd.DataFrame(mix))


def test_the_first_rule_that_is_met_gives_the_category():
    customers = pd.DataFrame(
        {"tariff": ["night", "flat", "flat", None, "flat"], "kva": [36, 36, 9, 3, np.nan]}
    )
    rules = {
        "night": {"tariff": frozenset(["night"])},
        "large": {"tariff": frozenset(["flat"]), "kva": Band(low=36)},
        "tiny": {"kva": frozenset(["3.0"])},
        "small": {"kva": Band(high=36)},
    }
    categories = categorize(customers, rules)
    assert categories.fillna("none").tolist() == ["night", "large", "small", "tiny", "none"]


def test_bills_count_for_their_part_of_the_span_and_gaps_at_their_rate():
    bills = pd.DataFrame(
        [("a", 0, 20, 40.0), ("a", 20, 40, 10.0), ("b", 12, 17, 5.0), ("c", 0, 10, 9.0)],
        columns=["id", "start", "end", "value"],
    )
    bills[["start", "end"]] = bills[["start", "end"]].apply(pd.to_datetime, unit="s", utc=True)
    assert billed_energy(bills, 10, 30).to_dict() == {"a": 20 + 5, "b": 20}


def test_a_year_with_no_bills_takes_the_nearest_year_that_has_some():
    def days_of(year):
        return TimeGrid.between(str(year), str(year + 1), DAY, "UTC")

    starts = pd.to_datetime(["2018-01-01", "2021-01-01"], utc=True)
    bills = pd.DataFrame(
        {"id": "a", "start": starts, "end": starts + pd.Timedelta(days=365), "value": [10.0, 20]}
    )
    energy, year = nearest_billed_energy(bills, 2023, [2018, 2021], days_of)
    assert (energy["a"], year) == (pytest.approx(20), 2021)


def test_customers_add_up_to_each_feeders_shares_by_their_labels():
    customers = pd.DataFrame({"feeder": list("aaab"), "kva": [9, 9, np.nan, 9]})
    category = categorize_by_label(customers, "kva")
    energy, names = pd.Series([1.0, 2, 1, 0]), ["9", "36", "unknown"]
    mix, counts = totals_by_feeder(energy, customers["feeder"], category, names)
    assert counts.to_numpy().tolist() == [[2, 0, 1], [1, 0, 0]]
    shares = share_rows(mix)["share"].to_dict()
    assert shares == {("a", "9"): 0.75, ("a", "36"): 0, ("a", "unknown"): 0.25}


def test_a_feeder_keeps_the_first_reason_that_excludes_it_but_export_overrules_cleaning():
    ids = ["fine", "fine too", "gappy", "solar", "unlisted", "monthly", "daily"]
    quality = pd.DataFrame(
        {"included": True, "reason": None, "step_seconds": [*[HOUR] * 5, MONTH, DAY]}, ids
    )
    quality.loc[["gappy", "solar"], ["included", "reason"]] = [False, "low coverage"]
    mix = pd.DataFrame({"home": 1.0}, ["fine", "fine too", "monthly", "daily"])
    feeders = screen_by_readings(quality, pd.Series({"solar": 0.1, "fine": 0.001}), [mix])
    reasons = feeders["reason"][~feeders["included"]].to_dict()
    assert reasons.pop("daily").startswith("its resolution is coarser than the profiles' 60 min")
    assert reasons == {
        "gappy": "low coverage",
        "solar": "net export in 10.0% of the time",
        "unlisted": NO_MIX,
        "monthly": "monthly readings have no weeks",
    }


def daily_loads(seed, count=30):
    """The third category works on weekdays, and closes for six weeks in summer."""
    random, day = np.random.default_rng(seed), np.arange(364)
    works = np.where(day % 7 < 5, 1.2, 0.5) * np.where(abs(day - 210) < 21, 0.3, 1)
    shares = random.dirichlet([1, 1, 1], count)
    loads = np.array([1 + 0.4 * np.cos(day / 58), np.ones(364), works])
    return shares, shares @ loads * random.normal(1, 0.04, (count, 364)), random


@pytest.mark.parametrize("seed", range(5))
def test_planted_level_shifts_are_dated_and_nothing_else_is_taken_for_one(seed):
    shares, days, random = daily_loads(seed)
    first = random.integers(20, 150, 3)
    for feeder, factor in enumerate([0.6, 1.5, 2.5]):
        days[feeder, first[feeder] :] *= factor
    days[3, 100:114] *= 0.4  # a holiday
    days[4] *= np.linspace(1, 2, 364)  # growth
    days[5] *= np.where(np.arange(364) < 100, 1, 1.1)  # under the limit
    days[:, 300:] *= 0.7  # common to all
    measured = random.random(days.shape) > 0.05
    measured[6, 50:120] = False
    shifts = find_level_shifts(
        np.where(measured, days, days.mean()), measured, shares, 0.2
    ).dropna()
    assert shifts.index.tolist() == [0, 1, 2]
    np.testing.assert_allclose(shifts["day"], first, atol=1)
    np.testing.assert_allclose(1 + shifts["size"], [0.6, 1.5, 2.5], rtol=0.1)


@pytest.mark.parametrize(("count", "length"), [(2, 364), (30, 1), (30, 20)])
def test_too_little_data_shows_no_level_shift(count, length):
    shares, days, _ = daily_loads(0, count)
    days[0, length // 2 :] *= 2
    measured = np.ones((count, length), dtype=bool)
    assert find_level_shifts(days[:, :length], measured, shares, 0.2)["day"].isna().all()


def screen_days(shares, days, **limit):
    ids, grid = pd.RangeIndex(len(days)), TimeGrid.between("2023-01-01", "2023-12-31", DAY, "UTC")
    feeders = pd.DataFrame({"included": True, "reason": None}, ids)
    measured, mixes = np.ones(days.shape, dtype=bool), [pd.DataFrame(shares)]
    feeders = screen_by_daily_load(feeders, ids, days, measured, grid, mixes, **limit)
    return feeders[~feeders["included"]]


def test_a_reconfigured_feeder_is_excluded_with_the_date_of_its_level_shift():
    shares, days, _ = daily_loads(0)
    days[0, 100:] *= 2
    excluded = screen_days(shares, days)
    assert excluded["step_day"].to_dict() == {0: pd.Timestamp("2023-04-11")}
    assert excluded["reason"][0].startswith("reconfigured")


def test_a_feeder_with_no_load_is_excluded():
    shares, days, _ = daily_loads(0)
    days[1] = 0
    excluded = screen_days(shares, days, max_level_shift=None)
    assert excluded["reason"].to_dict() == {1: "it has no load left after the weather is taken out"}
