"""What sets the runs of a comparison apart."""

import re
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from markets.errors import InputError
from markets.readers.paths import user_path
from simulator.analysis import placebo
from simulator.analysis.bootstrap import LEAST_WEEKS, paired_interval
from simulator.analysis.costs import PRODUCTION, SHORTFALLS, cost_table
from simulator.common.files import read_json
from simulator.common.labels import with_interval
from simulator.common.wording import Table, as_html, dollars, whole
from simulator.config.dotted import flatten
from simulator.config.settings import Config
from simulator.results.reader import CHECKPOINT, Results, load_results

COMPARISON = "comparison.json"
_RUN_NAME = re.compile(r"\w[\w-]*")

# Each is one strategy less another.
_EFFECTS = {
    "having storage": ("competitive", "none"),
    "market power, day by day": ("daily", "competitive"),
    "look-ahead in all": ("lookahead", "competitive"),
    "of which horizon": ("competitive-lookahead", "competitive"),
    "of which market power": ("lookahead", "competitive-lookahead"),
    "a price-maker's look-ahead": ("lookahead", "daily"),
    "ignoring its own price effect": ("price-taker", "lookahead"),
}
_MEANINGS = {
    "none": "It stands idle.",
    "competitive": "The ISO dispatches it at least cost, a day at a time.",
    "competitive-lookahead": "The ISO dispatches it, with tomorrow in view.",
    "price-taker": "Its owner bids with tomorrow in view, as if it moved no price.",
    "daily": "Its owner bids for the most profit today, knowing that it moves prices.",
    "lookahead": "Its owner bids with tomorrow in view, knowing that it moves prices.",
}
_FIGURES = {
    "storage_profit_adjusted_usd": "Storage profit, $",
    "storage_profit_usd": "In cash, $",
    "load_payment_usd": "Cost to load, $",
    "production_cost_usd": "Production cost, $",
    "congestion_rent_usd": "Congestion rent, $",
    "curtailed_mwh": "Curtailed, MWh",
}
_COMPARED = (*_FIGURES, *PRODUCTION, *SHORTFALLS, "system_cost_usd", "welfare_usd")
_PROFIT = "storage_profit_adjusted_usd"
_SHOWN = {
    _PROFIT: "Storage profit, $",
    "load_payment_usd": "Cost to load, $",
    "welfare_usd": "Welfare, $",
}
_ON_OBSERVED_PRICES = (
    "On a file of prices, the ISO's dispatch knows the prices that bidders only forecast."
    " So what withholding gains is lookahead less price-taker. The cost to load is what the rest of"
    " the market pays storage, and leaves out what lower prices save other buyers."
)
_LOSS_COLUMNS = ("welfare_loss_usd", "welfare_loss_low_usd", "welfare_loss_high_usd")
_BUILT_IN = {name for pair in _EFFECTS.values() for name in pair}


def benchmark_of(strategy: str) -> str:
    """The competitive strategy with the same horizon. A user's own is taken to look ahead."""
    daily = strategy in ("none", "competitive", "daily")
    return "competitive" if daily else "competitive-lookahead"


def run_names(folder: Path) -> list[str]:
    if not (folder / COMPARISON).is_file():
        raise InputError(f"{folder} holds no comparison: it has no {COMPARISON}.")
    names = read_json(folder / COMPARISON).get("strategies")
    if not (isinstance(names, list) and names and all(_RUN_NAME.fullmatch(str(n)) for n in names)):
        raise InputError(f"{folder / COMPARISON} is damaged.")
    return [str(name) for name in names]


def load_comparison(folder: str | Path) -> "Comparison":
    """Open a finished comparison. A run that failed is left out, and named in `failed`.

    Args:
        folder: The one that `compare` wrote.

    Example:
        >>> comparison = load_comparison("comparison")
    """
    folder, runs, failed = user_path(folder), {}, {}
    names, causes = run_names(folder), read_json(folder / COMPARISON).get("failed", {})
    if not isinstance(causes, dict):
        raise InputError(f"{folder / COMPARISON} is damaged.")
    for name in names:
        run = load_results(folder / name) if (folder / name / CHECKPOINT).exists() else None
        if run is not None and run.complete:
            runs[name] = run
        elif name in causes:
            failed[name] = str(causes[name])
        else:
            raise InputError(
                f"The run '{name}' of {folder} is unfinished. Compare again, with --resume."
            )
    if not runs:
        raise InputError(f"Every run of {folder} failed. The first: {failed[names[0]]}")
    first, *others = (conditions(run.config, run.manifest["inputs"]) for run in runs.values())
    if any(other != first for other in others):
        raise InputError(f"The runs of {folder} differ in more than the storage strategy.")
    twins = {name: folder / placebo_name(name) for name in runs}
    twins = {name: path for name, path in twins.items() if (path / CHECKPOINT).exists()}
    placebos = {name: run for name, path in twins.items() if (run := load_results(path)).complete}
    return Comparison(folder, runs, failed, placebos)


def placebo_name(name: str) -> str:
    """Of the folder that holds a run's placebo."""
    return f"placebo-{name}"


def runs_in(folder: Path) -> dict[str, Results]:
    """The runs of a comparison by name, or a single run under the empty name."""
    if (folder / COMPARISON).exists():
        return load_comparison(folder).runs
    return {"": load_results(folder)}


def conditions(config: Config, inputs: dict[str, str]) -> dict[str, object]:
    """All that decides a run's results, but for the storage strategy. The case and its order count
    by their hashes."""
    settings = flatten(config.to_dict()) | flatten(inputs, "inputs.")
    strategy = r"storage\.(.*\.)?strategy|storage\.(owners\..*\.)?options(\..*)?"
    own = re.compile(rf"case|case_order|{strategy}|inputs\.the code of storage owner .*", re.S)
    return {key: value for key, value in settings.items() if not own.fullmatch(key)}


class Comparison:
    """The same days under several storage strategies.

    `runs` holds the results of each that finished, and `failed` the cause of each that did not.
    """

    def __init__(
        self,
        folder: Path,
        runs: dict[str, Results],
        failed: dict[str, str] | None = None,
        placebos: dict[str, Results] | None = None,
    ) -> None:
        self.folder, self.runs, self.failed = folder, runs, failed or {}
        self._placebos = placebos or {}
        every = runs | {placebo_name(name): run for name, run in self._placebos.items()}
        daily = with_welfare(pd.concat({name: run.table("daily") for name, run in every.items()}))
        self._daily = {name: daily.loc[name] for name in every}
        self._days = len(next(iter(runs.values())).days)

    @cached_property
    def noise_floor(self) -> pd.Series:
        """For each figure, the most that a placebo moved it. It is NaN if none was needed."""
        floors = [
            placebo.noise_floor(placebo.system_noise(self._daily[placebo_name(n)], self._daily[n]))
            for n in self._placebos
        ]
        return pd.DataFrame(floors, columns=list(_COMPARED), dtype=float).max()

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a strategy: its summary, and the welfare lost against its benchmark."""
        rows = []
        for name, run in self.runs.items():
            benchmark, lost = benchmark_of(name), (np.nan, np.nan, np.nan)
            if benchmark in self.runs:
                lost = self._difference(benchmark, name, "welfare_usd")
            loss = dict(zip(_LOSS_COLUMNS, lost, strict=True))
            rows.append({"strategy": name, **run.summary, "benchmark": benchmark, **loss})
        return pd.DataFrame(rows)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each effect and figure: `strategy` less `against`, with its 95 % interval."""
        own = {
            f"the strategy {name}": (name, benchmark_of(name))
            for name in self.runs
            if name not in _BUILT_IN
        }
        rows = [
            (effect, a, b, figure, *self._difference(a, b, figure))
            for effect, (a, b) in (_EFFECTS | own).items()
            if a in self.runs and b in self.runs
            for figure in _COMPARED
        ]
        columns = ["effect", "strategy", "against", "figure", "difference", "low", "high"]
        table = pd.DataFrame(rows, columns=columns)
        if self._on_observed_prices:
            table["effect"] = table["effect"].str.replace(
                "market power", "forecasts and withholding"
            )
        floors = table["figure"].map(self.noise_floor)
        undecided = list(map(placebo.within_noise, table["difference"], floors))
        return table.assign(noise_floor=floors, undecided=undecided)

    def _difference(self, a: str, b: str, figure: str) -> tuple[float, float, float]:
        own, other = self._daily[a][figure], self._daily[b][figure]
        if own.isna().any() or other.isna().any():  # an earlier format did not store the figure
            return np.nan, np.nan, np.nan
        return paired_interval(own, other)

    def __str__(self) -> str:
        parts = [str(self._totals_table()), str(self._costs_table())]
        if len(self.differences):
            parts += [str(self._differences_table()), self._interval_note()]
        return "\n\n".join([*parts, "\n".join([*self._findings(), *self._failures()])])

    def _repr_html_(self) -> str:
        effects: list[str | Table] = (
            [self._differences_table(), self._interval_note()] if len(self.differences) else []
        )
        totals = self._totals_table(), self._costs_table()
        return as_html(*self._failures(), " ".join(self._findings()), *totals, *effects)

    def _failures(self) -> list[str]:
        return [
            f"The strategy {name} failed, and is left out: {cause}"
            for name, cause in self.failed.items()
        ]

    def _adjusted_until(self, name: str, days: list[int]) -> list[float]:
        daily = self._daily[name].set_index("day")[_PROFIT]
        return list(daily.cumsum()[days].round())

    def _strategies_table(self) -> Table:
        rows = [[name, _MEANINGS.get(name, "It follows your own code.")] for name in self.runs]
        return Table(["Strategy", "What storage does"], rows, labels=2)

    def _power_note(self) -> str:
        """What else sets an owner apart from the ISO, under these settings."""
        if not self.differences["effect"].str.contains("market power").any():
            return ""
        run = next(iter(self.runs.values()))
        owners = run.table("ledger", run.days[0]).query("kind == 'storage'")["owner"]
        own = [run.config.storage.of(owner) for owner in owners]
        averse = "lookahead" in self.runs and any(each.cvar_weight for each in own)
        unaware = any(each.information != "perfect" for each in own)
        causes = []
        if averse:
            causes.append("aversion to risk (storage.cvar_weight)")
        if unaware:
            causes.append("not knowing today's offers (storage.information)")
        return (
            f"Market power here includes the owner's {', and its '.join(causes)}." if causes else ""
        )

    def _totals_table(self) -> Table:
        columns = _FIGURES | {"welfare_loss_usd": "Welfare lost, $"}
        rows = self.table.to_dict("records")
        return Table(
            ["Strategy", *columns.values()],
            [[row["strategy"], *(whole(row[key]) for key in columns)] for row in rows],
        )

    def _costs_table(self) -> Table:
        return cost_table({name: run.summary for name, run in self.runs.items()})

    def _differences_table(self) -> Table:
        rows = []
        for (effect, a, b), group in self.differences.groupby(
            ["effect", "strategy", "against"], sort=False
        ):
            cells = [
                with_interval(row.Index, row.difference, row.low, row.high)
                + (f" ({placebo.UNDECIDED})" if row.undecided else "")
                for row in group.set_index("figure").loc[list(_SHOWN)].itertuples()
            ]
            rows.append([f"{effect} ({a} less {b})", *cells])
        return Table(["Effect", *_SHOWN.values()], rows)

    def _interval_note(self) -> str:
        note = (
            f"In brackets: 95% intervals, from a paired bootstrap over {self._days // 7} weeks. "
            "One that spans zero leaves the sign open."
        )
        if self._days < 7 * LEAST_WEEKS:
            note = f"Intervals need at least {7 * LEAST_WEEKS} days, so any of this may be chance."
        return f"{note} {placebo.EXPLAINED}" if self._placebos else note

    def _findings(self) -> list[str]:
        adjusted = self.table.set_index("strategy")[_PROFIT]
        sentences = [
            f"Counting stored energy, storage made most under {adjusted.idxmax()}: "
            f"{dollars(adjusted.max())}."
        ]
        if np.ptp(adjusted.to_numpy()) < 0.5 and len(adjusted) > 1:
            sentences = [
                f"Counting stored energy, storage made {dollars(adjusted.max())} under every "
                "strategy."
            ]
        elif len(adjusted) > 1:
            best = adjusted.nlargest(2)
            if placebo.within_noise(np.ptp(best.to_numpy()), self.noise_floor[_PROFIT]):
                sentences.append(f"Its lead over {best.index[1]} is {placebo.UNDECIDED}.")
        if self._on_observed_prices:
            return [*sentences, _ON_OBSERVED_PRICES]
        if {"lookahead", "competitive-lookahead", "competitive"} <= self.runs.keys():
            total, horizon, power = (
                self._change(*_EFFECTS[effect], _PROFIT)
                for effect in ("look-ahead in all", "of which horizon", "of which market power")
            )
            sentences.append(
                f"Going from competitive to lookahead changes its profit by {total}: "
                f"{horizon} from the longer horizon, and {power} from market power."
            )
        if note := self._power_note():
            sentences.append(note)
        for name in ("lookahead", "daily"):
            if name in self.runs and benchmark_of(name) in self.runs:
                load, welfare = (
                    self._change(name, benchmark_of(name), figure)
                    for figure in ("load_payment_usd", "welfare_usd")
                )
                sentences.append(
                    f"Against ISO dispatch with the same horizon, {name} changes the cost to load "
                    f"by {load}, and welfare by {welfare}."
                )
                sentences += self._gain_without_harm(name)
                break
        if self._days < 7 * LEAST_WEEKS:
            sentences.append("The run is too short to tell these from chance.")
        return sentences

    def _gain_without_harm(self, name: str) -> list[str]:
        """The measures of market power name only owners at whose hands load pays more."""
        gain_usd, load_usd = (
            self._difference(name, benchmark_of(name), figure)[0]
            for figure in (_PROFIT, "load_payment_usd")
        )
        if round(gain_usd) <= 0 or round(load_usd) >= 0:
            return []
        return [
            "So storage gains here while load pays less, and the measures of market power name an "
            "owner only if load pays more."
        ]

    @property
    def _on_observed_prices(self) -> bool:
        return "storage_foresight_usd" in next(iter(self.runs.values())).summary

    def _change(self, a: str, b: str, figure: str) -> str:
        usd, low, high = self._difference(a, b, figure)
        sign = "+" if round(usd) > 0 else ""
        return sign + dollars(usd) + placebo.caveat(usd, low, high, self.noise_floor[figure])


def with_welfare(daily: pd.DataFrame) -> pd.DataFrame:
    """Welfare, less the value of serving all load, which is the same in every run.

    A run of format 2 put no price on missing reserve. Where one has such rows, no row counts it.
    """
    stored = daily["storage_profit_adjusted_usd"] - daily["storage_profit_usd"]
    cost = daily["system_cost_usd"]
    if (cost.isna() & daily["production_cost_usd"].notna()).any():
        cost = daily["production_cost_usd"] + daily["slack_cost_usd"]
    return daily.assign(welfare_usd=stored - cost)
