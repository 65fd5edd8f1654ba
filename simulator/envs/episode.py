"""One run in which some owners' decisions come from outside, a day at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.information.observation import Observation, StorageObservation
from markets.errors import InputError
from markets.system.case import Case
from simulator.common.mesa_ids import freeing_models
from simulator.config.cases import build_case, days_of, require_known
from simulator.config.settings import Config
from simulator.envs.policy import PolicyStrategy, Vector, encode, offer_of, orders_of
from simulator.model import MarketModel
from simulator.summary import adjusted_profit_usd

REWARD_USD = 1000.0


class _Told:
    """A policy that gives the action it was last told. A function that looked the action up would
    be shared by a copy of the environment, and would give it the original's."""

    action: ArrayLike

    def __call__(self, observation: Vector) -> ArrayLike:
        return self.action


class Episodes:
    """`episode_days` of the configured days, from a start that the seed picks. Default: all."""

    def __init__(
        self,
        config: Config | None,
        owners: Sequence[str] | None,
        episode_days: int | None,
        case: Case | None,
    ) -> None:
        self._config, self._case = config or Config(), case
        built = build_case(self._config, case)
        self._days = days_of(self._config, built)
        self._length = episode_days or len(self._days)
        if not 1 <= self._length <= len(self._days):
            raise InputError(f"episode_days should be 1 to {len(self._days)}, not {episode_days}.")
        storing = list(dict.fromkeys(device.owner for device in built.storage))
        known = {unit.owner: "thermal" for unit in built.generators} | dict.fromkeys(
            storing, "storage"
        )
        self.owners = (
            storing if owners is None else [owners] if isinstance(owners, str) else list(owners)
        )
        if not self.owners or len(set(self.owners)) < len(self.owners):
            raise InputError("An environment needs at least one owner, and each only once.")
        for owner in self.owners:
            require_known("owners", "storage or thermal owner", owner, known)
        self._kinds = {owner: known[owner] for owner in self.owners}
        self._policies = {owner: _Told() for owner in self.owners}
        self.reset(None)

    def reset(self, rng: np.random.Generator | None) -> None:
        """With no generator, the configuration's own seed and first day."""
        settings: dict[str, Any] = {"days": self._length} | (
            {"case": self._case} if self._case else {}
        )
        if rng is not None:
            first = self._days[rng.integers(len(self._days) - self._length + 1)]
            settings |= {"start_day": first, "seed": int(rng.integers(2**31))}
        for owner, kind in self._kinds.items():
            own = PolicyStrategy(self._policies[owner])
            settings.setdefault(f"{kind}_strategies", {})[owner] = own
        with freeing_models():
            self._model = MarketModel(self._config, **settings)

    @property
    def over(self) -> bool:
        return not self._model.running

    def seen(self, owner: str) -> Observation:
        seen: Observation = getattr(self._model._opened()[1], self._kinds[owner])[owner]
        return seen

    def vectors(self) -> dict[str, Vector]:
        return {owner: encode(self.seen(owner)) for owner in self.owners}

    def step(self, actions: Mapping[str, ArrayLike]) -> dict[str, dict[str, float]]:
        """Each owner's cash profit, and its reward, which also counts its change in charge."""
        if self.over:
            raise InputError("The episode is over: call reset.")
        for owner in self.owners:  # a bad action must leave the day as it was
            if owner not in actions:
                raise InputError(f"No action was given for {owner!r}.")
            seen: Any = self.seen(owner)
            (orders_of if isinstance(seen, StorageObservation) else offer_of)(actions[owner], seen)
        for owner, policy in self._policies.items():
            policy.action = actions[owner]
        self._model.step()
        assert self._model._record
        settlement, assets = self._model._record.cleared.settlement, self._model._assets
        cash_usd = settlement.profit_usd
        adjusted_usd = adjusted_profit_usd(settlement, self._model._inventory_usd_mwh)
        units = {owner: assets.accounts[owner, kind] for owner, kind in self._kinds.items()}
        return {
            owner: {
                "profit_usd": float(cash_usd[own].sum()),
                "reward": float(adjusted_usd[own].sum()) / REWARD_USD,
            }
            for owner, own in units.items()
        }
