import json
from itertools import combinations

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.tree import DecisionTreeRegressor

from loadprism.allocation import CurveTree, cross_validate, model_from_dict, model_to_dict
from loadprism.allocation.attributes import informative_columns
from loadprism.allocation.reduction import episode_axes


def customers(seed, count=120):
    random = np.random.default_rng(seed)
    attributes = pd.DataFrame(
        random.integers(0, 500, (count, 3)).astype(float), columns=list("xyz")
    )
    curves = np.sin(attributes.to_numpy() @ random.normal(0, 0.004, (3, 12)))
    return attributes, curves + random.normal(0, 0.1, curves.shape), random.uniform(1, 3, count)


@pytest.mark.parametrize("seed", range(5))
def test_with_numbers_only_the_tree_is_scikit_learns_best_first_tree(seed):
    attributes, curves, weights = customers(seed)
    reference = DecisionTreeRegressor(max_leaf_nodes=7, min_samples_leaf=5)
    np.testing.assert_allclose(
        CurveTree(leaves=7).fit(attributes, curves, weights).predict(attributes),
        reference.fit(attributes, curves, weights).predict(attributes),
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_split_on_levels_is_the_best_of_all_sets(seed):
    random = np.random.default_rng(seed)
    codes = random.integers(6, size=90)
    curves = random.normal(size=(6, 10))[codes] + random.normal(size=(90, 10))
    attributes = pd.DataFrame({"trade": np.array(list("abcdef"))[codes]})
    fitted = CurveTree(leaves=2, min_leaf=1).fit(attributes, curves).predict(attributes)

    def inertia(left):
        return sum(
            ((part - part.mean(axis=0)) ** 2).sum() for part in (curves[left], curves[~left])
        )

    sets = [chosen for size in (1, 2, 3) for chosen in combinations(range(6), size)]
    best = min(inertia(np.isin(codes, chosen)) for chosen in sets)
    assert ((curves - fitted) ** 2).sum() == pytest.approx(best)


def test_rules_read_as_words_and_an_unseen_level_goes_with_the_majority():
    attributes = pd.DataFrame({"trade": ["bakery"] * 6 + ["home"] * 10 + [None] * 4})
    curves = np.repeat([[2.0, 0.0], [0.0, 2.0]], [6, 14], axis=0)
    tree = CurveTree(leaves=2).fit(attributes, curves)
    assert tree.rules_ == ['trade is "bakery"', 'trade is not "bakery"']
    assert tree.predict(pd.DataFrame({"trade": ["school"]}))[0] == pytest.approx([0, 2])


def test_attributes_that_say_nothing_score_no_better_than_the_mean_curve():
    attributes, _, _ = customers(0)
    curves = np.random.default_rng(1).normal(size=(120, 12))
    scores = cross_validate(CurveTree(leaves=15), attributes, curves).mean()
    assert scores["baseline_rmse"] == pytest.approx(1, abs=0.05)
    assert scores["rmse"] > scores["baseline_rmse"]
    assert len(CurveTree().fit(attributes, curves).rules_) == 1


def test_names_are_not_learnt_from():
    columns = {"name": [f"n{n}" for n in range(30)], "area": np.arange(30.0), "tariff": "flat"}
    assert informative_columns(pd.DataFrame(columns)) == ["area", "tariff"]


@pytest.mark.parametrize("seed", range(3))
def test_weighted_set_splits_with_missing_labels_equal_brute_force_at_every_size(seed):
    random = np.random.default_rng(seed)
    codes, weights = random.integers(7, size=150), random.uniform(1, 9, 150)
    curves = random.normal(size=(7, 5))[codes] + random.normal(size=(150, 5))
    attributes = pd.DataFrame({"trade": np.array([*"abcdef", None])[codes]})

    def inertia(groups):
        parts = [np.isin(codes, group) for group in groups]
        means = [np.average(curves[part], axis=0, weights=weights[part]) for part in parts]
        return sum(
            weights[p] @ ((curves[p] - m) ** 2).sum(1) for p, m in zip(parts, means, strict=True)
        )

    groups = [tuple(range(7))]
    for leaves in range(2, 6):
        splits = [
            [*(other for other in groups if other != group), left, tuple(set(group) - set(left))]
            for group in groups
            for size in range(1, len(group))
            for left in combinations(group, size)
        ]
        groups = min(splits, key=inertia)
        fitted = CurveTree(leaves, min_leaf=1).fit(attributes, curves, weights).predict(attributes)
        assert weights @ ((curves - fitted) ** 2).sum(axis=1) == pytest.approx(inertia(groups))


def test_with_pca_the_tree_splits_on_components_and_keeps_whole_curves_in_its_leaves():
    attributes, curves, _ = customers(1)
    reference = DecisionTreeRegressor(max_leaf_nodes=6, min_samples_leaf=5)
    leaves = reference.fit(attributes, PCA(1).fit_transform(curves)).apply(attributes)
    tree = CurveTree(6, reduction="pca", components=1).fit(attributes, curves)
    expected = pd.DataFrame(curves).groupby(leaves).transform("mean")
    np.testing.assert_allclose(tree.predict(attributes), expected)


def test_episodes_are_the_runs_of_hours_that_move_together():
    random, lengths = np.random.default_rng(0), [7, 2, 11, 4]
    curves = np.repeat(random.normal(size=(60, 4)), lengths, axis=1)
    curves += random.normal(0, 0.1, (60, 24))
    assert (episode_axes(curves, np.ones(60), 4) > 0).sum(axis=0).tolist() == lengths


def test_a_leafs_band_is_students_interval():
    attributes, curves, _ = customers(2)
    tree = CurveTree(3).fit(attributes, curves)
    members = curves[tree.apply(attributes) == 1]
    expected = stats.t.interval(0.9, len(members) - 1, members.mean(axis=0), stats.sem(members))
    np.testing.assert_allclose([end[1] for end in tree.bands_], expected)


@pytest.mark.parametrize("seed", range(6))
def test_a_trees_json_and_sql_give_the_same_leaves_also_for_odd_customers(seed):
    random = np.random.default_rng(seed)

    def draw(labels):
        sizes = np.where(random.random(300) < 0.2, np.nan, 0.1 * random.integers(-50, 50, 300))
        columns = {
            'size "m2"': sizes,
            "it's": random.choice(labels, 300),
            "tiny": 1e-9 * random.random(300),
        }
        return pd.DataFrame(columns).astype({"it's": "str"})

    labels = ["a", "o'clock", "'); DROP", None]
    panel, others = draw(labels), draw([*labels, "unseen"])
    curves = random.normal(size=(300, 3)) + np.where(panel.isna(), 2, 0)
    tree = CurveTree(25, min_leaf=2).fit(panel, curves)
    stored = model_from_dict(json.loads(json.dumps(model_to_dict(tree), allow_nan=False)))
    for attributes in (panel, others):
        by_sql = duckdb.from_df(attributes).select(tree.to_sql()).df().iloc[:, 0]
        assert (
            by_sql.tolist()
            == (tree.apply(attributes) + 1).tolist()
            == (stored.apply(attributes) + 1).tolist()
        )
    assert len(set(tree.apply(panel))) == 25
