"""Fitting, scoring and describing the methods on a panel with two planted shapes."""

import numpy as np
import pandas as pd
import pytest

from loadprism.allocation import ClassLogit, CurveTree
from loadprism.allocation.classes import assign_classes, summarise_classes, top_probability
from loadprism.allocation.fitting import BASELINE, cluster_fold, fit_methods
from loadprism.allocation.methods import METHODS, methods_to_fit
from loadprism.allocation.panel import LoadShapes, build_panel
from loadprism.allocation.scores import choose_method, scaled_to_bills, score_folds
from loadprism.clustering import WeightedKMeans
from loadprism.study.allocation import AllocationSettings
from loadprism.timegrid import DAY, TimeGrid

GRID = TimeGrid.between("2023-01-02", "2023-01-30", DAY, "UTC")
WEEKS = np.array([[1.2] * 5 + [0.5] * 2, [0.8] * 5 + [1.5] * 2])
KINDS = np.arange(20) % 2
SIZES = np.array([30.0, 10.0])[KINDS]
ATTRIBUTES = pd.DataFrame({"kind": np.array(["office", "home"])[KINDS], "tariff": "flat"})
VALUES = SIZES[:, None] * np.tile(WEEKS[KINDS], 4)
BLOCKS = [
    LoadShapes.from_readings(rows, GRID, VALUES[rows]) for rows in (np.arange(7, 20), np.arange(7))
]
PANEL = build_panel(pd.Index([f"m{n}" for n in range(20)]), np.ones(20), WEEKS[KINDS], BLOCKS, 0)


def fit(models, classify=None):
    return fit_methods(models, PANEL, ATTRIBUTES, classify, BLOCKS, seed=0)


def test_the_panel_is_in_the_order_of_its_ids_whatever_that_of_the_blocks():
    np.testing.assert_allclose(PANEL.mean_consumption, SIZES)
    np.testing.assert_allclose(24 * PANEL.one_week_curves, WEEKS[KINDS], rtol=1e-6)
    np.testing.assert_allclose(PANEL.sample_shapes[:, :7], WEEKS[KINDS[PANEL.sample]], rtol=1e-6)


def test_a_method_that_finds_the_planted_shapes_has_no_held_out_error():
    fits = fit({"tree": CurveTree(2)})
    tree, baseline = (
        score_folds(fits[name].folds, PANEL, ATTRIBUTES, 14, seed=0) for name in ("tree", BASELINE)
    )
    assert [*tree.errors.values(), tree.size_cv] == pytest.approx([0] * 4, abs=1e-6)
    # Each shape lies half their difference from the mean; unbalanced folds add a little.
    half_difference = np.sqrt(np.mean((WEEKS[0] - WEEKS[1]) ** 2)) / 2
    assert half_difference <= baseline.errors["rmse"] < 1.15 * half_difference
    assert tree.main_attribute(baseline) == "kind"
    assert tree.importances(baseline)[1] == 0
    assert baseline.main_attribute(baseline) is None


@pytest.mark.parametrize("classify", [None, lambda rows: np.full(len(rows), -1)])
def test_a_method_that_needs_classes_is_dropped_without_them(classify):
    assert list(fit({"logit": ClassLogit(), "tree": CurveTree(2)}, classify)) == ["tree", BASELINE]


def test_classes_keep_the_clusterings_numbers_and_describe_their_members():
    final = fit({"logit": ClassLogit()}, lambda rows: 2 * KINDS[rows])["logit"].final
    np.testing.assert_allclose(final.profiles, np.tile(WEEKS, 4), rtol=1e-6)
    assigned = assign_classes(final.model, ATTRIBUTES)
    assert assigned.number[:2].tolist() == [1, 3]
    assert not assigned.memberships[:, 1].any()
    np.testing.assert_array_equal(top_probability(final.model, ATTRIBUTES), assigned.probability)

    annual, clusters = 400 * SIZES, 7 + KINDS
    annual[0], clusters[0] = np.nan, 8
    classes = summarise_classes(final.model, PANEL, annual, clusters)
    assert classes["meters"].tolist() == [10, 10]
    assert classes["mean_use"] == pytest.approx([30, 10])
    assert classes["use_per_annual"] == pytest.approx([1 / 400] * 2)
    assert classes["main_cluster"].tolist() == [7, 8]
    assert classes["main_cluster_share"].tolist() == [0.9, 1]


def test_a_fold_is_clustered_without_the_meters_that_have_no_curve():
    rows = np.array([0, 1, -1, 2, 3])
    labels = cluster_fold(WeightedKMeans(2), rows, WEEKS[KINDS], None, np.ones(20), np.ones(7))
    assert labels.tolist() in ([0, 1, -1, 0, 1], [1, 0, -1, 1, 0])


def test_scaling_to_bills_matches_the_sum_of_each_period():
    scaled = scaled_to_bills(np.array([[1.0, 3, 2]]), np.array([[4.0, 4, 5]]), np.array([0, 2, 3]))
    assert scaled.tolist() == [[2, 6, 5]]


def test_the_first_of_the_best_attribute_methods_is_chosen_unless_one_is_named():
    errors = {"logit": 0.3, "tree": 0.20001, "nearest": 0.1, "forest": 0.2}
    assert choose_method(errors, "best") == "tree"
    assert choose_method(errors, "logit") == "logit"
    assert choose_method({"nearest": 0.1}, "logit") is None


def test_the_method_for_the_estimates_is_fitted_even_if_it_is_not_listed():
    methods = methods_to_fit(["tree", "tree"], "forest")
    assert [method.name for method in methods] == ["tree", "forest"]


def test_settings_reach_every_method_that_takes_them():
    settings = AllocationSettings(min_leaf=3, weighted=False)
    models = {
        name: settings.build(method.estimator, **method.panel_arguments(7, (168, 52)))
        for name, method in METHODS.items()
    }
    for name in ("tree", "forest"):
        assert (models[name].min_leaf, models[name].random_state) == (3, 7)
    assert (models["logit"].weighted, models["nearest"].weighted) == (False, False)
    assert models["nearest"].blocks == (168, 52)
    with pytest.raises(ValueError, match="'tree', 'logit', 'nearest' or 'forest'"):
        AllocationSettings(methods=["bush"])
