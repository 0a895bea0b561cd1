"""Select the candidate changes to report, with the false discovery rate held over all meters."""

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control


def select_discoveries(screened: pd.DataFrame, rate: float) -> pd.DataFrame:
    """Keep the candidates that pass, and the no-change row of each meter and kind without one."""
    rows = pd.concat(_with_q_values(of_kind) for _, of_kind in screened.groupby("kind"))
    rows = rows.sort_values(["meter_id", "kind", "first_week"]).reset_index(drop=True)
    changed = rows["q_value"] <= rate
    has_change = changed.groupby([rows["meter_id"], rows["kind"]]).transform("any")
    rows["changed"] = changed.astype("boolean").mask(rows["p_value"].isna())
    rows = rows[changed | (rows["first_week"].isna() & ~has_change)].reset_index(drop=True)
    return rows.assign(description=_describe_changes(rows)).drop(columns="moved")


def _with_q_values(rows: pd.DataFrame) -> pd.DataFrame:
    """Add Benjamini-Hochberg q-values.

    Each meter is one hypothesis, with the smallest p-value of its candidates, or 1 if it has none.
    """
    candidate_p = rows["p_value"].where(rows["first_week"].notna())
    tested = rows["p_value"].notna().to_numpy()
    by_meter = candidate_p[tested].groupby(rows["meter_id"].to_numpy()[tested])
    meter_p = np.sort(by_meter.min().fillna(1))
    if not len(meter_p):
        return rows.assign(q_value=np.nan)
    meter_q = np.append(false_discovery_control(meter_p), 1)
    rank = np.searchsorted(meter_p, candidate_p.fillna(1), side="right")
    # A meter's further candidates must pass the same threshold as the meters' best ones.
    return rows.assign(q_value=np.minimum(candidate_p * len(meter_p) / rank.clip(1), meter_q[rank]))


def _describe_changes(rows: pd.DataFrame) -> "pd.Series[str]":
    changes = rows.loc[
        rows["first_week"].notna(), ["kind", "size", "moved", "first_week", "last_week"]
    ]
    texts = []
    for kind, size, moved, first, last in changes.itertuples(index=False):
        end = "on" if pd.isna(last) else f"to the week of {last:%Y-%m-%d}"
        span = f"from {first:%Y-%m-%d} {end}"
        if kind == "shape":
            texts.append(f"{100 * size:.0f} % of the consumption moved {span}: {moved}.")
        elif np.isnan(size):
            texts.append(f"Consumption where there was none, {span}.")
        else:
            direction = "more" if size > 0 else "less"
            texts.append(f"{100 * abs(size):.0f} % {direction} consumption {span}.")
    return pd.Series(texts, changes.index, dtype="str")
