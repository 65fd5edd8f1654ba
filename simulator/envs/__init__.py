"""Environments for learning agents. They need the extra: pip install 'gridbid[learning]'."""

from importlib.util import find_spec

if not (find_spec("gymnasium") and find_spec("pettingzoo")):
    raise ImportError("The environments need an extra: pip install 'gridbid[learning]'.")

from simulator.envs.environments import MarketEnv, StorageEnv
from simulator.envs.policy import PolicyStrategy

__all__ = ["MarketEnv", "PolicyStrategy", "StorageEnv"]
