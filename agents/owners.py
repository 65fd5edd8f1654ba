"""The agents that own generators and storage. Each passes the day to its strategy."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import mesa
import numpy as np

from agents.beliefs import Beliefs
from agents.posting import Posting
from agents.protocols import (
    Outcome,
    Statement,
    StorageObservation,
    StorageStrategy,
    Strategy,
    ThermalObservation,
    ThermalStrategy,
)
from agents.settings import MOST_MULTIPLIER, StorageOwnerSettings
from markets.arrays import Floats
from markets.assets import Assets
from markets.errors import InputError
from markets.orders import Orders, checked_orders
from markets.settlement import Settlement
from scenarios import stream

S = TypeVar("S", bound=Strategy)


class Owner(mesa.Agent, Generic[S]):  # type: ignore[misc]
    kind: str
    decides_by: str  # the strategy's main method

    def __init__(
        self, model: mesa.Model, assets: Assets, name: str, strategy: S, seed: int
    ) -> None:
        super().__init__(model)
        self.name, self.strategy, self._seed, self._assets = name, strategy, seed, assets
        self.units = np.array(assets.accounts[name, self.kind])
        self._bus = assets.unit_bus[self.units]
        for method in (self.decides_by, "learn", "save_state", "load_state"):
            if isinstance(strategy, type) or not callable(getattr(strategy, method, None)):
                raise InputError(
                    f"The strategy of {self} must be an object with a `{method}` method. "
                    f"Subclass simulator.{self.kind.title()}Strategy and pass an instance."
                )

    def __str__(self) -> str:
        return f"the {self.kind} owner '{self.name}'"

    def _sees(self, posting: Posting) -> dict[str, Any]:
        last, market = posting.state.lmp_usd_mwh, posting.market
        return {
            "day": posting.day,
            "owner": self.name,
            "network": market.network,
            "load_mw": market.load_mw,
            "wind_mw": market.available_mw[:, : len(self._assets.case.farms)],
            "last_price_usd_mwh": None if last is None else last[:, self._bus],
            "_rng": partial(stream, self._seed, self.kind, self.name, posting.day),
        }

    def settle(
        self, day: int, settlement: Settlement, benchmark: Callable[[], Floats] | None = None
    ) -> None:
        revenue = float(settlement.revenue_usd[self.units].sum())
        cost = float(settlement.cost_usd[self.units].sum())
        own_benchmark = None if benchmark is None else lambda: float(benchmark()[self.units].sum())
        mw = settlement.final.injection_mw[:, self.units]
        price = settlement.day_ahead.lmp_usd_mwh[:, self._bus]
        self.strategy.learn(Statement(mw, price, revenue - cost, day, revenue, cost, own_benchmark))

    def save_state(self) -> Any:
        """A copy of the strategy's state, refused unless JSON gives it back unchanged."""
        state = self.strategy.save_state()
        try:
            copy = json.loads(json.dumps(state))
            if copy == state:
                return copy
            cause = "JSON would change a tuple, a NaN, or a key that is not text"
        except (TypeError, ValueError) as error:
            cause = str(error)
        raise InputError(
            f"The state of {self} cannot be saved for resuming: {cause}. "
            "Keep it in lists, dicts and numbers, or define `save_state` and `load_state`."
        )


class ThermalAgent(Owner[ThermalStrategy]):
    kind, decides_by = "thermal", "offer"

    def offer(self, posting: Posting) -> Floats:
        def what_if(multipliers: float | Floats) -> Outcome:
            mw, price = posting.trial.clear(self.units, self._checked(multipliers, posting.day))
            cost = self._assets.fleet.cost_usd(mw)[:, self.units].sum()
            mw, price = mw[:, self.units], price[:, self._bus]
            return Outcome(mw, price, float(np.vdot(mw, price) - cost))

        units = tuple(self._assets.case.generators[unit] for unit in self.units)
        seen = ThermalObservation(**self._sees(posting), units=units, what_if=what_if)
        return self._checked(self.strategy.offer(seen), posting.day)

    def _checked(self, offer: Any, day: int) -> Floats:
        multipliers = np.empty(len(self.units))
        try:
            if np.shape(offer) in ((), multipliers.shape):
                multipliers[:] = offer
                if all(0 <= each <= MOST_MULTIPLIER for each in multipliers.tolist()):
                    return multipliers
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"On day {day}, {self} offered {offer!r}. An offer is one multiplier from 0 to "
            f"{MOST_MULTIPLIER:g}, or one for each of its {len(self.units)} units."
        )


class StorageAgent(Owner[StorageStrategy]):
    kind, decides_by = "storage", "bid"

    def __init__(
        self,
        model: mesa.Model,
        assets: Assets,
        name: str,
        strategy: StorageStrategy,
        seed: int,
        settings: StorageOwnerSettings,
    ) -> None:
        super().__init__(model, assets, name, strategy, seed)
        self.settings = settings
        self.devices = self.units - assets.first_storage
        self._specs = tuple(assets.case.storage[device] for device in self.devices)

    def beliefs(self, posting: Posting, multipliers: Floats, rivals: Orders) -> Beliefs:
        """`multipliers` are today's, which only perfect information reveals."""
        state = posting.state
        believed = multipliers if self.settings.information == "perfect" else state.multipliers
        return Beliefs(
            replace(posting.market, multipliers=believed, orders=rivals),
            posting.next_day,
            state.orders,
            self.devices,
            state.soc_mwh,
            posting.expect_commitment,
        )

    def bid(self, posting: Posting, beliefs: Beliefs) -> Orders:
        def what_if(orders: Orders) -> Outcome:
            cleared = beliefs.clear(self._checked(orders, posting.day))
            profit = float(Settlement(cleared).profit_usd[self.units].sum())
            return Outcome(
                cleared.injection_mw[:, self.units], cleared.lmp_usd_mwh[:, self._bus], profit
            )

        seen = StorageObservation(
            **self._sees(posting),
            devices=self._specs,
            soc_mwh=posting.state.soc_mwh[self.devices],
            what_if=what_if,
            wind_tomorrow=posting.next_day.wind,
            _beliefs=beliefs,
        )
        return self._checked(self.strategy.bid(seen), posting.day)

    def _checked(self, orders: Orders, day: int) -> Orders:
        try:
            return checked_orders(orders, self._specs)
        except InputError as error:
            raise InputError(f"On day {day}, {self} sent bad orders: {error}") from None
