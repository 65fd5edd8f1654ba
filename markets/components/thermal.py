"""Generators: blocks of output at their offered prices, within output and ramp limits."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from markets.arrays import Floats, Ints
from markets.core.checks import Check, allowance, forgone, outside
from markets.core.clearing import Clearing
from markets.core.component import Component, declare_injection
from markets.core.ledger import COST, Ledger, Payment
from markets.core.market import Market
from markets.core.offers import daily_mean
from markets.core.quantities import Quantities
from markets.core.settlement import Settlement
from markets.core.tables import binding, dispatch, foreseen
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets

FUEL = "fuel"


class Thermal(Component):
    def initial_state(self, assets: Assets) -> dict[str, Any]:
        """An output of NaN leaves the first hour without a ramp limit."""
        return {
            "output_mw": assets.fleet.initial_mw,
            "multipliers": np.ones(len(assets.generators)),
        }

    def shape(self, market: Market) -> Hashable:
        return market.assets

    def declare(self, build: Builder, market: Market) -> None:
        fleet = market.assets.fleet
        build.columns("block", len(fleet.block_unit))
        build.sum("output", Term("block", grouping(fleet.block_unit, len(fleet.bus))))
        declare_injection(build, market, "output", market.assets.thermal_units)
        build.rows("ramp", Term("output"), Term("output", -1.0, lag=1), local=True)

    def fill(self, lp: Staircase, market: Market) -> None:
        least, most = map(market.assets.fleet.blocks_at, market.output_limits_mw())
        lp.offer("block", least, most, market.offer_usd_mwh * market.step_h)
        up, down = market.ramp_limits_mw()
        lp.limit("ramp", -down, up)
        lp.start_from("ramp", np.nan_to_num(market.initial_mw))

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        shadow_usd_mwh = -solution.dual("ramp") / market.step_h
        return {
            "output_mw": solution.value("output"),
            "ramp_up_shadow_usd_mwh": np.maximum(shadow_usd_mwh, 0.0),
            "ramp_down_shadow_usd_mwh": np.maximum(-shadow_usd_mwh, 0.0),
        }

    def quantities(self, market: Market) -> Iterator[Quantities]:
        names = market.assets.generator_names
        yield dispatch(market, names, columns={"mw": "output_mw"})
        yield binding("ramp_up", names, "ramp_up_shadow_usd_mwh")
        yield binding("ramp_down", names, "ramp_down_shadow_usd_mwh")
        yield foreseen(market, names, "next_ramp_shadow_usd_mwh", _next_ramp_shadow_usd_mwh)

    def injection_mw(self, cleared: Clearing) -> tuple[Ints, Floats]:
        return cleared.market.assets.thermal_units, cleared.output_mw

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        market, names = cleared.market, cleared.market.assets.generator_names
        beyond_mw = outside(cleared.output_mw, *market.output_limits_mw())
        yield Check("output is beyond its limits", beyond_mw, names)
        up, down = market.ramp_limits_mw()
        yield Check("a ramp limit is broken", outside(_rise_mw(cleared), -down, up), names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        """Whatever the ramps' shadow prices are, this bounds the profit that a unit passed up."""
        market, assets, fleet = cleared.market, cleared.market.assets, cleared.market.assets.fleet
        least, most = market.output_limits_mw()
        up, down = market.ramp_limits_mw()
        price, shadow = (
            cleared.net_price_usd_mwh[:, assets.thermal_units],
            cleared.ramp_shadow_usd_mwh,
        )
        worth = price - shadow + cleared.next_ramp_shadow_usd_mwh
        margin = worth[:, fleet.block_unit] - market.offer_usd_mwh
        on_blocks = forgone(margin, *map(fleet.blocks_at, (cleared.output_mw, least, most)))
        on_ramps = forgone(shadow, _rise_mw(cleared), -down, up)
        lost_usd = on_blocks.sum(axis=0) @ fleet.membership + on_ramps.sum(axis=0)
        yield Check(
            "a generator could earn more at these prices",
            lost_usd - allowance(price, most, assets.scale),
            assets.generator_names,
        )

    def payments(self, day: Settlement, so_far: Ledger) -> Iterator[Payment]:
        market = day.final.market
        cost_usd = market.true_cost_usd(day.final.output_mw)
        yield Payment(FUEL, day.assets.thermal_units, -cost_usd, market.stage, COST)

    def state_after(self, day: Settlement) -> dict[str, Any]:
        least, most = day.final.market.output_limits_mw()
        return {
            "output_mw": np.clip(day.final.output_mw[-1], least[-1], most[-1]),
            "multipliers": daily_mean(day.day_ahead.market.multipliers),
        }


def _rise_mw(cleared: Clearing) -> Floats:
    market = cleared.market
    before_mw = market.initial_mw if market.opening_mw is None else market.opening_mw[0]
    return np.diff(cleared.output_mw, axis=0, prepend=np.nan_to_num(before_mw)[None])


def _next_ramp_shadow_usd_mwh(cleared: Clearing) -> Floats:
    shadow = cleared.ramp_shadow_usd_mwh
    return np.vstack([shadow[1:], np.zeros_like(shadow[:1])])
