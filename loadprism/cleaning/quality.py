"""Each meter's count of faults, and whether enough of it is left to use."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints
from loadprism.cleaning.codes import Fault

_COUNTED = {
    "missing": (Fault.MISSING, Fault.PARTIAL),
    "negatives": (Fault.NEGATIVE,),
    "spikes": (Fault.SPIKE,),
    "over_threshold": (Fault.THRESHOLD,),
    "stuck": (Fault.STUCK,),
    "zero_runs": (Fault.ZERO_RUN,),
    "coarse": (Fault.COARSE,),
}


def count_faults(faults: Ints) -> dict[str, Ints]:
    """For each rule, the number of each meter's intervals that it flagged."""
    return {
        name: np.sum([np.count_nonzero(faults == int(code), axis=1) for code in codes], axis=0)
        for name, codes in _COUNTED.items()
    }


def zero_share(values: Floats, read: Bools) -> Floats:
    """The share of each meter's sound readings that show no use."""
    zeros = np.count_nonzero(read & (values <= 0), axis=1)
    return np.asarray(zeros / np.count_nonzero(read, axis=1).clip(1))


def judge(
    measured: Bools, known: Bools, dead: Floats, min_coverage: float, min_measured: float
) -> pd.DataFrame:
    """Who is included, and else why not.

    `known` is measured, or inside a sound long reading. `dead` is a dead meter's share of
    zeros, and 0 for the others.
    """
    coverage, known_share = measured.mean(axis=1), known.mean(axis=1)
    least_measured = min(min_measured, min_coverage)

    def reason(coverage: float, known_share: float, zeros: float) -> str | None:
        if known_share < min_coverage:
            how = "measured" if known_share == coverage else "measured or have a known total"
            return _low_coverage(known_share, how, min_coverage)
        if coverage < least_measured or coverage == 0:
            return _low_coverage(coverage, "measured", least_measured)
        return f"dead meter: {zeros:.1%} of its readings are zero" if zeros else None

    reasons = [reason(*shares) for shares in zip(coverage, known_share, dead, strict=True)]
    return pd.DataFrame(
        {
            "coverage": coverage,
            "included": np.array([reason is None for reason in reasons], dtype=bool),
            "reason": reasons,
            "known_share": known_share,
        }
    )


def _low_coverage(share: float, how: str, needed: float) -> str:
    return (
        f"low coverage: {np.floor(share * 1000) / 1000:.1%} of the intervals are {how}, "
        f"and {needed:.0%} are needed"
    )
