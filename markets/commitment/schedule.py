"""The result of a unit commitment."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from markets.arrays import Bools, Floats, Ints
from markets.commitment.problem import Problem
from markets.commitment.settings import Method
from markets.core.clearing import Clearing

Status: TypeAlias = Literal["optimal", "heuristic", "time_limit"]


@dataclass(frozen=True, eq=False)
class Dispatch:
    """How a commitment meets one course of the wind. Each array has a row an hour."""

    available_mw: Floats  # (hours, farms)
    wind_mw: Floats  # (hours, farms), used
    plant_mw: Floats  # (hours, plants), used
    output_mw: Floats  # (hours, units)
    reserve_mw: Floats  # (hours, units); zero but for the deterministic method
    reserve_short_mw: Floats  # (hours,)
    charge_mw: Floats  # (hours, devices)
    discharge_mw: Floats  # (hours, devices)
    unmet_mwh: Floats  # (devices,): by how much the final charge falls short of its target
    lost_mw: Floats  # (hours, buses)
    surplus_mw: Floats  # (hours, buses)
    link_mw: Floats  # (hours, links)
    further_usd: float = 0.0  # of the market's other components, such as its reserves, as solved
    further_mw: Floats | None = None  # (hours, buses): what those inject, such as bids

    @property
    def spilled_mwh(self) -> float:
        return float((self.available_mw - self.wind_mw).sum())

    def as_clearing(self, problem: Problem) -> Clearing:
        """The same quantities as the market's components know them. It has no prices."""
        network = problem.network
        market = replace(
            problem.market,
            available_mw=np.hstack([self.available_mw, problem.plant_mw]),
            plant_offer_mw=None,
            reserves=None,
        )
        if self.further_mw is not None:
            fixed_mw = self.further_mw + (0.0 if market.fixed_mw is None else market.fixed_mw)
            market = replace(market, fixed_mw=fixed_mw)
        charge_mw, discharge_mw = np.zeros((2, market.steps, len(market.assets.storage)))
        charge_mw[:, problem.devices] = self.charge_mw
        discharge_mw[:, problem.devices] = self.discharge_mw
        quantities = {
            "output_mw": self.output_mw,
            "renewable_mw": np.hstack([self.wind_mw, self.plant_mw]),
            "charge_mw": charge_mw,
            "discharge_mw": discharge_mw,
            "flexible_mw": np.zeros_like(self.lost_mw),
            "lost_mw": self.lost_mw,
            "surplus_mw": self.surplus_mw,
        }
        cleared = Clearing(market, market.orders, problem.limits, quantities)
        chosen_mw = self.link_mw @ network.incidence[network.passive :]
        lines_mw = network.line_flows(cleared.bus_injection_mw - chosen_mw)[:, : network.passive]
        return cleared.changed(flow_mw=np.hstack([lines_mw, self.link_mw]))


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which units run when. Money is at the offered prices, with the penalties of any slack.

    `status` is "optimal" within the gap; "time_limit" for the best schedule found in time; or
    "heuristic" for a robust schedule that is within the gap on the worst wind that was found,
    which is not proved the worst. `bound_usd` is a true lower bound in every case.

    `dispatches` are those of the forecast (deterministic); of each scenario, and then of the
    forecast if it must be served (stochastic); of the forecast, lower and upper bound (interval);
    or of the worst wind (robust). `weights` give their share in the objective's running cost.
    """

    method: Method
    status: Status
    objective_usd: float
    bound_usd: float | None  # None if time ran out before any bound was known
    on: Bools  # (hours, units)
    started: Bools  # (hours, units)
    startup_usd: Floats  # (hours, units), with the cost of any stop
    no_load_usd: Floats  # (hours, units)
    final_h: Ints  # (units,): hours on (+) or off (-) after the last hour
    dispatches: tuple[Dispatch, ...]
    weights: Floats  # (dispatches,)

    @property
    def gap(self) -> float | None:
        return None if self.bound_usd is None else gap_of(self.objective_usd, self.bound_usd)


def gap_of(objective_usd: float, bound_usd: float) -> float:
    return max(objective_usd - bound_usd, 0.0) / max(abs(objective_usd), 1.0)
