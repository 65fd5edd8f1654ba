"""A sweep's findings in words and tables, for the terminal and the page."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isnan
from pathlib import Path

import pandas as pd

from agents.settings import is_custom
from simulator.analysis import placebo
from simulator.analysis.bootstrap import LEAST_WEEKS
from simulator.common.labels import amount, label, with_interval
from simulator.common.wording import Table, dollars, plural
from simulator.config.settings import case_title
from simulator.sweeps.estimates import LEVEL, SYSTEM
from simulator.sweeps.grid import Point, shown
from simulator.sweeps.replications import REPLICATION

HEADLINES = (
    "storage_profit_adjusted_usd",
    "load_payment_usd",
    "production_cost_usd",
    "mean_lmp_usd_mwh",
    "congested_hours",
    "lost_load_mwh",
)
MOST_VARIANTS = 6  # in a table
_KEYS_NAMED = 3
_ROUNDING = 1e-6  # a smaller difference is none
_MOST_SIDE_BY_SIDE = 2  # changes with their intervals; more would not fit a terminal
_PROFIT = "adjusted_profit_usd"
_OWNERS_SHOWN, _OWNERS_STACKED = 8, 3  # in the terminal
_WELFARE = "welfare_usd"  # only its changes are shown, since it lacks the value of serving the load


def _given(value: object) -> bool:
    """A listed point need not give every key that the others do."""
    return not (value is None or (isinstance(value, float) and isnan(value)))


def brief(value: object) -> str:
    """A page gets passed on, and the folders of its author's machine are no part of it."""
    if not _given(value):
        return "not set"
    text = shown(value)
    return Path(text).name if is_custom(text) or Path(text).is_absolute() else text


@dataclass(frozen=True, eq=False)
class SweepText:
    points: Sequence[Point]
    variants: pd.DataFrame  # a row a variant, a column a varied key
    reference: int  # the variant that the others are set against
    means: pd.DataFrame
    differences: pd.DataFrame
    kinds: Mapping[str, str]  # by owner

    def parts(self) -> list[str | Table]:
        owners = _OWNERS_STACKED if self._is_stacked else _OWNERS_SHOWN
        tables = [self.system_table(), self.owners_table(owners)] if len(self.differences) else []
        return [self.simulated(), *tables, "\n".join([*self.findings(), *self.notes()])]

    def name(self, variant: int) -> str:
        """The reference's settings, or those in which another variant differs from it."""
        row, first = self.variants.iloc[[variant, self.reference]].to_dict("records")
        if variant == self.reference:
            given = [key for key in row if _given(row[key])]
            keys = given if len(given) <= _KEYS_NAMED else []
        else:
            keys = [key for key in row if shown(row[key]) != shown(first[key])][:_KEYS_NAMED]
        return self._naming(row, keys) or f"combination {variant + 1}"

    @staticmethod
    def _naming(row: Mapping[str, object], keys: Sequence[str]) -> str:
        named = [f"{k}={brief(row[k])}" if _given(row[k]) else f"{k} not set" for k in keys]
        return " and ".join(named)

    @property
    def _others(self) -> list[int]:
        """The variants that stand beside the reference."""
        return sorted(set(self.differences["variant"]))[: MOST_VARIANTS - 1]

    @property
    def _is_stacked(self) -> bool:
        """Whether each variant gets a row under each figure, and not a column beside it."""
        return len(self.variants.columns) > 1 or len(self._others) > _MOST_SIDE_BY_SIDE

    @property
    def _samples(self) -> int:
        return int(self.means["replications"].max()) if len(self.means) else 0

    def _fewer_pairs(self, variant: int) -> int | None:
        """How many pairs of runs its differences rest on, if failures have cost it some."""
        pairs = int(self.differences["replications"][self.differences["variant"] == variant].max())
        return pairs if pairs < self._samples else None

    def simulated(self) -> str:
        configs = [point.config for point in self.points]
        cases = " or ".join(dict.fromkeys(case_title(config) for config in configs))
        spans = list(dict.fromkeys((config.days or 0, config.start_day) for config in configs))
        periods = " or ".join(f"{plural(days, 'day')} from day {day}" for days, day in spans[:4])
        if len(spans) > 4:
            periods += " or others"
        return f"{plural(len(configs), 'run')} of {cases}, each of {periods}."

    def system_table(self) -> Table:
        rows = [(label(name), SYSTEM, name) for name in (*HEADLINES, _WELFARE)]
        return self._table("The system", rows)

    def owners_table(self, most: int) -> Table:
        """Storage owners, and then those whose profit changes most."""
        profits = self.differences[self.differences["measure"] == _PROFIT]
        change = profits["difference"].abs().groupby(profits["owner"]).max()
        owners = sorted(change.index, key=lambda o: ("storage" not in self.kinds[o], -change[o]))
        rows = [(o if o == self.kinds[o] else f"{o} ({self.kinds[o]})", o, _PROFIT) for o in owners]
        some = f", {most} of {len(rows)} owners" if len(rows) > most else ""
        return self._table(f"Adjusted profit, ${some}", rows[:most])

    def _table(self, title: str, rows: Sequence[tuple[str, str, str]]) -> Table:
        return self._stacked(title, rows) if self._is_stacked else self._side_by_side(title, rows)

    def _settings(self, variants: Sequence[int]) -> tuple[list[str], list[list[str]]]:
        """Headings, and for each variant the cells that tell it from the others."""
        rows = self.variants.iloc[list(variants)].to_dict("records")
        keys = [key for key in self.variants if len({shown(row[key]) for row in rows}) > 1]
        if len(keys) > _KEYS_NAMED:
            return ["Settings"], [[self.name(variant)] for variant in variants]
        return keys, [[brief(row[key]) for key in keys] for row in rows]

    def _stacked(self, title: str, rows: Sequence[tuple[str, str, str]]) -> Table:
        """Under each figure, every variant's mean and its change from the reference."""
        index, variants = ["variant", "owner", "measure"], [self.reference, *self._others]
        means = self.means.set_index(index)["mean"]
        changes = self.differences.set_index(index)[["difference", "low", "high", "noise_floor"]]
        (keys, settings), lines = self._settings(variants), []
        for name, owner, measure in rows:
            places = [(variant, owner, measure) for variant in variants]
            for variant, own, mean, change in zip(
                variants,
                settings,
                means.reindex(places),
                changes.reindex(places).to_numpy(),
                strict=True,
            ):
                level = "" if measure == _WELFARE else amount(measure, mean)
                if variant == self.reference:
                    lines.append([name, *own, level, "reference"])
                else:
                    lines.append(["", *own, level, _cell(measure, *change) + self._count(variant)])
        change = "Change"
        if self.differences["low"].notna().any():
            change += f" [{100 * LEVEL:.0f} % interval]"
        return Table([title, *keys, "Mean", change], lines, labels=1 + len(keys))

    def _count(self, variant: int) -> str:
        pairs = self._fewer_pairs(variant)
        return f" (only {plural(pairs, 'pair')})" if pairs else ""

    def _side_by_side(self, title: str, rows: Sequence[tuple[str, str, str]]) -> Table:
        """The reference's mean, and what each other variant adds to it."""
        index = ["variant", "owner", "measure"]
        means = self.means.set_index(index)["mean"]
        changes = self.differences.set_index(index)[["difference", "low", "high", "noise_floor"]]
        others, lines = self._others, []
        for name, owner, measure in rows:
            found = changes.reindex([(variant, owner, measure) for variant in others]).to_numpy()
            cells = [_cell(measure, *each) for each in found]
            level = (
                ""
                if measure == _WELFARE
                else amount(measure, means[self.reference, owner, measure])
            )
            lines.append([name, level, *cells])
        header = [title, self.name(self.reference)]
        header += [f"change at {self.name(variant)}{self._count(variant)}" for variant in others]
        return Table(header, lines)

    def findings(self) -> Iterator[str]:
        if self._others:
            yield f"Each change is against the reference, {self.name(self.reference)}."
        for variant in self._others:
            rows = self.differences[self.differences["variant"] == variant]
            sentence = f"With {self.name(variant)}, {_changes(rows)}."
            if pairs := self._fewer_pairs(variant):
                doubt = ", so it has no interval and may be chance" if pairs == 1 else ""
                sentence += f" That rests on only {plural(pairs, 'pair')} of runs{doubt}."
            yield sentence

    def notes(self) -> Iterator[str]:
        """What the intervals cover."""
        if self.reference:
            yield "No run of the first combination finished, so the next that did takes its place."
        samples = self._samples
        first, intervals = self.points[0], f"Intervals are at {100 * LEVEL:.0f} %"
        shifts = len({point.config.wind.shift_days for point in self.points})
        if samples > 1 and REPLICATION in first.settings and shifts > 1:
            yield f"{intervals}, over {samples} replications, each with its own seed and wind."
            if 0 < first.wind_days < samples * (first.config.days or 0):
                yield (
                    f"They share the case's {first.wind_days} days of wind, paired with other days "
                    "of load, so another year's weather may lie outside them."
                )
        elif samples > 1:
            why = "The case has no wind to change." if REPLICATION in first.settings else ""
            yield (
                f"{intervals}, over {samples} seeds, which change scenarios and offers but not "
                f"the weather. {why or '--replications changes both.'}"
            )
        elif self.differences["low"].notna().any():
            yield (
                f"{intervals}, from a paired bootstrap over the weeks of one run each. "
                "--replications also covers other seeds and weather."
            )
        else:
            yield (
                "There are no intervals, so any difference may be chance. They need "
                f"--replications, or runs of the same {7 * LEAST_WEEKS} days or more."
            )
        if self.differences["noise_floor"].notna().any():
            yield placebo.EXPLAINED
        if len(self.variants) > MOST_VARIANTS:
            yield f"differences.csv has all {len(self.variants)} combinations of settings."


def _changes(rows: pd.DataFrame) -> str:
    """The main differences of one variant, in words. A doubt that all share is said once."""
    if not (rows["difference"].abs() > _ROUNDING).any():
        return "nothing changes at all"
    system = rows[rows["owner"] == SYSTEM].set_index("measure")
    found = system.loc[list(HEADLINES[:3]), ["difference", "low", "high", "noise_floor"]].to_numpy()
    sums = [("+" if round(usd) > 0 else "") + dollars(usd) for usd in found[:, 0]]
    doubts, shared = [placebo.caveat(*each) for each in found], ""
    if doubts[0] and len(set(doubts)) == 1:
        undecided = placebo.UNDECIDED in doubts[0]
        shared = (
            f". All three are {placebo.UNDECIDED}" if undecided else ". All three may be chance"
        )
        doubts = [""] * len(doubts)
    storage, load, cost = (usd + doubt for usd, doubt in zip(sums, doubts, strict=True))
    return (
        f"storage's adjusted profit changes by {storage}, the cost to load by {load}, and "
        f"production cost by {cost}{shared}"
    )


def _cell(measure: str, difference: float, low: float, high: float, floor: float) -> str:
    text = ("+" if difference > 0 else "") + with_interval(measure, difference, low, high)
    return f"{text} ({placebo.UNDECIDED})" if placebo.within_noise(difference, floor) else text
