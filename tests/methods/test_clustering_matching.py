"""Matching classes with those of the previous year, and counting the meters that moved."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from loadprism.clustering.matching import (
    count_moves,
    link_classes,
    pair_classes,
    profile_differences,
)
from tests.planted import mean_one


def profiles(weeks, months=None, half_band=0.1):
    """Classes numbered from 1, whose percentiles are `half_band` below and above their means."""
    weeks = np.array(weeks, dtype=float)
    months = np.full((len(weeks), 12), np.nan) if months is None else np.array(months)
    columns = {}
    for name, curves in {"curve": weeks, "monthly": months}.items():
        columns[name] = list(curves)
        columns[f"{name}_p10"] = list(curves - half_band)
        columns[f"{name}_p90"] = list(curves + half_band)
    return pd.DataFrame(columns, range(1, len(weeks) + 1))


@pytest.mark.parametrize(("half_band", "relation"), [(0.25, "new"), (0.26, "split")])
def test_a_class_has_split_if_it_is_within_one_deviation_of_the_previous_one(half_band, relation):
    # The second class is 0.2 away in every month, and a deviation is the band over 2.56.
    flat, no_week = np.ones(12), np.full(7, np.nan)
    links = link_classes(
        profiles([no_week, no_week], [flat, np.tile([0.8, 1.2], 6)]),
        profiles([no_week], [flat], half_band),
        pd.DataFrame(),
    )
    assert links["relation"].tolist() == ["pair", relation]


def test_years_with_no_slots_in_common_cannot_be_linked():
    assert link_classes(profiles([np.ones(7)]), profiles([np.ones(168)]), pd.DataFrame()) is None


@pytest.mark.parametrize("seed", range(3))
def test_pairs_match_brute_force(seed):
    now, before = np.split(mean_one(np.random.default_rng(seed).gamma(3, size=(7, 12))), [3])
    differences = ((now[:, None] - before) ** 2).mean(axis=2)
    np.testing.assert_allclose(profile_differences(now, before), differences)
    best = min(permutations(range(4), 3), key=lambda order: differences[range(3), order].sum())
    pairs = pair_classes(pd.DataFrame(differences), pd.DataFrame(), np.full(3, 9), np.full(4, 9))
    assert pairs["previous_cluster"].tolist() == [*best, 6 - sum(best)]
    assert pairs["relation"].tolist() == ["pair"] * 3 + ["merged"]


def test_an_odd_class_does_not_push_the_others_out_of_their_pairs():
    now, before = np.array([1, 2, 9]), np.array([-6, 1, 2])
    shared = pd.DataFrame([[0, 30, 2], [0, 3, 20], [0, 0, 0]])
    links = pair_classes(pd.DataFrame((now[:, None] - before) ** 2), shared, np.ones(3), np.ones(3))
    assert links["previous_cluster"].tolist()[:2] == [1, 2]
    assert links["relation"].tolist() == ["pair", "pair", "new", "gone"]


def test_a_class_within_anothers_spread_has_split_or_merged_and_its_meters_have_not_moved():
    now, before = np.array([0, 0.5, 10, 20]), np.array([0.1, 10])
    differences = pd.DataFrame((now[:, None] - before) ** 2)
    links = pair_classes(differences, pd.DataFrame(), np.ones(4), np.ones(2))
    assert links["relation"].tolist() == ["pair", "pair", "split", "new"]
    counts, meters = count_moves(links, pd.Series([0, 1, 2, 3]), pd.Series([0, 0, 1, 0]))
    assert meters["moved"].tolist() == [False, False, False, True]
    assert counts[["stayed", "moved_in", "moved_out"]].sum().tolist() == [3, 1, 1]
    backwards = pair_classes(differences.T, pd.DataFrame(), np.ones(2), np.ones(4))
    assert backwards["relation"].tolist() == ["pair", "pair", "merged", "gone"]


def test_moves_are_counted_over_the_meters_of_both_years():
    pairs = pd.DataFrame({"cluster": [1, 2, 3], "previous_cluster": [2, 1, np.nan]})
    before = pd.Series({"a": 1, "b": 1, "c": 2, "d": 2, "gone": 1})
    counts, meters = count_moves(
        pairs, pd.Series({"a": 2, "b": 1, "c": 1, "d": 3, "new": 1}), before
    )
    assert meters["moved"].to_dict() == {"a": False, "b": True, "c": False, "d": True}
    assert counts[["stayed", "moved_in", "moved_out"]].to_numpy().tolist() == [
        [1, 1, 1],
        [1, 0, 1],
        [0, 1, 0],
    ]
