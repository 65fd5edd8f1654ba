"""What each thermal learner earns over offering at cost, and what its experiments cost it."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from agents.strategies.thermal import Learning
from experiments.common.options import Out, Quick
from experiments.common.output import save_summary, save_table, section
from simulator import Config, MarketModel, Statement, ThermalObservation, ThermalStrategy
from simulator.commands._shared import progress_bar

_GOLDEN = 0.6180339887498949


class Watched(ThermalStrategy):
    """A learner whose every markup is valued, and a share of them by running the day again."""

    def __init__(self, learner: Learning, rows: list[dict[str, Any]], checked: float) -> None:
        self._learner, self._rows, self._checked = learner, rows, checked

    def offer(self, observation: ThermalObservation) -> float:
        self._owner, self._multiplier = observation.owner, self._learner.offer(observation)
        return self._multiplier

    def learn(self, statement: Statement) -> None:
        check = self._multiplier != 1 and (len(self._rows) * _GOLDEN) % 1 < self._checked
        self._rows.append(
            {
                "day": statement.day,
                "owner": self._owner,
                "multiplier": self._multiplier,
                "experiment": self._learner.experimenting,
                "profit_usd": statement.profit_usd,
                "gain_usd": statement.quick_gain_usd,
                "exact_gain_usd": statement.gain_usd if check else np.nan,
            }
        )
        self._learner.learn(statement)


def main(
    out: Out,
    quick: Quick = False,
    days: Annotated[int, typer.Option(min=1, help="Days to simulate.")] = 365,
    design: Annotated[str, typer.Option(help="`market.design`.")] = "dissertation",
    checked: Annotated[
        float, typer.Option(min=0, max=1, help="Share of the markups to value exactly as well.")
    ] = 0.05,
    seed: int = 0,
) -> None:
    settings = {"days": 2 if quick else days, "seed": seed, "storage.strategy": "competitive"}
    if design != "dissertation":
        settings["market.design"] = design
    model, rows = MarketModel(Config().with_settings(settings)), list[dict[str, Any]]()
    for agent in model.thermal:
        assert isinstance(agent.strategy, Learning)
        agent.strategy = Watched(agent.strategy, rows, 0.5 if quick else checked)
    with progress_bar("days") as progress:
        while model.running:
            model.step()
            progress(model.day, len(model.days))
    daily = pd.DataFrame(rows)
    save_table(daily, out, "days")
    owners = _by_owner(daily)
    losing = owners[owners["other_days_usd"] < -0.5]
    lines = [
        "# Learners",
        "",
        f"Over {len(model.days)} days, experiments gained {owners['experiments_usd'].sum():,.0f} $ "
        f"and the other days {owners['other_days_usd'].sum():,.0f} $. On the other days "
        f"{len(losing)} of {len(owners)} owners lost, "
        f"{-losing['other_days_usd'].sum():,.0f} $ in all.",
        "",
        _agreement(daily.dropna()),
        "",
        *section(out, "owners", "Gain over each day's offer at cost", owners, ",.0f"),
    ]
    save_summary(lines, out)


def _by_owner(daily: pd.DataFrame) -> pd.DataFrame:
    tried, gain = daily["experiment"], daily["gain_usd"]
    columns = {
        "profit_usd": daily["profit_usd"],
        "experiments": tried,
        "experiments_usd": gain * tried,
        "other_days_marked_up": ~tried & (daily["multiplier"] != 1),
        "other_days_usd": gain * ~tried,
        "gain_usd": gain,
    }
    sums = pd.DataFrame(columns).groupby(daily["owner"]).sum()
    return sums.sort_values("gain_usd", ascending=False).reset_index()


def _agreement(both: pd.DataFrame) -> str:
    quick, exact = both["gain_usd"], both["exact_gain_usd"]
    clear = (quick.abs() > 1) & (exact.abs() > 1)
    return (
        f"Of {len(both)} markups that were also valued by running the day again, the quick value "
        f"was within 1 $ in {((quick - exact).abs() <= 1).sum()}. Both were beyond 1 $ in "
        f"{clear.sum()}, with the same sign in {(quick * exact > 0)[clear].sum()}. The means were "
        f"{quick.mean():,.0f} $ (quick) and {exact.mean():,.0f} $."
    )
