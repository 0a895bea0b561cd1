"""Which departures are reported, with the false discovery rate held over all the meters."""

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control


def keep_discoveries(screened: pd.DataFrame, rate: float) -> pd.DataFrame:
    """The departures that pass, and the plain row of each meter and kind that has none."""
    rows = pd.concat(_with_q_values(own) for _, own in screened.groupby("kind"))
    rows = rows.sort_values(["meter_id", "kind", "first_week"]).reset_index(drop=True)
    changed = rows["q_value"] <= rate
    has_change = changed.groupby([rows["meter_id"], rows["kind"]]).transform("any")
    rows["changed"] = changed.astype("boolean").mask(rows["p_value"].isna())
    rows = rows[changed | (rows["first_week"].isna() & ~has_change)].reset_index(drop=True)
    return rows.assign(description=_describe(rows)).drop(columns="moved")


def during(rows: pd.DataFrame, shifts: pd.DataFrame) -> "pd.Series[bool]":
    """The changes that share a week with one of the `shifts` of their kind."""
    shared = pd.Series(False, rows.index)
    for _, shift in shifts.iterrows():
        apart = (rows["first_week"] > shift["last_week"]) | (
            rows["last_week"] < shift["first_week"]
        )
        shared |= (rows["kind"] == shift["kind"]) & rows["first_week"].notna() & ~apart
    return shared


def _with_q_values(rows: pd.DataFrame) -> pd.DataFrame:
    """Benjamini and Hochberg's. A meter counts with its surest departure, or as 1 with none."""
    own = rows["p_value"].where(rows["first_week"].notna())
    judged = rows["p_value"].notna().to_numpy()
    meters = np.sort(own[judged].groupby(rows["meter_id"].to_numpy()[judged]).min().fillna(1))
    if not len(meters):
        return rows.assign(q_value=np.nan)
    bounds = np.append(false_discovery_control(meters), 1)
    rank = np.searchsorted(meters, own.fillna(1), side="right")
    # A meter's further departures must pass the same bar as the surest ones do.
    return rows.assign(q_value=np.minimum(own * len(meters) / rank.clip(1), bounds[rank]))


def _describe(rows: pd.DataFrame) -> "pd.Series[str]":
    changes = rows.loc[
        rows["first_week"].notna(), ["kind", "size", "moved", "first_week", "last_week"]
    ]
    texts = []
    for kind, size, moved, first, last in changes.itertuples(index=False):
        end = "on" if pd.isna(last) else f"to the week of {last:%Y-%m-%d}"
        span = f"from {first:%Y-%m-%d} {end}"
        if kind == "shape":
            texts.append(f"{100 * size:.0f} % of the use moved {span}: {moved}.")
        elif np.isnan(size):
            texts.append(f"Use where there was none, {span}.")
        else:
            texts.append(f"{100 * abs(size):.0f} % {'more' if size > 0 else 'less'} use {span}.")
    return pd.Series(texts, changes.index, dtype="str")
