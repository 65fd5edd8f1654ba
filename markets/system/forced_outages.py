"""Forced outages, drawn from each generator's rate and its mean time to repair."""

import hashlib
from math import floor, inf

import numpy as np

from markets.arrays import HOURS, Bools, Ints
from markets.system.case import Generator

_STREAM = 0x0F07  # keeps these draws apart from all others of the same seed
_SPELLS = 64  # drawn at a time; even, so that each batch starts in the same state


class Failures:
    """One unit as a chain of two states, which may change once a day.

    It changes at midnight, or at a random time of the day if failures `surprise`. The history
    depends on the seed and the unit's name, rate and repair time alone. So it is the same from any
    first day, on resuming, and whatever else differs between two runs.
    """

    def __init__(self, unit: Generator, seed: int, rate: float, surprise: bool = False) -> None:
        name = int.from_bytes(hashlib.sha256(unit.name.encode()).digest()[:16])
        self._key, self._surprise = [_STREAM, seed, name], surprise
        self._rng = np.random.default_rng(self._key)
        self._starts_out = bool(self._rng.random() < rate)
        out_days = max(unit.repair_h / HOURS, rate / (1 - rate), 1.0)  # each spell lasts a day
        mean_days = np.array([out_days * (1 - rate) / rate, out_days])
        self._mean_days = np.tile(mean_days[::-1] if self._starts_out else mean_days, _SPELLS // 2)
        self._changes = np.zeros(1)  # the day on which each spell begins

    def out(self, day: int) -> bool:
        """At the day's end. Before day 0, the unit is as on day 0."""
        while self._changes[-1] <= day:
            spells = self._rng.geometric(np.clip(1 / self._mean_days, 1e-15, 1.0))
            self._changes = np.r_[self._changes, self._changes[-1] + np.cumsum(spells)]
        changes = np.searchsorted(self._changes[1:], day, side="right")
        return bool(changes % 2) != self._starts_out

    def expected_out(self, hours: Ints, today: int) -> Bools:
        """As known on the morning of `today`. A repair is announced then, and a failure is not."""
        was_out, is_out = self.out(today - 1), self.out(today)
        if was_out == is_out:
            return np.full(len(hours), is_out)
        if not self._surprise:
            return np.where(hours < today * HOURS, was_out, is_out)
        return np.asarray(was_out & (hours < floor(self._changes_at_h(today))))

    def trip_h(self, day: int) -> float:
        """When it fails by surprise on this day, in hours from the start of day 0."""
        fails = self._surprise and self.out(day) and not self.out(day - 1)
        return self._changes_at_h(day) if fails else inf

    def _changes_at_h(self, day: int) -> float:
        return (day + np.random.default_rng([*self._key, day]).random()) * HOURS
