"""How much a customer with no readings uses."""

import pandas as pd


def usage_factors(
    customers: pd.DataFrame, panel: pd.DataFrame, intervals: int, whole_year: bool
) -> pd.DataFrame:
    """Each customer's `usage_factor` (mean use per interval) and its `basis`.

    Both frames have `cluster` and `annual_energy` (NaN if unknown); `panel` also has `weight`
    and `mean_use`. Over part of a year the class's meters show what share of the annual energy
    falls in that part, since a winter month is no twelfth of the gas.
    """

    def class_ratio(rows: pd.DataFrame, divisor: "pd.Series[float] | float") -> "pd.Series[float]":
        use = (rows["weight"] * rows["mean_use"]).groupby(rows["cluster"]).sum()
        per = (rows["weight"] * divisor).groupby(rows["cluster"]).sum()
        return customers["cluster"].map(use / per).astype(float)

    billed = panel[panel["annual_energy"] > 0]
    per_annual = 1 / intervals if whole_year else class_ratio(billed, billed["annual_energy"])
    from_annual = customers["annual_energy"].where(customers["annual_energy"] >= 0) * per_annual
    return pd.DataFrame(
        {
            "usage_factor": from_annual.fillna(class_ratio(panel, 1.0)),
            "basis": from_annual.isna().map({True: "typical_size", False: "annual_energy"}),
        }
    )
