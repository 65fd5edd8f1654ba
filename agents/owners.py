"""The agents that own generators and storage. Each passes the day to its strategy."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import mesa
import numpy as np

from agents.balancing import StepOrders
from agents.hindsight import Hindsight
from agents.information.beliefs import Beliefs
from agents.information.observation import (
    Outcome,
    StorageObservation,
    ThermalObservation,
    owners_orders,
)
from agents.information.public import PublicInformation
from agents.information.real_time import Position, RealTimeObservation
from agents.protocols import Stateless, Statement, StorageStrategy, Strategy, ThermalStrategy
from agents.saved_state import pack, unpack
from agents.settings import StorageOwnerSettings
from markets.arrays import HOURS, Floats, Ints
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.offers import Offers, checked_offers
from markets.core.orders import Orders
from markets.core.settlement import Settlement
from markets.errors import InputError
from markets.system.assets import Assets
from scenarios import stream

S = TypeVar("S", bound=Strategy)


@contextmanager
def strategy_of(owner: str) -> Iterator[None]:
    """Marks a failure as that of this owner's strategy. No strategy may end the program."""
    try:
        try:
            yield
        except (SystemExit, RuntimeError) as error:
            if isinstance(error, SystemExit) or hasattr(error, "exit_code"):  # Click's and Typer's
                raise InputError(
                    f"The strategy of the {owner} ended the run: {error!r}."
                ) from error
            raise
    except Exception as error:
        vars(error)["failed_strategy"] = owner
        raise


class Owner(mesa.Agent, Generic[S]):  # type: ignore[misc]
    kind: str
    decides_by: str  # the strategy's main method

    def __init__(
        self, model: mesa.Model, assets: Assets, name: str, strategy: S, seed: int
    ) -> None:
        super().__init__(model)
        self.name, self.strategy, self._seed, self._assets = name, strategy, seed, assets
        self.label = f"{self.kind} owner '{name}'"
        self.units = np.array(assets.accounts[name, self.kind])
        self._bus = assets.unit_bus[self.units]
        for method in (self.decides_by, "learn", "save_state", "load_state"):
            if isinstance(strategy, type) or not callable(getattr(strategy, method, None)):
                raise InputError(
                    f"The strategy of the {self.label} must be an object with a `{method}` method. "
                    f"Subclass simulator.{self.kind.title()}Strategy and pass an instance."
                )

    def _sees(self, public: PublicInformation) -> dict[str, Any]:
        last, market = public.state.lmp_usd_mwh, public.market
        return {
            "day": public.day,
            "owner": self.name,
            "network": market.network,
            "load_mw": market.load_mw,
            "wind_mw": market.available_mw[:, : len(self._assets.farms)],
            "last_price_usd_mwh": None if last is None else last[:, self._bus],
            "_rng": partial(stream, self._seed, self.kind, self.name, public.day),
            "_public": public,
        }

    def statement(self, day: int, settlement: Settlement) -> Statement:
        revenue = float(settlement.revenue_usd[self.units].sum())
        cost = float(settlement.cost_usd[self.units].sum())
        mw = settlement.final.injection_mw[:, self.units]
        if len(mw) > HOURS:
            mw = mw.reshape(HOURS, -1, len(self.units)).mean(axis=1)
        price = settlement.day_ahead.lmp_usd_mwh[:, self._bus]
        return Statement(mw, price, revenue - cost, day, revenue, cost)

    def learn(self, statement: Statement) -> None:
        with strategy_of(self.label):
            self.strategy.learn(statement)

    def save_state(self) -> Any:
        with strategy_of(self.label):
            state = self.strategy.save_state()
            try:
                return pack(state)
            except (TypeError, ValueError, RecursionError) as error:
                raise InputError(
                    f"The state of the {self.label} cannot be saved for resuming: {error}. Keep it "
                    "in lists, dicts, numbers and arrays, or define `save_state` and `load_state`."
                ) from None

    def load_state(self, saved: Any) -> None:
        with strategy_of(self.label):
            self.strategy.load_state(unpack(saved))


class ThermalAgent(Owner[ThermalStrategy]):
    kind, decides_by = "thermal", "offer"

    def observe(self, public: PublicInformation) -> ThermalObservation:
        units = tuple(self._assets.generators[unit] for unit in self.units)
        what_if = partial(_offer_outcome, public, self.units, self.label)
        return ThermalObservation(**self._sees(public), units=units, what_if=what_if)

    def offer(self, observation: ThermalObservation) -> Offers:
        with strategy_of(self.label):
            return self.checked(self.strategy.offer(observation), observation.day)

    def checked(self, offer: Any, day: int) -> Offers:
        return _checked_offer(offer, self._assets.fleet.pmax_mw[self.units], self.label, day)

    def reviewed(self, statement: Statement, hindsight: Hindsight) -> Statement:
        """The statement, with what other offers would have earned."""
        units, capacity_mw, label = self.units, self._assets.fleet.pmax_mw, self.label

        def what_if(offer: Any) -> float:
            offers = _checked_offer(offer, capacity_mw[units], label, statement.day)
            return hindsight.profit_usd(units, offers)

        return replace(
            statement,
            _benchmark=lambda: float(hindsight.benchmark_usd[units].sum()),
            _what_if=what_if,
            _quick_gain=partial(hindsight.quick_gain_usd, units),
        )


def _offer_outcome(public: PublicInformation, units: Ints, owner: str, offer: Any) -> Outcome:
    fleet = public.market.assets.fleet
    offers = _checked_offer(offer, fleet.pmax_mw[units], owner, public.day)
    if public.mitigation:
        left = public.standing(public.market.offering(offers, units).offers).by_hour(len(fleet.bus))
        offers = Offers(left[0][:, units], left[1][:, units])
    mw, price = public.trial.clear(units, offers)
    cost = public.market.true_cost_usd(mw)[:, units].sum()
    mw, price = mw[:, units], price[:, fleet.bus[units]]
    return Outcome(mw, price, float(np.vdot(mw, price) - cost))


def _checked_offer(offer: Any, capacity_mw: Floats, owner: str, day: int) -> Offers:
    try:
        return checked_offers(offer, capacity_mw)
    except InputError as error:
        raise InputError(f"On day {day}, the {owner} {error}") from None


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
        products: tuple[str, ...],
    ) -> None:
        super().__init__(model, assets, name, strategy, seed)
        self.settings, self._products = settings, products if settings.reserves else ()
        self.devices = assets.devices_of(name)
        self._specs = [assets.storage[device] for device in self.devices]
        self._plants = [assets.renewables[at].name for at in assets.plants_with(self.devices)]

    def observe(self, public: PublicInformation) -> StorageObservation:
        """It expects everyone to repeat yesterday's offers and orders."""
        state, next_day = public.state, public.next_day
        beliefs = Beliefs(
            posted=public.market,
            next_day=next_day,
            orders_tomorrow=state.orders,
            devices=self.devices,
            soc_mwh=state.soc_mwh,
            expect_commitment=public.expected_commitment,
            dispatched=state.dispatched,
            reserves=bool(self._products),
        )
        return StorageObservation(
            **self._sees(public),
            devices=tuple(self._specs),
            soc_mwh=state.soc_mwh[self.devices],
            wind_tomorrow=next_day.wind,
            _beliefs=beliefs,
            settings=self.settings,
        )

    def bid(self, observation: StorageObservation) -> Orders:
        with strategy_of(self.label):
            return self.checked(self.strategy.bid(observation), observation.day)

    def checked(self, orders: Orders, day: int) -> Orders:
        return owners_orders(orders, self._specs, day, self._products, plants=self._plants)

    def trader(self, ahead: Clearing, ask_strategy: bool = True) -> StepOrders:
        """How the owner bids in each step of a rolling market, after this day-ahead result.

        A day that is only imagined does not ask a user's strategy, which would remember it.
        """
        position, own = Position(ahead, self.devices, self.settings), None
        if ask_strategy or isinstance(self.strategy, Stateless):
            own = getattr(self.strategy, "bid_real_time", None)

        def bid(
            window: Market, soc_mwh: Floats, last_usd_mwh: Floats | None
        ) -> tuple[Ints, Orders]:
            seen = RealTimeObservation.of(position, window, soc_mwh, last_usd_mwh)
            if own is not None:
                with strategy_of(self.label):
                    if (orders := own(seen)) is not None:
                        allowed = self._specs, seen.day, self._products, seen.steps
                        return self.devices, owners_orders(orders, *allowed)
            return (
                self.devices,
                seen.hold() if self.settings.real_time == "hold" else seen.by_value(),
            )

        return bid
