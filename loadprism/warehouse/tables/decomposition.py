"""The tables of decomposition."""

from dataclasses import replace

from loadprism.warehouse.tables.declaration import (
    BASELINE_RMSE,
    BOOLEAN,
    CURVE,
    DATE,
    DOUBLE,
    END,
    FEEDER_ID,
    FLOAT,
    INSTANT,
    INTEGER,
    QUANTITY,
    REASON,
    RMSE,
    START,
    TEXT,
    Column,
    Table,
    optional,
)
from loadprism.warehouse.tables.packing import series_packing

_STAGE = "decomposition"
_POWER = "kW or m³/h"
_CATEGORIZATION = Column(
    "categorization", TEXT, "The categorization's name in the study file; `all` by default."
)
_CATEGORY = Column("category", TEXT, "The customer category.")
_KEY = (_CATEGORIZATION, _CATEGORY)
_BAND = (
    optional("low", FLOAT, "Lower end of the bootstrap band at this instant; 90 % by default."),
    optional("high", FLOAT, "Upper end of the bootstrap band at this instant."),
)

FEEDER_SHARES = Table(
    "feeder_shares",
    _STAGE,
    "Each feeder's mix under each categorization, from `feeder_mix` or from its customers.",
    ("categorization", "feeder_id", "category"),
    (
        _CATEGORIZATION,
        FEEDER_ID,
        _CATEGORY,
        Column("share", DOUBLE, "The category's share of the feeder's energy."),
        Column(
            "quantity",
            DOUBLE,
            f"The category's value in `feeder_mix`, or its customers' {QUANTITY} a year.",
        ),
        optional(
            "customers",
            INTEGER,
            "The category's customers on the feeder; NULL for a mix from `feeder_mix`.",
        ),
        optional(
            "known_share",
            DOUBLE,
            "Share of all the feeder's customers whose annual energy is known.",
        ),
    ),
)
FEEDER_SCREENING = Table(
    "feeder_screening",
    _STAGE,
    "Each feeder in the readings, and the reason if the decomposition excludes it.",
    ("feeder_id",),
    (
        FEEDER_ID,
        Column("included", BOOLEAN, "Whether the decomposition may use the feeder."),
        REASON,
        Column("export_share", DOUBLE, "Share of the time with a negative load, or with export."),
        optional("step_day", DATE, "The first day after a reconfiguration."),
        optional(
            "step_size",
            DOUBLE,
            "A reconfiguration's level shift, as a share of the load before it.",
        ),
        optional("profile_seconds", INTEGER, "The resolution of the region's profiles.", "s"),
    ),
)
CATEGORY_PROFILES = Table(
    "category_profiles",
    _STAGE,
    "Each customer category's curve, weather-normalised and relative to the week's mean.",
    ("categorization", "category", "start"),
    (
        *_KEY,
        START,
        END,
        Column("value", FLOAT, "Load relative to the week's mean; its mean is one."),
        *_BAND,
    ),
    series_packing(
        "category_profiles", _KEY, tuple(replace(end, type=CURVE) for end in _BAND), "low, high"
    ),
)
DECOMPOSITION_SCORES = Table(
    "decomposition_scores",
    _STAGE,
    "How well each categorization predicts feeders that it has not seen, as a mean over repeats.",
    ("categorization",),
    (
        _CATEGORIZATION,
        RMSE,
        BASELINE_RMSE,
        Column("feeders", INTEGER, "Feeders in the fit."),
        Column("converged", BOOLEAN, "Whether the solver reached its tolerance in every fit."),
        optional("rmse_sd", DOUBLE, "Standard deviation of `rmse` over the repeats."),
        optional(
            "baseline_rmse_sd", DOUBLE, "Standard deviation of `baseline_rmse` over the repeats."
        ),
        optional("held_out", INTEGER, "Feeders held out in each repeat."),
        optional("repeats", INTEGER, "Number of repeats of the validation."),
        optional("r_squared", DOUBLE, "R² of the summed load of a group of held-out feeders."),
        optional(
            "baseline_r_squared",
            DOUBLE,
            "R² of a held-out group's summed load, predicted by one mean curve.",
        ),
        optional("group_size", INTEGER, "Feeders in a group: 20, or all that are held out."),
        optional("categories", INTEGER, "Number of profiles that were fitted."),
        optional(
            "condition_number",
            DOUBLE,
            "Condition number of the mix, with its columns scaled alike.",
        ),
        optional(
            "variance_ratio", DOUBLE, "The paper's variability between groups over the total."
        ),
        optional("shrinkage", DOUBLE, "The strength of shrinkage that was used."),
        optional("iterations", INTEGER, "The solver's iterations in the fit to all feeders."),
        optional("solver_residual", DOUBLE, "The most that a gradient step would move a value."),
    ),
)
FEEDER_FITS = Table(
    "feeder_fits",
    _STAGE,
    "Each clean feeder's held-out error, or the reason that it was not used.",
    ("categorization", "feeder_id"),
    (
        _CATEGORIZATION,
        FEEDER_ID,
        Column("included", BOOLEAN, "Whether the fit used the feeder."),
        REASON,
        replace(RMSE, optional=True),
        replace(BASELINE_RMSE, optional=True),
    ),
)
CATEGORY_DIAGNOSTICS = Table(
    "category_diagnostics",
    _STAGE,
    "How much the mix of the feeders in the fit says about each category.",
    ("categorization", "category"),
    (
        *_KEY,
        Column("status", TEXT, "`distinct`, `absent`, or `collinear` with others."),
        optional("fitted_as", TEXT, "The profile's name; collinear categories share one: `a + b`."),
        Column("mean_share", DOUBLE, "The category's mean share of a feeder's energy."),
        optional(
            "share_cv",
            DOUBLE,
            "Coefficient of variation of the category's share across the feeders.",
        ),
        Column("feeders", INTEGER, "Feeders on which the category has any energy."),
        optional("confused_with", TEXT, "Categories that the mix barely tells from this one."),
        optional("band_width", DOUBLE, "Mean width of the profile's bootstrap band."),
    ),
)
CATEGORY_MERGES = Table(
    "category_merges",
    _STAGE,
    "Each categorization with ever more of its categories merged, down to one.",
    ("categorization", "categories"),
    (
        _CATEGORIZATION,
        Column("categories", INTEGER, "Number of groups left after merging."),
        Column("groups", TEXT, "The categories in each group, as JSON."),
        Column("loo_rmse", DOUBLE, "Leave-one-out error, which guides the search."),
        Column("best", BOOLEAN, "Whether this grouping has the lowest `loo_rmse`."),
        optional(
            "rmse",
            DOUBLE,
            "The best grouping's held-out error, as in `decomposition_scores`, with the search "
            "made anew in each repeat.",
        ),
    ),
)
CATEGORY_LOADS = Table(
    "category_loads",
    _STAGE,
    "Each category's curve with its season and the year's weather in it, for planning.",
    ("categorization", "category", "start"),
    (*_KEY, START, END, Column("value", FLOAT, "Load over its mean for the whole span.")),
    series_packing("category_loads", _KEY),
)
FEEDER_PEAKS = Table(
    "feeder_peaks",
    _STAGE,
    "Each category's share of the peak of every feeder that has clean readings and a mix.",
    ("categorization", "feeder_id", "category"),
    (
        _CATEGORIZATION,
        FEEDER_ID,
        _CATEGORY,
        Column("peak_start", INSTANT, "When the feeder's highest measured interval starts."),
        Column("peak", DOUBLE, "The feeder's load in its highest measured interval.", _POWER),
        Column(
            "share", DOUBLE, "The category's share of the peak, by the mix and `category_loads`."
        ),
        Column("load", DOUBLE, "The category's load at the peak.", _POWER),
        Column(
            "energy_share", DOUBLE, "The category's share of the feeder's energy, for comparison."
        ),
        Column("explained", DOUBLE, "The load that the mix predicts at the peak, over the peak."),
    ),
)
