"""What is said about classes once they are found."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import association, chi2_contingency
from sklearn.metrics import silhouette_score

from loadprism.clustering import FourierMixture, KohonenMap, WeightedKMeans, assess
from loadprism.clustering.crossing import as_levels, cross, link
from loadprism.clustering.matching import count_moves, pair_classes, squared_gaps
from loadprism.clustering.names import distinct_names, shape_name
from loadprism.clustering.peaks import ClassPeaks, velander
from loadprism.clustering.profiles import class_quantiles, scatter
from loadprism.clustering.representations import Representation, calendar_slots, default_name
from tests.planted import HOURS, mean_one, peak_at, planted_weeks

HOUR, WEEKDAY = HOURS % 24, HOURS < 120
OFFICE = 1 + 3.0 * ((HOUR >= 8) & (HOUR < 18) & WEEKDAY)
WINTER = np.array([3, 3, 2.5, 1.2, 1, 1, 1, 1, 1, 1.2, 2.5, 3])


@pytest.mark.parametrize(("classes", "noise"), [(2, 0.3), (5, 0.3), (3, 1.2)])
def test_planted_classes_are_real_and_stable(classes, noise):
    curves, labels = planted_weeks(150, classes, seed=0, noise=noise)
    found = assess(WeightedKMeans(classes).fit(curves), curves, resamples=4)
    assert found.has_classes
    assert min(found.stability, *found.class_stability) > 0.9
    assert found.silhouette == pytest.approx(silhouette_score(mean_one(curves), labels), abs=0.01)


@pytest.mark.parametrize("method", [WeightedKMeans, FourierMixture, KohonenMap])
@pytest.mark.parametrize("kind", ["noise", "gradient", "outlier"])
@pytest.mark.parametrize("meters", [30, 200])
def test_one_cloud_of_meters_holds_no_classes(method, kind, meters):
    random = np.random.default_rng(meters)
    curves = OFFICE * random.gamma(50, size=(meters, 168)) / 50
    if kind == "gradient":
        curves += random.uniform(0, 5, (meters, 1)) * peak_at(20)
    if kind == "outlier":
        curves[0] = peak_at(3)
    model = method(max_clusters=6).fit(curves)
    assert not assess(model, curves, resamples=0).has_classes


def test_slices_of_noise_are_unstable():
    curves = np.random.default_rng(0).gamma(50, size=(100, 168))
    assert assess(WeightedKMeans(3).fit(curves), curves, resamples=4).stability < 0.3


@pytest.mark.parametrize("scaling", ["standard", "mean"])
def test_a_class_of_noise_is_erratic_and_a_class_of_flat_meters_is_not(scaling):
    curves, labels = planted_weeks(90, 3, seed=1, noise=0.2)
    noise = np.random.default_rng(1).gamma(1, size=(15, 168))
    model = FourierMixture(4, scaling=scaling).fit(np.vstack([curves, noise]))
    points = model.transform(np.vstack([curves, noise]))
    erratic = scatter(points, model.slot_weight_, scaling, model.labels_, 4)[2]
    assert erratic[model.labels_].tolist() == [False] * 90 + [True] * 15
    calm = mean_one(np.vstack([curves, 10 + noise]))
    assert not scatter(calm, np.ones(168), "mean", np.append(labels, [3] * 15), 4)[2].any()


def test_bands_are_numpys_weighted_quantiles():
    curves, labels = planted_weeks(50, 2, seed=2, holes=0.1)
    weights = np.random.default_rng(2).uniform(1, 5, 50)
    ours = class_quantiles(curves, weights, labels, 3, [0.1, 0.9])
    for k in range(2):
        own = labels == k
        theirs = np.nanquantile(
            curves[own],
            [0.1, 0.9],
            0,
            weights=np.tile(weights[own, None], 168),
            method="inverted_cdf",
        )
        np.testing.assert_allclose(ours[:, k], theirs)
    assert np.isnan(ours[:, 2]).all()


@pytest.mark.parametrize(
    ("week", "months", "name"),
    [
        (OFFICE, None, "weekday 8-18, quiet weekends"),
        (np.ones(168), np.ones(12), "flat"),
        (1 + 3.0 * ((HOUR >= 22) | (HOUR < 6)), WINTER, "night 22-6, high Nov-Mar"),
        (1 + 2.0 * np.isin(HOUR, [7, 8, 19, 20, 21]), None, "peaks 7-9 and 19-22"),
        (1 + 2.0 * (HOUR >= 19) * np.where(WEEKDAY, 1, 2), None, "evening 19-24, busy weekends"),
        (np.array([1, 1, 1, 1, 0.3, 0.3, 1]), None, "flat, quiet Fri/Sat"),
        (
            np.array([1, 1, 1, 1, 1, 1, 0.2]),
            1 - 0.6 * (np.arange(12) == 7),
            "flat, quiet Sundays, low Aug",
        ),
    ],
)
def test_names_say_the_shape(week, months, name):
    assert shape_name(week, months) == name


def test_names_by_season_suit_either_hemisphere_and_are_never_equal():
    assert shape_name(None, np.roll(WINTER - 1, 6), True) == "high May-Sep, off Nov-Mar"
    assert shape_name(OFFICE, np.ones(12), True) == "no season, quiet weekends"
    names = distinct_names(["a", "b", "b", "b"], np.array([1, 2, 3, 3]))
    assert names == ["a", "b, peak 2.0x", "b (3)", "b (4)"]


def test_coincidence_is_brute_forces_whatever_the_blocks():
    random = np.random.default_rng(3)
    values, labels, hours = (
        random.gamma(1, size=(90, 50)),
        random.integers(2, size=90),
        np.full(50, 24.0),
    )
    whole, parts = ClassPeaks(3, hours), ClassPeaks(3, hours)
    whole.add(values, labels)
    for rows in np.array_split(np.arange(90), 4):
        parts.add(values[rows], labels[rows])
    pd.testing.assert_frame_equal(whole.figures(), parts.figures())
    for k, row in whole.figures().iterrows():
        own = values[labels == k]
        assert row["peak"] == pytest.approx(own.sum(axis=0).max() / 24)
        assert row["coincidence_factor"] == pytest.approx(
            own.sum(axis=0).max() / own.max(axis=1).sum()
        )


def test_velanders_constants_are_the_planted_ones_and_foretell_a_new_groups_peak():
    energy = np.geomspace(1e3, 1e6, 12)
    rows = np.column_stack([energy, 3e-4 * energy + 0.05 * np.sqrt(energy)])
    assert velander([rows[:8], rows[8:]]) == pytest.approx((3e-4, 0.05))

    homes = np.random.default_rng(4).normal(5, 1, (300, 2000))
    peaks = ClassPeaks(1, np.ones(2000))
    peaks.add(homes[:100], np.zeros(100, dtype=int))
    a, b = peaks.figures().loc[0, ["velander_a", "velander_b"]]
    for group in (homes[100:110].sum(axis=0), homes[100:].sum(axis=0)):
        annual = 8766 * group.mean()
        assert a * annual + b * np.sqrt(annual) == pytest.approx(group.max(), rel=0.04)


def test_numbers_are_cut_at_the_percentiles_unless_they_are_few():
    levels = as_levels(pd.Series([*range(1, 11), np.nan]), [20, 90])
    assert levels.value_counts(sort=False).to_dict() == {
        "up to 2": 2,
        "over 2 up to 9": 7,
        "over 9": 1,
    }
    assert as_levels(pd.Series([2.5, 1, 1]), [50]).tolist() == ["2.5", "1", "1"]


def test_crossing_agrees_with_pandas_and_scipy():
    random = np.random.default_rng(5)
    classes, weights = pd.Series(random.integers(1, 4, 3000)), pd.Series(random.uniform(1, 3, 3000))
    tariff = pd.Series(np.where(random.random(3000) < classes / 4, "day", "night"))
    levels = as_levels(tariff, [50])
    cells = cross(levels, classes, weights).pivot(index="level", columns="cluster")
    shares = pd.crosstab(tariff, classes, weights, aggfunc="sum", normalize="columns", margins=True)
    np.testing.assert_allclose(cells["share"], shares.iloc[:, :3])
    np.testing.assert_allclose(cells["lift"], shares.iloc[:, :3].div(shares["All"], axis=0))
    counts = pd.crosstab(tariff, classes)
    strength, p_value = link(levels, classes)
    assert strength == pytest.approx(association(counts), abs=0.002)
    assert p_value == pytest.approx(chi2_contingency(counts).pvalue)


def test_many_levels_alone_make_no_link():
    random = np.random.default_rng(6)
    classes, street = (
        pd.Series(random.integers(4, size=200)),
        pd.Series(random.integers(40, size=200)),
    )
    assert association(pd.crosstab(street, classes)) > 0.4
    assert link(as_levels(street.astype(str), [50]), classes)[0] < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_pairs_are_brute_forces(seed):
    now, before = np.split(mean_one(np.random.default_rng(seed).gamma(3, size=(7, 12))), [3])
    gaps = ((now[:, None] - before) ** 2).mean(axis=2)
    np.testing.assert_allclose(squared_gaps(now, before), gaps)
    best = min(permutations(range(4), 3), key=lambda own: gaps[range(3), own].sum())
    pairs = pair_classes(pd.DataFrame(gaps), pd.DataFrame(), np.full(3, 9), np.full(4, 9))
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
    gaps = pd.DataFrame((now[:, None] - before) ** 2)
    links = pair_classes(gaps, pd.DataFrame(), np.ones(4), np.ones(2))
    assert links["relation"].tolist() == ["pair", "pair", "split", "new"]
    counts, meters = count_moves(links, pd.Series([0, 1, 2, 3]), pd.Series([0, 0, 1, 0]))
    assert meters["moved"].tolist() == [False, False, False, True]
    assert counts[["stayed", "moved_in", "moved_out"]].sum().tolist() == [3, 1, 1]
    backwards = pair_classes(gaps.T, pd.DataFrame(), np.ones(2), np.ones(4))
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


@pytest.mark.parametrize("other", ["2020-01-01", "2021-10-01", "2023-01-01"])
def test_another_years_days_line_up_by_weekday_and_season(other):
    own, theirs = (pd.date_range(first, periods=365) for first in ("2018-01-01", other))
    layouts = [Representation("daily_year", calendar_slots(days[0], 365)) for days in (own, theirs)]
    wanted = layouts[0].covered_by(np.ones((1, 365)))
    weekdays, days = wanted.take(
        np.array([theirs.day_of_week, theirs.day_of_year], float), layouts[1]
    )
    known = np.isfinite(days)
    assert known.sum() >= 357
    assert (weekdays == own.day_of_week[:364])[known].all()
    assert (np.abs((days - own.day_of_year[:364] + 10) % 365 - 10)[known] <= 6).all()


@pytest.mark.parametrize(
    ("commodity", "months", "monthly_share", "name"),
    [
        ("water", 12, 0, "weekly_pattern"),
        ("gas", 12, 0, "daily_year"),
        ("heat", 12, 0.3, "monthly_year"),
        ("electricity", 12, 0.3, "pattern_vector"),
        ("electricity", 2, 0, "average_week"),
        ("gas", 2, 0, "average_week"),
        ("water", 6, 1, "monthly_year"),
    ],
)
def test_defaults_go_by_commodity_span_and_step(commodity, months, monthly_share, name):
    assert default_name(commodity, months, monthly_share) == name
