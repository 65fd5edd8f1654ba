"""One day of the market, as two calls: it opens, and it closes."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

from agents.hindsight import Hindsight
from agents.information.observation import StorageObservation, ThermalObservation
from agents.iso import ClearedDay, IsoAgent
from agents.owners import StorageAgent, ThermalAgent
from agents.protocols import Statement
from markets.core.offers import Offers
from markets.core.orders import Orders
from markets.core.settlement import Settlement
from markets.errors import InputError


@dataclass(frozen=True, eq=False)
class Observations:
    """By owner's name. One owner may be in both."""

    thermal: dict[str, ThermalObservation]
    storage: dict[str, StorageObservation]


@dataclass(frozen=True, eq=False)
class Statements:
    cleared: ClearedDay
    thermal: dict[str, Statement]
    storage: dict[str, Statement]


class TradingDay:
    """Whoever drives it supplies the decisions: only real time asks a strategy."""

    def __init__(
        self,
        day: int,
        iso: IsoAgent,
        thermal: Sequence[ThermalAgent],
        storage: Sequence[StorageAgent],
    ) -> None:
        self.day, self._iso, self._thermal, self._storage = day, iso, thermal, storage
        self._public = iso.post(day)

    def open(self) -> Observations:
        return Observations(
            {agent.name: agent.observe(self._public) for agent in self._thermal},
            {agent.name: agent.observe(self._public) for agent in self._storage},
        )

    def offers(self, offers: Mapping[str, Any]) -> Offers:
        """Every thermal owner's offer, once checked, as those of all generators."""
        multipliers, withheld_mw = Offers().by_hour(len(self._public.state.hours_on))
        for agent in self._thermal:
            own = agent.checked(offers[agent.name], self.day)
            multipliers[:, agent.units] = own.multipliers
            withheld_mw[:, agent.units] = own.withheld_mw
        return Offers(multipliers, withheld_mw)

    def close(self, offers: Mapping[str, Any], orders: Mapping[str, Orders]) -> Statements:
        """Take every owner's decision, then clear, audit and settle."""
        if self._iso.state is not self._public.state:
            raise InputError(f"Day {self.day} has already been closed.")
        if missing := [a.label for a in self._thermal if a.name not in offers] + [
            a.label for a in self._storage if a.name not in orders
        ]:
            raise InputError(f"Day {self.day} cannot close without the {missing[0]}.")
        sent = [(a.devices, a.checked(orders[a.name], self.day)) for a in self._storage]
        made, morning = self.offers(offers), copy(self._iso)

        def settle(other: Offers) -> Settlement:
            traders = [partial(agent.trader, ask_strategy=False) for agent in self._storage]
            return copy(morning).clear(self._public, other, sent, traders)[0].settlement

        cleared, auction = self._iso.clear(
            self._public, made, sent, [agent.trader for agent in self._storage]
        )
        day, settlement = self.day, cleared.settlement
        hindsight = Hindsight(made, settlement, auction, settle)
        return Statements(
            cleared,
            {a.name: a.reviewed(a.statement(day, settlement), hindsight) for a in self._thermal},
            {a.name: a.statement(day, settlement) for a in self._storage},
        )
