"""The checks that say whether a decomposition can be trusted."""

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

_FEEDERS_A_CATEGORY = 5  # the paper's rule of thumb
_LEAST_CV = 0.4  # the least among the paper's categories
_LEAST_SHARE = 0.02
_LEAST_VARIANCE_RATIO = 0.01
_LEAST_GAIN = 0.01
_MERGE = "category_merges suggests which to merge."


def _on_scores(name: str, rule: str, text: str, where: str, advice: str) -> Check:
    offenders = f"SELECT categorization || ': ' || {text} FROM decomposition_scores AS scores"
    return warning_check(DECOMPOSITION_SCORES, name, rule, f"{offenders} WHERE {where}", advice)


def _on_categories(name: str, rule: str, text: str, where: str, advice: str) -> Check:
    offenders = f"SELECT categorization || ': ' || category || {text} FROM category_diagnostics"
    return warning_check(CATEGORY_DIAGNOSTICS, name, rule, f"{offenders} WHERE {where}", advice)


CHECKS = (
    mean_one_check(CATEGORY_PROFILES, "value"),
    beats_mean_curve_check(
        DECOMPOSITION_SCORES, "The mix explains little. Merge categories, or add feeders."
    ),
    _on_scores(
        "converged",
        "The solver reached its tolerance.",
        "format('a step would still move a value by {:.1e}', solver_residual)",
        "NOT converged",
        "Merge categories that the mix barely tells apart, or raise decomposition.max_iterations.",
    ),
    _on_scores(
        "enough_feeders",
        f"There are more than {_FEEDERS_A_CATEGORY} feeders for each category.",
        "format('{} feeders for {} categories', feeders, categories)",
        f"feeders <= {_FEEDERS_A_CATEGORY} * categories",
        f"With {_FEEDERS_A_CATEGORY} or fewer for each, profiles pick up the quirks of single "
        f"feeders. {_MERGE}",
    ),
    _on_scores(
        "well_conditioned",
        f"The condition number of the mix is at most {POOR_CONDITION}.",
        """format('it is {:.0f}', condition_number) || coalesce(', because of ' || (
            SELECT string_agg(category, ', ' ORDER BY category) FROM category_diagnostics
            WHERE categorization = scores.categorization AND confused_with IS NOT NULL), '')""",
        f"condition_number > {POOR_CONDITION}",
        f"These shares rise and fall together, so their profiles can trade load. {_MERGE}",
    ),
    _on_scores(
        "distinct_profiles",
        f"The variance ratio is at least {_LEAST_VARIANCE_RATIO}.",
        "format('the variance ratio is {:.4f}', variance_ratio)",
        f"variance_ratio < {_LEAST_VARIANCE_RATIO} AND categories > 1",
        "The categories have nearly the same curve. Try grouping the customers another way.",
    ),
    warning_check(
        FEEDER_FITS,
        "all_feeders_used",
        "Every clean feeder took part in the fit.",
        "SELECT DISTINCT feeder_id || ': ' || reason FROM feeder_fits WHERE NOT included",
        "feeder_fits lists them all. If one has no mix, see whether its id is spelt alike.",
    ),
    _on_categories(
        "identifiable",
        "No category is absent, or collinear with others.",
        "if(status = 'absent', ' is on no feeder in the fit', ' follows the shares of others')"
        " || coalesce(', and is fitted as ' || fitted_as, '')",
        "status <> 'distinct'",
        "These have no profile of their own. Merge them, or add feeders with another mix.",
    ),
    _on_categories(
        "large_enough",
        f"Each category has a mean share of at least {_LEAST_SHARE:.0%}.",
        "format(' has {:.2f}% of the energy', 100 * mean_share)",
        f"status = 'distinct' AND mean_share < {_LEAST_SHARE}",
        "Its profile is mostly noise. Merge it, or set decomposition.shrinkage to `auto`.",
    ),
    _on_categories(
        "shares_vary",
        f"Each category's share has a coefficient of variation of at least {_LEAST_CV:.0%}, unless "
        "it is most of the energy.",
        "format(' varies by {:.0f}% of its mean share', 100 * share_cv)",
        f"status = 'distinct' AND share_cv < {_LEAST_CV} AND mean_share <= 0.5",
        "Profiles come from the differences between feeders, so these are uncertain: see their "
        "bands, or add feeders with another mix.",
    ),
    warning_check(
        CATEGORY_MERGES,
        "no_better_merge",
        f"Merging categories would not lower the held-out error by {_LEAST_GAIN:.0%} of itself.",
        f"""
        SELECT format('{{}}: {{}} gives {{:.4f}} against {{:.4f}}', categorization, groups,
            merges.rmse, scores.rmse)
        FROM category_merges AS merges JOIN decomposition_scores AS scores USING (categorization)
        WHERE best AND merges.rmse < {1 - _LEAST_GAIN} * scores.rmse - 1e-6""",
        "Add these groups to the study as a categorization, or set decomposition.shrinkage.",
    ),
)
