"""The Mesa model: one step is one day."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Integral
from typing import Any

import mesa
import numpy as np
from threadpoolctl import ThreadpoolController

from agents.information.observation import USERS_PLAN, PlannedOrders
from agents.iso import ClearedDay, IsoAgent
from agents.owners import Owner, StorageAgent, ThermalAgent
from agents.protocols import Stateless, StorageStrategy, ThermalStrategy
from agents.rivalry import Rivalry, collect_bids
from agents.settings import LOOKING_AHEAD, PRICE_MAKERS, is_custom
from agents.sources import LoadAgent, WindAgent, WindDraw
from agents.strategies.storage import BUILT_IN
from agents.strategies.thermal import built_in_policy
from markets.components.rule import limits_of
from markets.core.component import Component
from markets.errors import AuditError, InputError, SolveError
from markets.lp.attempts import solver_events
from markets.operation.mitigation import Mitigation
from markets.system.case import Case
from scenarios import ScenarioError
from simulator.common.cache import DiskCache
from simulator.config.cases import build_case, calendar_of, days_of, require_known, with_market_of
from simulator.config.fingerprints import fingerprints
from simulator.config.plugins import Plugins
from simulator.config.settings import Config
from simulator.config.unused import market_notes, refuse_unread_options, unused_settings
from simulator.summary import DAILY, Totals, daily_figures, inventory_prices
from simulator.trading_day import Observations, TradingDay


@dataclass(frozen=True, eq=False)
class DayRecord:
    day: int
    cleared: ClearedDay
    planned: dict[str, PlannedOrders]  # by owner
    rivalry: Rivalry | None
    wind: WindDraw | None
    figures: dict[str, float]
    solver_events: Sequence[tuple[str, str]] = ()  # each kind, and the solver's status


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class MarketModel(mesa.Model):  # type: ignore[misc]
    """A market that is stepped a day at a time, and stores nothing on disk.

    Keywords change the configuration by dotted keys, so that `mesa.batch_run` can vary them. Mesa's
    `rng`, if it is a whole number, is the seed. Strategies made in Python go by their owner's name,
    and rules by their own. `copy.deepcopy` forks a model.
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        storage_strategies: Mapping[str, StorageStrategy] | None = None,
        thermal_strategies: Mapping[str, ThermalStrategy] | None = None,
        rng: int | None = None,
        rules: Mapping[str, Component] | None = None,
        **settings: Any,
    ) -> None:
        given = settings.pop("case") if isinstance(settings.get("case"), Case) else None
        if rng is not None:
            if not isinstance(rng, Integral) or "seed" in settings:
                raise InputError("Give one seed, as a whole number: either `rng` or `seed`.")
            settings["seed"] = int(rng)
        if config is not None and not isinstance(config, Config):
            raise InputError(
                f"Expected a Config, not {config!r}. For a file, use Config.from_file."
            )
        config = (config or Config()).with_settings(settings)
        super().__init__(rng=config.seed)
        self.case = case = build_case(config, given)
        self.config = config = with_market_of(config, case)
        self.days = days_of(config, case)
        self.day = self.days.start  # the next one to simulate
        plugins, self._custom = Plugins(), dict[str, str]()
        calendar = replace(calendar_of(config, case), rules=plugins.rules(config, rules or {}))
        self._rules = calendar.rules
        self._assets = assets = calendar.assets
        self._inventory_usd_mwh = inventory_prices(config, assets)
        self._totals, self._failed = Totals(), False
        for rule in self._rules:  # so that a bad limit is refused before any work
            limits_of(rule, assets)

        self.load = LoadAgent(self, case)
        self.wind = WindAgent(
            self, case, config.wind, config.seed, DiskCache(), config.wind.offer == "hedged"
        )
        bought, mitigation = calendar.procurement, None
        owners = [config.storage.of(device.owner) for device in case.storage]
        trading = np.array([own.strategy != "none" for own in owners], dtype=bool)
        if config.market.mitigation != "none":
            holding = trading & np.array([own.reserves for own in owners], dtype=bool)
            mitigation = Mitigation(config.market.mitigation, config.mitigation, trading, holding)
        self.iso = IsoAgent(
            self,
            calendar,
            commitment=config.commitment,
            real_time=config.real_time,
            mitigation=mitigation,
            wind=self.wind,
            trading=trading,
            curves=_needs_curves(config, case, buys_reserves=bool(bought.settings)),
        )
        self.thermal = [
            ThermalAgent(self, assets, name, strategy, config.seed)
            for name, strategy in self._strategies("thermal", thermal_strategies or {}, plugins)
        ]
        self.storage = [
            StorageAgent(
                self,
                assets,
                name,
                strategy,
                config.seed,
                config.storage.of(name),
                tuple(bought.settings),
            )
            for name, strategy in self._strategies("storage", storage_strategies or {}, plugins)
        ]
        self._custom |= plugins.fingerprints
        try:
            unguarded = calendar.networks.notes(self.days)
            self.notes = (
                *case.notes,
                *market_notes(config, case),
                *bought.notes,
                *unguarded,
                *(calendar.prices.notes(self.days) if calendar.prices else ()),
                *self._wind_notes(),
            )
        except ScenarioError as error:
            raise InputError(str(error)) from None
        for key, why in unused_settings(config, case, self.days):
            warnings.warn(f"{key} has no effect: {why}.", stacklevel=2)
        self._record: DayRecord | None = None
        self._open: tuple[TradingDay, Observations] | None = None
        reporters = {key: partial(_reported, key) for key in ("day", *DAILY)}
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self._mesa_step = self.step
        self.step = self._step_or_refuse  # type: ignore[method-assign]

    def _strategies(
        self, kind: str, given: Mapping[str, Any], plugins: Plugins
    ) -> list[tuple[str, Any]]:
        owners = [owner for owner, each in self._assets.accounts if each == kind]
        if not isinstance(given, Mapping):
            raise InputError(f"{kind}_strategies is a dict from an owner's name to its strategy.")
        for owner in given:
            require_known(f"{kind}_strategies", f"{kind} owner", owner, owners)
        refuse_unread_options(self.config, kind, [o for o in owners if o not in given])
        strategies = []
        for place, owner in enumerate(owners):
            own = getattr(self.config, kind).of(owner)
            name, label = (
                own.strategy if kind == "storage" else own.policy,
                f"{kind} owner '{owner}'",
            )
            if owner in given:
                strategy = given[owner]
                self._custom[f"the strategy of {label}"] = type(strategy).__qualname__
            elif is_custom(name):
                strategy = plugins.build(name, own.options, label)
            elif kind == "storage":
                strategy = BUILT_IN[name]()
            else:
                strategy = built_in_policy(own, self.config.market, place, len(owners))
            strategies.append((owner, strategy))
        return strategies

    def _wind_notes(self) -> tuple[str, ...]:
        """Builds the forecaster if it will be needed, so that it refuses before any work."""
        looking = any(
            agent.settings.strategy in LOOKING_AHEAD
            and f"the strategy of storage owner '{agent.name}'" not in self._custom
            for agent in self.storage
        )
        of_today = self.config.market.commitment not in ("none", "fast", "deterministic")
        of_today |= self.config.wind.offer == "hedged"
        if not self.case.farms or not (looking or of_today):
            return ()
        if of_today:
            self.wind.actual_scenarios(self.day)
        return self.wind.forecaster.notes if looking else ()

    def _step_or_refuse(self) -> None:
        """Newer versions of Mesa do nothing at all once a step has raised."""
        self._refuse_after_failure()
        if self.day >= self.days.stop:
            raise InputError(f"All {len(self.days)} days have been simulated; set more `days`.")
        self._mesa_step()

    def _refuse_after_failure(self) -> None:
        if self._failed:
            raise SolveError(f"Day {self.day} failed, so this model cannot go on.")

    def run_for(self, duration: float) -> None:
        """Simulate this many days, or those that are left."""
        self.run_until((self.time if hasattr(self, "time") else self.steps) + duration)

    def run_until(self, end_time: float) -> None:
        """Simulate until Mesa's clock, which counts steps, shows this time or the days run out."""
        self._refuse_after_failure()
        end_time = min(end_time, self.steps + self.days.stop - self.day)
        if not hasattr(mesa.Model, "run_until"):  # before Mesa 3.5
            while self.steps + 1 <= end_time:
                self.step()
        elif end_time > self.time:
            super().run_until(end_time)

    def step(self) -> None:
        self._failed = True
        try:
            # One thread is faster on matrices this small, and sums in one order on any machine.
            with _thread_pools().limit(limits=1), solver_events() as events:
                self._record = replace(self._simulate(self.day), solver_events=events)
        except (SolveError, AuditError) as error:
            kind = AuditError if isinstance(error, AuditError) else SolveError
            raise kind(f"Day {self.day} failed. {error}") from error
        self._totals.add(self._record.figures)
        self.datacollector.collect(self)
        self.day, self._failed = self.day + 1, False
        self.running = self.day < self.days.stop
        if not self.running:  # Mesa 3.3 would keep every model alive through its id counters
            getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _opened(self) -> tuple[TradingDay, Observations]:
        """The next day, and what each owner sees of it."""
        if self._open is None:
            trading = TradingDay(self.day, self.iso, self.thermal, self.storage)
            self._open = trading, trading.open()
        return self._open

    def _simulate(self, day: int) -> DayRecord:
        (trading, seen), self._open = self._opened(), None
        offers = {agent.name: agent.offer(seen.thermal[agent.name]) for agent in self.thermal}
        for name, observation in seen.storage.items():
            if observation.settings.information == "perfect":
                seen.storage[name] = observation.assuming(trading.offers(offers))
        orders, rivalry = collect_bids(self.storage, seen.storage, self.config.storage.rivalry)
        closed = trading.close(offers, orders)
        for agent in self._owners:
            agent.learn(getattr(closed, agent.kind)[agent.name])
        planned = {
            agent.name: own if isinstance(agent.strategy, Stateless) else _marked_as_users(own)
            for agent in self.storage
            if isinstance(own := orders[agent.name], PlannedOrders)
        }
        figures = daily_figures(closed.cleared.settlement, self._inventory_usd_mwh)
        return DayRecord(day, closed.cleared, planned, rivalry, self.wind.drawn(day), figures)

    @property
    def _owners(self) -> list[Owner[Any]]:
        return [*self.thermal, *self.storage]

    @property
    def summary(self) -> dict[str, Any]:
        """The keys of `summary.json`, over the days simulated so far."""
        return self._totals.summary()

    def _inputs(self) -> dict[str, str]:
        return fingerprints(self.case) | self._custom

    def _save_state(self) -> dict[str, Any]:
        """All that the next day depends on. No solver state crosses midnight."""
        return {
            "totals": dict(self._totals.sums),
            "midnight": self.iso.state.to_json(),
            "thermal": {agent.name: agent.save_state() for agent in self.thermal},
            "storage": {agent.name: agent.save_state() for agent in self.storage},
        }

    def _load_state(self, state: Mapping[str, Any]) -> None:
        self._totals = Totals(state["totals"])
        self.iso.state = self.iso.state.restored(state["midnight"])
        for agent in self._owners:
            agent.load_state(state[agent.kind][agent.name])
        self.day = self.days.start + self.summary["days"]
        self.running = self.day < self.days.stop


def _needs_curves(config: Config, case: Case, buys_reserves: bool) -> bool:
    """An order for a plan alone serves one price-maker in a market of energy alone, and owners who
    answer each other's orders. Elsewhere the ISO would start units for all that is not offered, or
    rivals would chase each other's orders of yesterday."""
    if case.prices:  # the ISO would clear a curve knowing the prices, which the bidder does not
        return False
    if config.market.commitment != "none" or buys_reserves:
        return True
    owners = {device.owner for device in case.storage}
    makers = [name for name in owners if config.storage.of(name).strategy in PRICE_MAKERS]
    return len(makers) > 1 and not config.storage.rivalry.iterate


def _marked_as_users(orders: PlannedOrders) -> PlannedOrders:
    """A user's strategy may have changed the problem, so its plan cannot be checked again."""
    return replace(orders, plan=replace(orders.plan, engine=f"{USERS_PLAN}{orders.plan.engine}"))


def _reported(key: str, model: MarketModel) -> float:
    assert model._record
    return model._record.day if key == "day" else model._record.figures[key]
