"""Judges a claim by a paired bootstrap over weeks, and writes a market study's summary."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from math import ceil, isnan

import pandas as pd

from experiments.common.output import save_summary, save_table
from experiments.market._runs import Runs
from simulator import paired_interval

SIMILAR = 0.05  # what "much the same" is taken to mean
_ROUNDING_USD = 1.0  # a smaller difference is the solver's tolerance


@dataclass(frozen=True)
class Claim:
    claim: str
    first: float
    second: float
    difference: float
    low: float
    high: float
    verdict: str
    weeks_needed: int | None  # to decide it, if the difference and its noise stay as they are


def more(claim: str, first: pd.Series, second: pd.Series, least: float = _ROUNDING_USD) -> Claim:
    """The claim is that the total of the first daily series exceeds that of the second."""
    difference, low, high = paired_interval(first, second)
    verdict = _verdict(low, holds=low > least, fails=high < least)
    needed = _weeks_needed(verdict, len(first), high - low, difference - least)
    return Claim(claim, first.sum(), second.sum(), difference, low, high, verdict, needed)


def similar(claim: str, first: pd.Series, second: pd.Series, share: float = SIMILAR) -> Claim:
    """The claim is that the first total lies within `share` of the second."""
    difference, low, high = paired_interval(first, second)
    margin = share * abs(second.sum())
    verdict = _verdict(
        low, holds=-margin <= low and high <= margin, fails=low > margin or high < -margin
    )
    text = f"{claim} (within {100 * share:g} %)"
    needed = _weeks_needed(verdict, len(first), high - low, abs(difference) - margin)
    return Claim(text, first.sum(), second.sum(), difference, low, high, verdict, needed)


def _weeks_needed(verdict: str, days: int, width: float, distance: float) -> int | None:
    """An interval narrows with the root of the weeks, until it is clear of the threshold."""
    if verdict != "within noise" or not distance:
        return None
    return max(ceil(days / 7 * (width / 2 / distance) ** 2), days // 7 + 1)


def _verdict(low: float, holds: bool, fails: bool) -> str:
    if isnan(low):
        return "too few weeks"
    return "holds" if holds else "does not hold" if fails else "within noise"


def conclude(
    title: str,
    runs: Runs,
    claims: Iterable[Claim],
    notes: Iterable[str] = (),
) -> None:
    """Write `totals.csv`, `claims.csv` and `summary.md`."""
    table, out = pd.DataFrame(map(asdict, claims)), runs.study.out
    save_table(runs.totals(), out, "totals")
    save_table(table, out, "claims")
    lines = [f"# {title}", "", runs.method(), ""]
    lines += ["| claim | first | second | difference (95 % interval) | verdict |", "|---" * 5 + "|"]
    for row in table.itertuples():
        interval = "" if isnan(row.low) else f" ({round(row.low):+,} to {round(row.high):+,})"
        needed = "" if pd.isna(row.weeks_needed) else f"; needs {row.weeks_needed:,.0f} weeks"
        lines.append(
            f"| {row.claim} | {round(row.first):,} | {round(row.second):,} | "
            f"{round(row.difference):+,}{interval} | {row.verdict}{needed} |"
        )
    lines += ["", "Figures are adjusted storage profit in $ over those days, unless stated."]
    save_summary([*lines, *(line for note in notes for line in ("", note))], out)
