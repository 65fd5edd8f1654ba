"""What a caller may ask a chart for."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from markets.errors import InputError
from markets.system.faults import suggestion
from simulator.results.reader import Results

Source: TypeAlias = Results | str | Path
MARKETS = ("day-ahead", "real-time")


def place(name: object, names: Sequence[str], what: str) -> int:
    if str(name) not in names:
        hint = suggestion(str(name), names)
        if not hint and 0 < len(names) < 9:
            hint = f", only {list(names)}"
        raise InputError(f"These results have no {what} {name!r}{hint}.")
    return names.index(str(name))


def market_place(results: Results, market: str) -> int:
    return place(market, MARKETS[: 1 + bool(results.config.market.real_time)], "market")
