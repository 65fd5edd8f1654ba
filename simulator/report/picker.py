"""Which days the picker holds, when all of them would make the page too large."""

import heapq
from collections.abc import Callable

import numpy as np

from markets.arrays import Floats

_MOST_DAYS = 400


class Picker:
    """Keeps the days of the highest and of the lowest prices, and others spread evenly."""

    def __init__(self, days: range, most_bytes: int) -> None:
        self._days, self._most_bytes = days, most_bytes
        self._packed: dict[int, str] = {}
        self._spread: set[int] = set()
        self._extremes: tuple[list[tuple[float, int]], ...] = ([], [])  # heaps of (rank, day)
        self._extreme_days = 1

    def offer(self, day: int, prices: Floats, packed: Callable[[], str]) -> None:
        """Show it every day in turn. `packed` is called only for a day that may be kept."""
        if day == self._days.start:
            self._packed[day] = packed()
            self._plan(len(self._packed[day]))
        for heap, rank in zip(self._extremes, (prices.max(), -prices.min()), strict=True):
            heapq.heappush(heap, (rank, day))
            if len(heap) > self._extreme_days:
                heapq.heappop(heap)
        wanted = self._spread | {each for heap in self._extremes for _, each in heap}
        if day in wanted and day not in self._packed:
            self._packed[day] = packed()
        for dropped in self._packed.keys() - wanted:
            del self._packed[dropped]

    def _plan(self, day_bytes: int) -> None:
        # Generous, since the first day's size is only a hint. `kept` holds to the limit.
        count = int(np.clip(1.5 * self._most_bytes / day_bytes, 1, _MOST_DAYS))
        self._extreme_days = max(count // 6, 1)
        if count < len(self._days):
            count = max(count - 2 * self._extreme_days, 1)
        places = np.linspace(self._days[0], self._days[-1], min(count, len(self._days)))
        self._spread = set(places.round().astype(int).tolist())

    def kept(self) -> dict[int, str]:
        """By day. There is always at least one."""
        highest, lowest = ([day for _, day in sorted(h, reverse=True)] for h in self._extremes)
        # Steps of the golden ratio leave any first few of these days evenly spread.
        spread = [
            d for _, d in sorted((n * 0.618034 % 1, d) for n, d in enumerate(sorted(self._spread)))
        ]
        turns = [
            (place / len(days), day)
            for days in (highest, lowest, spread)
            for place, day in enumerate(days)
        ]
        kept: dict[int, str] = {}
        size = 0
        for day in dict.fromkeys(day for _, day in sorted(turns, key=lambda turn: turn[0])):
            size += len(self._packed[day])
            if size > self._most_bytes and kept:
                break
            kept[day] = self._packed[day]
        return dict(sorted(kept.items()))
