"""Means and paired differences, with their intervals.

A variant is one combination of the swept settings, and its samples are its seeds or replications.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit  # scipy.stats would add to the start of every worker

from simulator.analysis.bootstrap import paired_interval
from simulator.summary import DAILY
from simulator.sweeps.replications import REPLICATION

LEVEL = 0.95
POOLED = ("seed", REPLICATION)
SYSTEM = "system"  # in place of an owner's name
OWNERS_MEASURES = ["profit_usd", "adjusted_profit_usd"]


def means_by(values: pd.DataFrame, keys: Sequence[str], count: str = "seeds") -> pd.DataFrame:
    """The mean of `value` in each group, with Student's interval. One sample gives no interval."""
    groups = values.groupby(list(keys), sort=False, dropna=False)["value"]
    means = groups.agg(**{count: "count"}, mean="mean", error="sem").reset_index()
    half = means.pop("error") * stdtrit(means[count] - 1, (1 + LEVEL) / 2)
    return means.assign(low=means["mean"] - half, high=means["mean"] + half)


def means_over_seeds(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """A row for each setting and figure."""
    others = [key for key in keys if key not in POOLED]
    # A run that is listed twice is still one sample.
    finished = table[table["status"] == "ok"].drop_duplicates([*others, "folder"])
    return means_by(finished.melt(others, list(DAILY), var_name="figure"), [*others, "figure"])


def paired_differences(samples: pd.DataFrame) -> pd.DataFrame:
    """Each variant less the first that has a sample. They are paired, sample by sample, so that
    the weather which they share cancels."""
    same = ["sample", "owner", "measure"]
    first = samples["variant"] == samples["variant"].min()
    pairs = samples[~first].merge(samples[first][[*same, "value"]], on=same, suffixes=("", "_0"))
    pairs["value"] -= pairs["value_0"]
    means = means_by(pairs, ["variant", "owner", "measure"], "replications")
    return means.rename(columns={"mean": "difference"})


def with_weekly_intervals(
    differences: pd.DataFrame, daily: Callable[[int], pd.DataFrame | None], reference: int = 0
) -> pd.DataFrame:
    """Intervals for single runs, from their weeks. `daily` gives a variant's figures, with a row
    a day and a column for each (owner, measure), or None if they were not kept."""
    first, ends = daily(reference), np.full((len(differences), 2), np.nan)
    for variant, rows in differences.groupby("variant"):
        if first is None or (own := daily(variant)) is None or not own.index.equals(first.index):
            continue
        change = own.sub(first, fill_value=0.0)
        for place, column in zip(
            rows.index, zip(rows.owner, rows.measure, strict=True), strict=True
        ):
            # A mean price is no sum over days.
            days = None if column[1].endswith("_usd_mwh") else change.get(column)
            if days is not None and days.notna().all():
                ends[place] = paired_interval(days, 0 * days)[1:] if days.any() else 0.0
    return differences.assign(low=ends[:, 0], high=ends[:, 1])
