"""Random streams that depend on what they are for, not on the order in which they are drawn."""

import hashlib

import numpy as np


def stream(seed: int, purpose: str, name: str, day: int) -> np.random.Generator:
    """The one generator for this seed, purpose, agent and day.

    Args:
        seed: The run's.
        purpose: What is drawn. Each purpose has its own numbers.
        name: Of the agent that draws.
        day: Counted from 0.

    Example:
        >>> stream(1, "offers", "g1", 0).random() == stream(1, "offers", "g1", 0).random()
        True
    """
    key = hashlib.blake2b(repr((int(seed), purpose, name, int(day))).encode(), digest_size=16)
    return np.random.default_rng(int.from_bytes(key.digest()))
