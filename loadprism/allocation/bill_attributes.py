"""Customer attributes derived from bills: annual energy, winter share and night share."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, ratio
from loadprism.allocation.base import row_batches
from loadprism.allocation.bills import BillLedger, Bills
from loadprism.allocation.season import Season
from loadprism.timegrid.grid import DAY, TimeGrid


def bill_attributes(
    ids: "pd.Index[str]",
    bills: Bills,
    season: Season,
    year: TimeGrid,
    night_bills: Bills | None = None,
    winter_months: tuple[int, ...] = (11, 12, 1, 2, 3),
) -> pd.DataFrame:
    """A row of attributes for each of `ids` in the `year` (days); NaN for one with no bills."""
    frames = []
    for rows in row_batches(len(ids)):
        batch, count = bills.of_customers(rows), len(rows)
        ledger = BillLedger(batch, count, season)
        billed_days = np.bincount(batch.customer, batch.end - batch.start, count) / DAY
        night_share: Floats | float = np.nan
        if night_bills is not None:
            night_share = _night_share(batch, night_bills.of_customers(rows), year, count)
        columns = {
            "bill_annual_energy": ledger.consumption(*year.edges[[0, -1]]),
            "bill_winter_share": ledger.winter_share(year, winter_months),
            "bill_night_share": night_share,
            "bill_days": ratio(billed_days, np.bincount(batch.customer, minlength=count)),
            "contradicted": ledger.contradicted,
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames).set_axis(ids.rename("meter_id"))


def _night_share(bills: Bills, night_bills: Bills, year: TimeGrid, count: int) -> Floats:
    """The night rate's share of the two-rate bills that reach into the year, or else of all."""
    two_rate = pd.DataFrame(bills._asdict()).merge(
        pd.DataFrame(night_bills._asdict()),
        on=["customer", "start", "end"],
        suffixes=("", "_night"),
    )

    def share(rows: pd.DataFrame) -> Floats:
        return ratio(
            np.bincount(rows["customer"], rows["quantity_night"], count),
            np.bincount(rows["customer"], rows["quantity"], count),
        )

    in_year = (two_rate["start"] < year.edges[-1]) & (two_rate["end"] > year.edges[0])
    share_in_year = share(two_rate[in_year])
    return np.where(np.isnan(share_in_year), share(two_rate), share_in_year)


def open_accounts(bills: Bills, is_listed: Bools, year: TimeGrid) -> Bools:
    """Which customers are listed or billed in the year; all of them, if no bill reaches into it.

    Any other id is an account that was closed before the year, or opened after it.
    """
    in_year = (bills.start < year.edges[-1]) & (bills.end > year.edges[0])
    if not in_year.any():
        return np.ones(len(is_listed), dtype=bool)
    is_open = is_listed.copy()
    is_open[bills.customer[in_year]] = True
    return is_open
