"""The trading day behind the interfaces of Gymnasium and PettingZoo. A step is a day."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from markets.errors import InputError
from markets.system.case import Case
from simulator.config.settings import Config
from simulator.envs.episode import Episodes
from simulator.envs.policy import LIMIT, Vector, action_size, encode


def _spaces(episodes: Episodes, owner: str) -> tuple[Any, Any]:
    seen = episodes.seen(owner)
    return Box(-LIMIT, LIMIT, encode(seen).shape), Box(-1.0, 1.0, (action_size(seen),))


class StorageEnv(gymnasium.Env):  # type: ignore[misc]
    """One storage or thermal owner against the market. Default: the only storage owner."""

    def __init__(
        self,
        config: Config | None = None,
        owner: str | None = None,
        *,
        episode_days: int | None = None,
        case: Case | None = None,
    ) -> None:
        self._episodes = Episodes(config, None if owner is None else [owner], episode_days, case)
        self._owner, *others = self._episodes.owners
        if others:
            raise InputError(f"Name the owner: one of {', '.join(self._episodes.owners)}.")
        self.observation_space, self.action_space = _spaces(self._episodes, self._owner)

    def reset(
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self._episodes.reset(self.np_random)
        return self._episodes.vectors()[self._owner], {}

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, float]]:
        episodes = self._episodes
        info = episodes.step({self._owner: action})[self._owner]
        return episodes.vectors()[self._owner], info.pop("reward"), False, episodes.over, info


class MarketEnv(ParallelEnv):  # type: ignore[misc]
    """Several storage or thermal owners, who all act at once. Default: every storage owner."""

    metadata: ClassVar[dict[str, Any]] = {"name": "gridbid_market_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        config: Config | None = None,
        owners: Sequence[str] | None = None,
        *,
        episode_days: int | None = None,
        case: Case | None = None,
    ) -> None:
        self._episodes, self._rng = (
            Episodes(config, owners, episode_days, case),
            np.random.default_rng(),
        )
        self.possible_agents, self.agents = list(self._episodes.owners), list[str]()
        self._spaces = {owner: _spaces(self._episodes, owner) for owner in self.possible_agents}

    def observation_space(self, agent: str) -> Any:
        return self._spaces[agent][0]

    def action_space(self, agent: str) -> Any:
        return self._spaces[agent][1]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._episodes.reset(self._rng)
        self.agents = list(self.possible_agents)
        return self._episodes.vectors(), {owner: {} for owner in self.agents}

    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[Any, ...]:
        episodes, owners = self._episodes, self.possible_agents
        infos = episodes.step(actions)
        rewards = {owner: info.pop("reward") for owner, info in infos.items()}
        self.agents = [] if episodes.over else list(owners)
        ended = dict.fromkeys(owners, False), dict.fromkeys(owners, episodes.over)
        return episodes.vectors(), rewards, *ended, infos
