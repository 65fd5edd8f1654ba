"""Repeats of one setting under another seed and other weather."""

from collections.abc import Collection
from typing import Any

from markets.errors import InputError
from simulator.config.settings import Config

REPLICATION = "replication"
CHANGED = ("seed", "wind.shift_days")
_MOST = 10_000


def check_replications(count: Any, swept: Collection[str]) -> None:
    if type(count) is not int or not 1 <= count <= _MOST:
        raise InputError(f"replications should be a whole number, 1 to {_MOST:,}, not {count!r}.")
    if count > 1 and (twice := [key for key in CHANGED if key in swept]):
        raise InputError(f"Replications change {twice[0]}, so it cannot be varied as well.")


def replicated(config: Config, number: int, wind_days: int) -> Config:
    """Number 0 is the configuration itself. The others move the wind by 1/2, 1/4, 3/4, 1/8, ... of
    its series: as far from each other as can be, however many are added later."""
    share = int(f"{number:b}"[::-1], 2) / 2 ** number.bit_length()
    shift = config.wind.shift_days + int(share * wind_days)
    return config.with_settings({"seed": config.seed + number, "wind.shift_days": shift})
