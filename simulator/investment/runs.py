"""The runs behind an appraisal. They are points of a sweep, so that each is made only once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import HOURS
from markets.errors import SolveError
from simulator.analysis import placebo
from simulator.config.settings import Config
from simulator.investment.joined import Joined
from simulator.results.migrations import MIGRATIONS, with_defaults_of
from simulator.results.reader import Results, load_results, stored_config
from simulator.results.schema import final_table
from simulator.sweeps.folder import SweepFolder, first_format_in
from simulator.sweeps.grid import Dotted, check_points, run_key
from simulator.sweeps.job import Outcome
from simulator.sweeps.runner import run_points, tasks_of

_INVENTORY = "storage.inventory_usd_mwh"
_FORMER_USD_MWH = MIGRATIONS[2].defaults[_INVENTORY]


def as_appraised(config: Config, folder: Path) -> Config:
    """An appraisal goes on in the market in which it began. It has always counted stored energy
    at the devices' own prices, whatever the default of its runs."""
    version = first_format_in(folder)
    begun = Config(**with_defaults_of(version, config._to_change()))
    if version < 3:  # its days were not spread over the case
        begun = begun.with_settings({"start_day": config.start_day})
    return begun.with_settings({_INVENTORY: config.storage.inventory_usd_mwh})


@dataclass
class Runs:
    folder: SweepFolder
    workers: int | None
    advance: Callable[[int], None]  # told the days of each run, once it is there
    used: dict[str, dict[str, Any]] = field(default_factory=dict)  # records, by run key

    def __post_init__(self) -> None:
        """A run of format 2 holds the profit at the devices' own prices as its valued profit."""
        records = self.folder.records
        for key, record in list(records.items()):
            config = stored_config(record)
            former = config.storage.inventory_usd_mwh == _FORMER_USD_MWH
            if record["format_version"] == 2 and former:
                at_own_prices = config.with_settings({_INVENTORY: None})
                records[run_key(at_own_prices, record["inputs"])] = records.pop(key)

    def __call__(self, config: Config, changes: Sequence[Dotted]) -> list[Results]:
        points = check_points(config.to_dict(), [dict(each) for each in changes], Path())
        records = self.folder.records
        fresh = {point.key: point for point in points if point.key not in self.used}
        missing = {key: point for key, point in fresh.items() if key not in records}
        self.advance(sum(fresh[key].config.days or 0 for key in fresh.keys() - missing))

        def finish(key: str, outcome: Outcome) -> None:
            self.folder.save(missing[key], outcome)
            if outcome.record["status"] != "ok":  # without it, the ranking could be wrong
                raise SolveError(
                    f"A run failed, at {missing[key].settings}: {records[key]['error']}"
                )
            self.advance(missing[key].config.days or 0)

        run_points(tasks_of(missing.values(), None), finish, self.workers)
        self.used |= {key: records[key] for key in fresh}
        return [load_results(self.folder.path / records[point.key]["folder"]) for point in points]


def daily_effects(run: Joined, base: Joined, name: str) -> pd.DataFrame:
    """A row a day: what the device `name`, whose owner has the same name, earns and changes."""
    ledger, revenue = _ledger(run), run.revenue
    own, others = ledger[ledger["owner"] == name].set_index("day"), ledger[ledger["owner"] != name]
    sources = revenue[revenue["unit"] == name].pivot(index="day", columns="source", values="usd")
    wear = run.wear.query("storage == @name").set_index("day")
    system = run.daily.set_index("day") - base.daily.set_index("day")
    figures = {
        "profit_usd": own["adjusted_profit_usd"] + wear["wear_usd"],
        **{f"from_{source}_usd": sources[source] for source in sources},
        "operating_cost_usd": own["cost_usd"] - wear["wear_usd"],
        "stored_energy_usd": own["adjusted_profit_usd"] - own["profit_usd"],
        "discharged_mwh": _discharged_mwh(run, name),
        "life_used": wear["life_used"],
        **_effects_on_others(others, _ledger(base), system),
    }
    effects = pd.DataFrame(figures).fillna(0.0)
    if run.case.prices:  # which do not say how much load there is, or who else produces
        effects[["load_usd", "production_cost_usd"]] = np.nan
    return effects


def noise_floor(twin: Joined, base: Joined) -> pd.Series:
    """Of the effects on others, from the placebo of the base run."""
    system = placebo.system_noise(twin.daily.set_index("day"), base.daily.set_index("day"))
    return placebo.noise_floor(_effects_on_others(_ledger(twin), _ledger(base), system))


def _effects_on_others(
    ledger: pd.DataFrame, before: pd.DataFrame, system: pd.DataFrame
) -> pd.DataFrame:
    """`system` is the change in the daily figures."""
    figures = {
        "incumbents_usd": _profit_usd(ledger) - _profit_usd(before),
        "incumbent_storage_usd": _profit_usd(ledger, "storage") - _profit_usd(before, "storage"),
        "load_usd": system["load_payment_usd"],
        "production_cost_usd": system["production_cost_usd"],
    }
    return pd.DataFrame(figures)


def _ledger(run: Joined) -> pd.DataFrame:
    ledger = run.ledger
    if "valued_profit_usd" in ledger and run.config.storage.inventory_usd_mwh == _FORMER_USD_MWH:
        return ledger.assign(adjusted_profit_usd=ledger["valued_profit_usd"])
    return ledger


def _profit_usd(ledger: pd.DataFrame, kind: str | None = None) -> pd.Series:
    counted = ledger["adjusted_profit_usd"] * (kind is None or ledger["kind"] == kind)
    return counted.groupby(ledger["day"]).sum()


def _discharged_mwh(run: Joined, name: str) -> pd.Series:
    steps = run.table(final_table(run.config, "storage"))
    return HOURS * steps[steps["storage"] == name].groupby("day")["discharge_mw"].mean()
