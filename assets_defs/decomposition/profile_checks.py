"""The checks on the fitted profiles, and on whether the mix can support them."""

from assets_defs.framework.checks import (
    Check,
    beats_mean_curve_check,
    mean_one_check,
    warning_check,
)
from loadprism.decomposition.mix import POOR_CONDITION
from loadprism.warehouse.tables.decomposition import (
    CATEGORY_DIAGNOSTICS,
    CATEGORY_MERGES,
    CATEGORY_PROFILES,
    DECOMPOSITION_SCORES,
    FEEDER_FITS,
)

_FEEDERS_PER_CATEGORY = 5  # the paper's rule of thumb
_MIN_SHARE_CV = 0.4  # the lowest among the paper's categories
_MIN_MEAN_SHARE = 0.02
_MIN_VARIANCE_RATIO = 0.01
_MIN_MERGE_GAIN = 0.01
_MERGE_ADVICE = "category_merges suggests which to merge."


def _scores_check(name: str, rule: str, message: str, where: str, advice: str) -> Check:
    offenders = f"SELECT categorization || ': ' || {message} FROM decomposition_scores AS scores"
    return warning_check(DECOMPOSITION_SCORES, name, rule, f"{offenders} WHERE {where}", advice)


def _categories_check(name: str, rule: str, message: str, where: str, advice: str) -> Check:
    offenders = f"SELECT categorization || ': ' || category || {message} FROM category_diagnostics"
    return warning_check(CATEGORY_DIAGNOSTICS, name, rule, f"{offenders} WHERE {where}", advice)


PROFILE_CHECKS = (
    mean_one_check(CATEGORY_PROFILES, "value"),
    beats_mean_curve_check(
        DECOMPOSITION_SCORES, "The mix explains little. Merge categories, or add feeders."
    ),
    _scores_check(
        "converged",
        "The solver reached its tolerance.",
        "format('a gradient step would still move a value by {:.1e}', solver_residual)",
        "NOT converged",
        "Merge categories that the mix barely tells apart, or raise decomposition.max_iterations.",
    ),
    _scores_check(
        "enough_feeders",
        f"There are more than {_FEEDERS_PER_CATEGORY} feeders for each category.",
        "format('{} feeders for {} categories', feeders, categories)",
        f"feeders <= {_FEEDERS_PER_CATEGORY} * categories",
        f"With {_FEEDERS_PER_CATEGORY} or fewer for each, profiles pick up the quirks of single "
        f"feeders. {_MERGE_ADVICE}",
    ),
    _scores_check(
        "well_conditioned",
        f"The condition number of the mix is at most {POOR_CONDITION}.",
        """format('the condition number is {:.0f}', condition_number)
        || coalesce(', because of ' || (
            SELECT string_agg(category, ', ' ORDER BY category) FROM category_diagnostics
            WHERE categorization = scores.categorization AND confused_with IS NOT NULL), '')""",
        f"condition_number > {POOR_CONDITION}",
        f"These shares rise and fall together, so their profiles can trade load. {_MERGE_ADVICE}",
    ),
    _scores_check(
        "distinct_profiles",
        f"The variance ratio is at least {_MIN_VARIANCE_RATIO}.",
        "format('the variance ratio is {:.4f}', variance_ratio)",
        f"variance_ratio < {_MIN_VARIANCE_RATIO} AND categories > 1",
        "The categories have nearly the same curve. Try grouping the customers another way.",
    ),
    warning_check(
        FEEDER_FITS,
        "all_feeders_used",
        "Every clean feeder took part in the fit.",
        "SELECT DISTINCT feeder_id || ': ' || reason FROM feeder_fits WHERE NOT included",
        "feeder_fits lists them all. If one has no mix, check the spelling of its id.",
    ),
    _categories_check(
        "identifiable",
        "No category is absent, or collinear with others.",
        "if(status = 'absent', ' is on no feeder in the fit', ' follows the shares of others')"
        " || coalesce(', and is fitted as ' || fitted_as, '')",
        "status <> 'distinct'",
        "These have no profile of their own. Merge them, or add feeders with another mix.",
    ),
    _categories_check(
        "large_enough",
        f"Each category has a mean share of at least {_MIN_MEAN_SHARE:.0%}.",
        "format(' has {:.2f}% of the energy', 100 * mean_share)",
        f"status = 'distinct' AND mean_share < {_MIN_MEAN_SHARE}",
        "Its profile is mostly noise. Merge it, or set decomposition.shrinkage to `auto`.",
    ),
    _categories_check(
        "shares_vary",
        f"Each category's share has a coefficient of variation of at least {_MIN_SHARE_CV:.0%}, "
        "unless it is most of the energy.",
        "format(' varies by {:.0f}% of its mean share', 100 * share_cv)",
        f"status = 'distinct' AND share_cv < {_MIN_SHARE_CV} AND mean_share <= 0.5",
        "Profiles come from the differences between feeders, so these are uncertain: see their "
        "bands, or add feeders with another mix.",
    ),
    warning_check(
        CATEGORY_MERGES,
        "no_better_merge",
        f"Merging categories would not cut the held-out error by {_MIN_MERGE_GAIN:.0%} of itself.",
        f"""
        SELECT format('{{}}: {{}} gives {{:.4f}} against {{:.4f}}', categorization, groups,
            merges.rmse, scores.rmse)
        FROM category_merges AS merges JOIN decomposition_scores AS scores USING (categorization)
        WHERE best AND merges.rmse < {1 - _MIN_MERGE_GAIN} * scores.rmse - 1e-6""",
        "Add these groups to the study as a categorization, or set decomposition.shrinkage.",
    ),
)
