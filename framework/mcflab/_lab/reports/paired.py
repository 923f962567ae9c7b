"""The ratio of two variants' figures on the same cases, with its 95% interval."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit


class Paired(NamedTuple):
    paired_ratio: float
    paired_low: float
    paired_high: float
    pairs: int
    pairs_left_out: int  # for a figure of 0 or less, which has no logarithm


def ratio(own: pd.Series, baseline: pd.Series) -> Paired:
    """From figures whose index has the levels `network` and `seed`, and NaN where there is none.

    Seeds of one instance share whatever suits a variant there, so they are not independent. The
    logarithms are averaged within each instance, and Student's interval is taken over the
    instances. With only one instance, it is taken over its seeds, and speaks of that one alone.
    """
    both = own.notna() & baseline.notna()
    positive = (own > 0) & (baseline > 0)
    logarithms = np.log(own[positive] / baseline[positive])
    several = logarithms.index.get_level_values("network").nunique() > 1
    units = logarithms.groupby(level="network" if several else "seed").mean()
    centre = units.mean()
    margin = np.nan
    if len(units) > 1:
        margin = stdtrit(len(units) - 1, 0.975) * units.std() / np.sqrt(len(units))
    with np.errstate(over="ignore"):
        ends = np.exp([centre, centre - margin, centre + margin]).tolist()
    return Paired(ends[0], ends[1], ends[2], len(logarithms), int((both & ~positive).sum()))
