import numpy as np
import pandas as pd
import pytest
from scipy import stats

from loadprism.decomposition import describe_mix
from loadprism.decomposition.customers import Band, billed_energy, categorize
from loadprism.decomposition.mix import obstacle
from loadprism.decomposition.reconfiguration import find_steps


def energies(names="abcde", count=40):
    return pd.DataFrame(
        np.random.default_rng(0).gamma(2, size=(count, len(names))), None, list(names)
    )


def test_a_sound_mix_has_its_means_and_coefficients_of_variation():
    mix = energies().assign(e=lambda mix: 1e-4 * mix["e"])
    found, shares = describe_mix(mix), mix.div(mix.sum(axis=1), axis=0)
    assert set(found["status"]) == {"distinct"}
    assert found["confused_with"].isna().all()
    np.testing.assert_allclose(found["mean_share"], shares.mean())
    np.testing.assert_allclose(found["share_cv"], stats.variation(shares))


def test_absent_and_collinear_categories_are_named_and_separate_relations_kept_apart():
    mix = energies()
    mix = mix.assign(f=0.0, g=(0.3 * mix["a"]).round(3), h=mix["b"] + 2 * mix["c"])
    found = describe_mix(mix)
    assert found["fitted_as"].dropna().to_dict() == {
        **dict.fromkeys("ag", "a + g"),
        **dict.fromkeys("bch", "b + c + h"),
        "d": "d",
        "e": "e",
    }
    assert found["status"][list("adf")].tolist() == ["collinear", "distinct", "absent"]


def test_categories_that_nearly_follow_each_other_are_named_but_fitted():
    mix = energies()
    found = describe_mix(mix.assign(f=mix["a"] * np.random.default_rng(1).normal(1, 0.05, 40)))
    assert found["confused_with"].dropna().to_dict() == {"a": "f", "f": "a"}
    assert set(found["status"]) == {"distinct"}


@pytest.mark.parametrize(
    ("mix", "reason"),
    [
        ({"a": [1, 2, 3], "b": [3, 1, 1]}, "too few feeders"),
        ({"a": [1, 2, 3, 4], "b": [2, 4, 6, 8]}, "cannot tell a, b apart"),
    ],
)
def test_a_mix_that_cannot_be_solved_says_why(mix, reason):
    assert reason in obstacle(pd.DataFrame(mix))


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
    found = categorize(customers, rules)
    assert found.fillna("none").tolist() == ["night", "large", "small", "tiny", "none"]


def test_bills_count_for_their_part_of_the_span_and_gaps_at_their_rate():
    bills = pd.DataFrame(
        [("a", 0, 20, 40.0), ("a", 20, 40, 10.0), ("b", 12, 17, 5.0), ("c", 0, 10, 9.0)],
        columns=["id", "start", "end", "value"],
    )
    bills[["start", "end"]] = bills[["start", "end"]].apply(pd.to_datetime, unit="s", utc=True)
    assert billed_energy(bills, 10, 30).to_dict() == {"a": 20 + 5, "b": 20}


def daily_loads(seed, count=30):
    """The third category works on weekdays, and closes for six weeks in summer."""
    random, day = np.random.default_rng(seed), np.arange(364)
    works = np.where(day % 7 < 5, 1.2, 0.5) * np.where(abs(day - 210) < 21, 0.3, 1)
    shares = random.dirichlet([1, 1, 1], count)
    loads = np.array([1 + 0.4 * np.cos(day / 58), np.ones(364), works])
    return shares, shares @ loads * random.normal(1, 0.04, (count, 364)), random


@pytest.mark.parametrize("seed", range(5))
def test_planted_steps_are_dated_and_nothing_else_is_taken_for_one(seed):
    shares, days, random = daily_loads(seed)
    first = random.integers(20, 150, 3)
    for feeder, factor in enumerate([0.6, 1.5, 2.5]):
        days[feeder, first[feeder] :] *= factor
    days[3, 100:114] *= 0.4  # a holiday
    days[4] *= np.linspace(1, 2, 364)  # growth
    days[5] *= np.where(np.arange(364) < 100, 1, 1.1)  # under the limit
    days[:, 300:] *= 0.7  # common to all
    known = random.random(days.shape) > 0.05
    known[6, 50:120] = False
    found = find_steps(np.where(known, days, days.mean()), known, shares, 0.2).dropna()
    assert found.index.tolist() == [0, 1, 2]
    np.testing.assert_allclose(found["day"], first, atol=1)
    np.testing.assert_allclose(1 + found["size"], [0.6, 1.5, 2.5], rtol=0.1)


@pytest.mark.parametrize(("count", "length"), [(2, 364), (30, 1), (30, 20)])
def test_too_little_data_shows_no_step(count, length):
    shares, days, _ = daily_loads(0, count)
    days[0, length // 2 :] *= 2
    known = np.ones((count, length), dtype=bool)
    assert find_steps(days[:, :length], known, shares, 0.2)["day"].isna().all()
