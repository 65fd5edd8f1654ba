"""Random streams that depend on what they are for, not on the order in which they are drawn."""

import hashlib

import numpy as np


def stream(seed: int, purpose: str, name: str, day: int) -> np.random.Generator:
    """The one generator for this seed, purpose, agent and day."""
    key = hashlib.blake2b(repr((int(seed), purpose, name, int(day))).encode(), digest_size=16)
    return np.random.default_rng(int.from_bytes(key.digest()))
