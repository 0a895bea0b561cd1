"""The validity, profiles, names, peaks and attributes of classes once they are assessment."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import association, chi2_contingency
from sklearn.metrics import silhouette_score

from loadprism.clustering import FourierMixture, KohonenMap, WeightedKMeans, assess
from loadprism.clustering.attribute_links import (
    as_levels,
    cramers_v,
    cross_tabulate,
    strongest_attribute,
)
from loadprism.clustering.classification import distances_to_centres, method_agreement
from loadprism.clustering.dispersion import class_dispersion
from loadprism.clustering.kohonen_nodes import map_nodes
from loadprism.clustering.names import distinct_names, shape_name
from loadprism.clustering.peaks import ClassPeaks, fit_velander, peak_resolution
from loadprism.clustering.profiles import class_profiles, class_quantiles, typical_days
from tests.planted import HOURS, mean_one, peak_at, planted_weeks

HOUR, WEEKDAY = HOURS % 24, HOURS < 120
OFFICE = np.where((HOUR >= 8) & (HOUR < 18) & WEEKDAY, 4.0, 1.0)
WINTER = np.array([3, 3, 2.5, 1.2, 1, 1, 1, 1, 1, 1.2, 2.5, 3])


@pytest.mark.parametrize(("classes", "noise"), [(2, 0.3), (5, 0.3), (3, 1.2)])
def test_planted_classes_are_real_and_stable(classes, noise):
    curves, labels = planted_weeks(150, classes, seed=0, noise=noise)
    assessment = assess(WeightedKMeans(classes).fit(curves), curves, resamples=4)
    assert assessment.has_classes
    assert min(assessment.stability, *assessment.class_stability) > 0.9
    assert assessment.silhouette == pytest.approx(
        silhouette_score(mean_one(curves), labels), abs=0.01
    )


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
    erratic = class_dispersion(points, model.slot_weight_, scaling, model.labels_, 4).erratic
    assert erratic[model.labels_].tolist() == [False] * 90 + [True] * 15
    with_flat = mean_one(np.vstack([curves, 10 + noise]))
    dispersion = class_dispersion(with_flat, np.ones(168), "mean", np.append(labels, [3] * 15), 4)
    assert not dispersion.erratic.any()


def test_bands_are_numpys_weighted_quantiles():
    curves, labels = planted_weeks(50, 2, seed=2, missing=0.1)
    weights = np.random.default_rng(2).uniform(1, 5, 50)
    ours = class_quantiles(curves, weights, labels, 3, [0.1, 0.9])
    for k in range(2):
        members = labels == k
        theirs = np.nanquantile(
            curves[members],
            [0.1, 0.9],
            0,
            weights=np.tile(weights[members, None], 168),
            method="inverted_cdf",
        )
        np.testing.assert_allclose(ours[:, k], theirs)
    assert np.isnan(ours[:, 2]).all()


@pytest.mark.parametrize(
    ("week", "months", "name"),
    [
        (OFFICE, None, "weekday 8-18, quiet weekends"),
        (np.ones(168), np.ones(12), "flat"),
        (np.where((HOUR >= 22) | (HOUR < 6), 4.0, 1.0), WINTER, "night 22-6, high Nov-Mar"),
        (np.where(np.isin(HOUR, [7, 8, 19, 20, 21]), 3.0, 1.0), None, "peaks 7-9 and 19-22"),
        (
            np.where(HOUR >= 19, np.where(WEEKDAY, 3.0, 5.0), 1.0),
            None,
            "evening 19-24, busy weekends",
        ),
        (np.array([1, 1, 1, 1, 0.3, 0.3, 1]), None, "flat, quiet Fri/Sat"),
        (
            np.array([1, 1, 1, 1, 1, 1, 0.2]),
            np.where(np.arange(12) == 7, 0.4, 1.0),
            "flat, quiet Sundays, low Aug",
        ),
    ],
)
def test_names_describe_the_shape(week, months, name):
    assert shape_name(week, months) == name


def test_names_by_season_suit_either_hemisphere_and_are_never_equal():
    assert shape_name(None, np.roll(WINTER - 1, 6), True) == "high May-Sep, off Nov-Mar"
    assert shape_name(OFFICE, np.ones(12), True) == "no season, quiet weekends"
    names = distinct_names(["a", "b", "b", "b"], np.array([1, 2, 3, 3]))
    assert names == ["a", "b, peak 2.0x", "b (3)", "b (4)"]


def test_coincidence_matches_brute_force_whatever_the_blocks():
    random = np.random.default_rng(3)
    values, labels = random.gamma(1, size=(90, 50)), random.integers(2, size=90)
    hours = np.full(50, 24.0)
    whole, parts = ClassPeaks(3, hours), ClassPeaks(3, hours)
    whole.add(values, labels)
    for rows in np.array_split(np.arange(90), 4):
        parts.add(values[rows], labels[rows])
    pd.testing.assert_frame_equal(whole.statistics(), parts.statistics())
    for k, row in whole.statistics().iterrows():
        members = values[labels == k]
        assert row["peak"] == pytest.approx(members.sum(axis=0).max() / 24)
        assert row["coincidence_factor"] == pytest.approx(
            members.sum(axis=0).max() / members.max(axis=1).sum()
        )


def test_velanders_constants_are_the_planted_ones_and_predict_a_new_groups_peak():
    energy = np.geomspace(1e3, 1e6, 12)
    rows = np.column_stack([energy, 3e-4 * energy + 0.05 * np.sqrt(energy)])
    assert fit_velander([rows[:8], rows[8:]]) == pytest.approx((3e-4, 0.05))

    homes = np.random.default_rng(4).normal(5, 1, (300, 2000))
    peaks = ClassPeaks(1, np.ones(2000))
    peaks.add(homes[:100], np.zeros(100, dtype=int))
    a, b = peaks.statistics().loc[0, ["velander_a", "velander_b"]]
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


def test_cross_tabulation_agrees_with_pandas_and_scipy():
    random = np.random.default_rng(5)
    classes, weights = pd.Series(random.integers(1, 4, 3000)), pd.Series(random.uniform(1, 3, 3000))
    tariff = pd.Series(np.where(random.random(3000) < classes / 4, "day", "night"))
    levels = as_levels(tariff, [50])
    cells = cross_tabulate(levels, classes, weights).pivot(index="level", columns="cluster")
    shares = pd.crosstab(tariff, classes, weights, aggfunc="sum", normalize="columns", margins=True)
    np.testing.assert_allclose(cells["share"], shares.iloc[:, :3])
    np.testing.assert_allclose(cells["lift"], shares.iloc[:, :3].div(shares["All"], axis=0))
    counts = pd.crosstab(tariff, classes)
    strength, p_value = cramers_v(levels, classes)
    assert strength == pytest.approx(association(counts), abs=0.002)
    assert p_value == pytest.approx(chi2_contingency(counts).pvalue)


def test_many_levels_alone_make_no_association():
    random = np.random.default_rng(6)
    classes = pd.Series(random.integers(4, size=200))
    street = pd.Series(random.integers(40, size=200))
    assert association(pd.crosstab(street, classes)) > 0.4
    assert cramers_v(as_levels(street.astype(str), [50]), classes)[0] < 0.2


def test_the_strongest_attribute_must_be_significant():
    links = pd.DataFrame(
        {"attribute": list("abc"), "cramers_v": [0.9, 0.3, 0.5], "p_value": [0.2, 1e-3, 1e-3]}
    )
    assert strongest_attribute(links) == ("c", 0.5)
    assert strongest_attribute(links[:1]) is None


@pytest.mark.parametrize(("resolutions", "chosen"), [([900, 900, 3600], 900), ([9, 36, 36], 36)])
def test_peaks_are_taken_at_the_finest_resolution_that_half_the_meters_reach(resolutions, chosen):
    assert peak_resolution(pd.Series(resolutions)) == chosen


def test_methods_agree_however_their_classes_are_numbered():
    labels = {"a": [0, 0, 1, 1], "b": [1, 1, 0, 0], "c": [1, 1, 1, 0]}
    rows = method_agreement(labels).set_index(["method", "other_method"])
    assert len(rows) == 6
    assert rows.loc["a", "b"].tolist() == [1, 1]
    assert rows.loc["c", "a"].tolist() == [0, 0.75]


def test_the_distance_to_a_centre_is_the_rms_difference():
    curves = np.array([[1.0, 1], [3, 3], [20, 24], [20, 16]])
    model = WeightedKMeans(2, scaling="none").fit(curves)
    distances = distances_to_centres(model, model.transform(curves), model.labels_)
    np.testing.assert_allclose(distances, [1, 1, 8**0.5, 8**0.5])


def profiles_of_three_meters(weeks, **arguments):
    return class_profiles(
        np.array([0, 0, 1]),
        weeks=weeks,
        months=mean_one(np.array([np.ones(12), np.ones(12), WINTER])),
        weights=np.array([1.0, 3, 4]),
        mean_loads=np.array([1.0, 1, 3]),
        **{"erratic": np.zeros(2, dtype=bool), "representation": "pattern_vector"} | arguments,
    )


def test_profiles_are_weighted_and_named_after_what_was_clustered():
    weeks = np.array([OFFICE, 2 * OFFICE, np.ones(168)])
    profiles = profiles_of_three_meters(weeks)
    np.testing.assert_allclose(profiles["curve"][0], 1.75 * OFFICE)
    assert profiles["share"].tolist() == [0.5, 0.5]
    assert profiles["energy_share"].tolist() == [0.25, 0.75]
    assert profiles["name"].tolist() == ["weekday 8-18, quiet weekends", "flat, high Nov-Mar"]
    assert profiles_of_three_meters(weeks, representation="average_week")["name"][1] == "flat"
    labelled = profiles_of_three_meters(weeks, fixed_names=["bank"], erratic=np.ones(2, dtype=bool))
    assert labelled["name"].tolist() == ["bank", "erratic"]


def test_months_stand_in_for_the_week_if_one_class_has_none():
    profiles = profiles_of_three_meters(np.array([OFFICE, OFFICE, np.full(168, np.nan)]))
    np.testing.assert_allclose(profiles["curve"], [np.ones(12), WINTER / WINTER.mean()])


def test_typical_days_are_weighted_means_and_a_monthly_class_has_only_months():
    vectors = np.repeat([[1.0], [2], [np.nan]], 12 * 3 * 24, axis=1)
    weights, loads = np.array([3.0, 1, 1]), np.array([4.0, 8, 10])
    hourly, monthly = typical_days(
        np.array([1, 1, 2]), vectors, np.tile(WINTER, (3, 1)), weights, loads
    )
    assert len(hourly) == 12 * 3 * 24
    assert hourly[["cluster", "value", "mean_use"]].drop_duplicates().to_numpy().tolist() == [
        [1, 1.25, 7]
    ]
    assert set(zip(monthly["cluster"], monthly["day_type"], strict=True)) == {(2, "all")}
    np.testing.assert_allclose(monthly["mean_use"], 10 * WINTER)


def test_each_merge_of_a_map_holds_the_meters_of_its_children():
    model = KohonenMap(3, shape=(2, 3)).fit(planted_weeks(30, 3, seed=0)[0])
    nodes = map_nodes(model, model.units_)
    meters = pd.Series(nodes["meters"], nodes["node"])
    assert (len(meters), meters.iloc[-1]) == (11, 30)
    assert meters.groupby(nodes["parent"]).sum().tolist() == meters.iloc[6:].tolist()
    assert nodes["map_column"][:6].tolist() == [1, 2, 3, 1, 2, 3]
