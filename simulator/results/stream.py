"""Goes through a run a day at a time, so that memory does not grow with the days."""

from collections.abc import Iterator
from pathlib import Path

from markets.core.settlement import Settlement
from simulator.results.reader import Results, load_results


def opened(results: Results | str | Path) -> Results:
    return results if isinstance(results, Results) else load_results(results)


class Walk:
    """What it has read is freed with it, while the results may live on."""

    def __init__(self, results: Results) -> None:
        self._days, self.rows = results.days, results._open().rows
        self._replay = results._replay_from(self.rows)
        self.case, self.assets = results.case, self._replay.assets
        self.tomorrow = self._replay.tomorrow

    def settlements(self) -> Iterator[tuple[int, Settlement]]:
        return ((day, self._replay.settlement(day)) for day in self._days)
