from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

from loadprism.allocation import CurveTree, cross_validate
from loadprism.allocation.attributes import informative_columns
from loadprism.allocation.usage import usage_factors


def customers(seed, count=120):
    random = np.random.default_rng(seed)
    attributes = pd.DataFrame(random.integers(0, 500, (count, 3)) / 1.0, columns=list("xyz"))
    curves = np.sin(attributes.to_numpy() @ random.normal(0, 0.004, (3, 12)))
    return attributes, curves + random.normal(0, 0.1, curves.shape), random.uniform(1, 3, count)


@pytest.mark.parametrize("seed", range(5))
def test_with_numbers_only_it_is_scikit_learns_best_first_tree(seed):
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


def test_rules_read_as_words_and_an_unseen_level_goes_with_the_most():
    attributes = pd.DataFrame({"trade": ["bakery"] * 6 + ["home"] * 10 + [None] * 4})
    curves = np.repeat([[2.0, 0.0], [0.0, 2.0]], [6, 14], axis=0)
    tree = CurveTree(leaves=2).fit(attributes, curves)
    assert tree.rules_ == ['trade is "bakery"', 'trade is not "bakery"']
    assert tree.predict(pd.DataFrame({"trade": ["school"]})).tolist() == [[0, 2]]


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


@pytest.mark.parametrize(("whole_year", "from_annual"), [(True, 5000 / 100), (False, 5000 * 0.004)])
def test_usage_comes_from_annual_energy_else_from_the_class(whole_year, from_annual):
    panel = pd.DataFrame(
        {"cluster": 1, "weight": [1, 3], "mean_use": [4.0, 8.0], "annual_energy": [1e3, 2e3]}
    )
    unread = pd.DataFrame({"cluster": 1, "annual_energy": [5000, np.nan]})
    factors = usage_factors(unread, panel, 100, whole_year)
    assert factors["usage_factor"].tolist() == pytest.approx([from_annual, 7])
    assert factors["basis"].tolist() == ["annual_energy", "typical_size"]
