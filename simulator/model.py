"""The Mesa model: one step is one day."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from numbers import Integral
from typing import Any

import mesa
import numpy as np
from threadpoolctl import ThreadpoolController

from agents.iso import ClearedDay, IsoAgent
from agents.owners import Owner, StorageAgent, ThermalAgent
from agents.policies import built_in_policy
from agents.posting import Midnight
from agents.protocols import StorageStrategy, ThermalStrategy
from agents.rivalry import Bid, Rivalry, collect_bids
from agents.settings import LOOKING_AHEAD, is_custom
from agents.sources import LoadAgent, WindAgent, WindDraw
from agents.strategies import built_in_strategy
from markets.assets import Assets
from markets.case import Case
from markets.derating import NetworkCalendar
from markets.errors import AuditError, InputError, SolveError
from scenarios import ScenarioError
from simulator.cache import DiskCache
from simulator.cases import build_case, days_of, fingerprints, require_known
from simulator.config import Config
from simulator.figures import DAILY, Totals, daily_figures, inventory_prices
from simulator.plugins import Plugins
from simulator.unused import unused_settings


@dataclass(frozen=True, eq=False)
class DayRecord:
    day: int
    cleared: ClearedDay
    bids: list[Bid]
    rivalry: Rivalry | None
    wind: WindDraw | None
    figures: dict[str, float]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class MarketModel(mesa.Model):  # type: ignore[misc]
    """A market that is stepped a day at a time, and stores nothing on disk.

    Keywords change the configuration by dotted keys, so that `mesa.batch_run` can vary them. Mesa's
    `rng`, if it is a whole number, is the seed. Strategies made in Python go by their owner's name.
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        storage_strategies: Mapping[str, StorageStrategy] | None = None,
        thermal_strategies: Mapping[str, ThermalStrategy] | None = None,
        rng: int | None = None,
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
        self.config = config = (config or Config()).with_settings(settings)
        super().__init__(rng=config.seed)
        self.case = case = build_case(config, given)
        self.days = days_of(config, case)
        self.day = self.days.start  # the next one to simulate
        self._assets = assets = Assets(case)
        self._inventory_usd_mwh = inventory_prices(config, assets)
        self._totals, self._failed = Totals(), False
        self._plugins = Plugins()
        self._custom: dict[str, str] = {}

        self.load = LoadAgent(self, case)
        self.wind = WindAgent(self, case, config.wind, config.seed, DiskCache())
        calendar = NetworkCalendar(case, config.network)
        self.iso = IsoAgent(
            self, assets, calendar, config.market, config.commitment, self.load, self.wind
        )
        self.thermal = [
            ThermalAgent(self, assets, name, strategy, config.seed)
            for name, strategy in self._strategies("thermal", thermal_strategies or {})
        ]
        self.storage = [
            StorageAgent(self, assets, name, strategy, config.seed, config.storage.of(name))
            for name, strategy in self._strategies("storage", storage_strategies or {})
        ]
        try:
            self.notes = (*case.notes, *self._wind_notes())
        except ScenarioError as error:
            raise InputError(str(error)) from None
        for key, why in unused_settings(config, case, self.days):
            warnings.warn(f"{key} has no effect: {why}.", stacklevel=2)
        self._record: DayRecord | None = None
        reporters = {key: partial(_reported, key) for key in ("day", *DAILY)}
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self.step = self._step_or_refuse(self.step)  # type: ignore[method-assign]

    def _strategies(self, kind: str, given: Mapping[str, Any]) -> list[tuple[str, Any]]:
        owners = [owner for owner, each in self._assets.accounts if each == kind]
        if not isinstance(given, Mapping):
            raise InputError(f"{kind}_strategies is a dict from an owner's name to its strategy.")
        for owner in given:
            require_known(f"{kind}_strategies", f"{kind} owner", owner, owners)
        strategies = []
        for owner in owners:
            own = getattr(self.config, kind).of(owner)
            name, label = (
                own.strategy if kind == "storage" else own.policy,
                f"{kind} owner '{owner}'",
            )
            if owner in given:
                strategy = given[owner]
                self._custom[f"the strategy of {label}"] = type(strategy).__qualname__
            elif is_custom(name):
                strategy = self._plugins.build(name, own.options, label)
            else:
                strategy = built_in_strategy(own) if kind == "storage" else built_in_policy(own)
            strategies.append((owner, strategy))
        return strategies

    def _wind_notes(self) -> tuple[str, ...]:
        """Builds the forecaster if it will be needed, so that it refuses before any work."""
        looking = any(
            agent.settings.strategy in LOOKING_AHEAD
            and f"the strategy of storage owner '{agent.name}'" not in self._custom
            for agent in self.storage
        )
        committing = self.config.market.commitment not in ("none", "deterministic")
        if not self.case.farms or not (looking or committing):
            return ()
        if committing:
            self.wind.actual_scenarios(self.day)
        return self.wind.forecaster.notes if looking else ()

    def _step_or_refuse(self, step: Any) -> Any:
        """Newer versions of Mesa do nothing at all once a step has raised."""

        def guarded() -> None:
            if self._failed:
                raise SolveError(f"Day {self.day} failed, so this model cannot go on.")
            if self.day >= self.days.stop:
                raise InputError(f"All {len(self.days)} days have been simulated; set more `days`.")
            step()

        return guarded

    def step(self) -> None:
        self._failed = True
        try:
            # One thread is faster on matrices this small, and sums in one order on any machine.
            with _thread_pools().limit(limits=1):
                self._record = self._simulate(self.day)
        except (SolveError, AuditError) as error:
            kind = AuditError if isinstance(error, AuditError) else SolveError
            raise kind(f"Day {self.day} failed. {error}") from error
        self._totals.add(self._record.figures)
        self.datacollector.collect(self)
        self.day, self._failed = self.day + 1, False
        self.running = self.day < self.days.stop
        if not self.running:  # Mesa 3.3 would keep every model alive through its id counters
            getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _simulate(self, day: int) -> DayRecord:
        posting = self.iso.post(day)
        multipliers = np.ones(len(self.case.generators))
        for agent in self.thermal:
            multipliers[agent.units] = agent.offer(posting)
        bids, rivalry = collect_bids(
            self.storage, posting, multipliers, self.config.storage.rivalry
        )
        cleared, auction = self.iso.clear(posting, multipliers, [(b.agent, b.orders) for b in bids])
        benchmark = cache(auction.at_cost)
        for agent in self.thermal:
            agent.settle(day, cleared.settlement, benchmark)
        for owner in self.storage:
            owner.settle(day, cleared.settlement)
        figures = daily_figures(cleared.settlement, self._inventory_usd_mwh)
        return DayRecord(day, cleared, bids, rivalry, self.wind.drawn(day), figures)

    @property
    def summary(self) -> dict[str, Any]:
        """The keys of `summary.json`, over the days simulated so far."""
        return self._totals.summary()

    def _inputs(self) -> dict[str, str]:
        return fingerprints(self.case) | self._plugins.fingerprints | self._custom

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
        self.iso.state = Midnight.from_json(state["midnight"])
        owners: list[Owner[Any]] = [*self.thermal, *self.storage]
        for agent in owners:
            agent.strategy.load_state(state[agent.kind][agent.name])
        self.day = self.days.start + self.summary["days"]
        self.running = self.day < self.days.stop


def _reported(key: str, model: MarketModel) -> float:
    assert model._record
    return model._record.day if key == "day" else model._record.figures[key]
