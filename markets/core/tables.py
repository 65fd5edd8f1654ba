"""The rows that several components add to one table."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from markets.arrays import Floats, Names
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.system.assets import Assets


def dispatch(market: Market, units: Names, **columns: Any) -> Quantities:
    """What the units of one component inject."""
    labels = _kinds_and_buses(market.assets, units)
    return Quantities(table="dispatch", by={"unit": units}, labels=labels, **columns)


@lru_cache(maxsize=16)
def _kinds_and_buses(assets: Assets, units: Names) -> dict[str, Names]:
    kind = dict(zip(assets.unit_names, assets.unit_kind, strict=True))
    bus = {unit.name: unit.bus for unit in assets.units}
    return {"kind": tuple(kind[name] for name in units), "bus": tuple(bus[name] for name in units)}


def binding(kind: str, names: Names, shadow: str | Callable[[Clearing], Floats]) -> Quantities:
    """The saving from one more MW of each of some limits: a quantity's name, or a function."""
    return Quantities(
        table="binding",
        by={"name": names},
        columns={"shadow_usd_mwh": shadow} if isinstance(shadow, str) else {},
        derived={} if isinstance(shadow, str) else {"shadow_usd_mwh": shadow},
        where={"kind": kind, "contingency": "none"},
        sparse=True,
    )


def foreseen(
    market: Market, units: Names, name: str, within_window: Callable[[Clearing], Floats]
) -> Quantities:
    """What each step saw in the next. It is stored only if each had a window of its own."""
    return Quantities(
        table=None if market.opening_mw is None else "foreseen",
        by={"unit": units},
        columns={"shadow_usd_mwh": name},
        sparse=True,
        default=within_window,
    )
