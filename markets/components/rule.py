"""The easy way to a rule of your own: it states its limits, and gridbid does the rest."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import HOURS, Floats, Names
from markets.core.checks import MW, SHARE, SIGN_USD_MWH, USD, Check, forgone
from markets.core.clearing import Clearing
from markets.core.component import Component
from markets.core.market import Market
from markets.core.quantities import Quantities
from markets.errors import InputError
from markets.lp.builder import Builder, Term
from markets.lp.staircase import Solution, Staircase
from markets.system.assets import Assets

_LEAST_WEIGHT = 0.01  # as a share of a limit's largest; a smaller one does not set its penalty


@dataclass(frozen=True, eq=False)
class Limit:
    """In every step, the sum of `per_mw` times what `units` inject is at most `most`.

    Args:
        name: Names its rows in the table `rules`.
        units: Places among all units, such as `assets.thermal_units`.
        per_mw: One weight for all those units, or one for each.
        most: One bound, or one for each of the 24 hours of the day.

    Example:
        >>> Limit("curfew", units=[0, 1], per_mw=1.0, most=[0] * 6 + [300] * 18).name
        'curfew'
    """

    name: str
    units: ArrayLike
    per_mw: ArrayLike
    most: ArrayLike


class Limits(NamedTuple):
    """Those of one rule, as arrays."""

    names: Names
    per_mw: Floats  # (limits, units)
    most: Floats  # (24, limits)


class Rule(Component):
    """A market rule of your own. Define `limits`, `accept` or `payments`, or any of them together.

    The ISO keeps to the limits in every stage, and sheds load rather than break one. It does break
    one that no dispatch can keep, and stores by how much as the quantity `excess`.

    Example:
        >>> class EmissionCap(Rule):
        ...     def limits(self, assets):
        ...         yield Limit("co2", assets.thermal_units, assets.fleet.co2_t_mwh, most=900)
    """

    def limits(self, assets: Assets) -> Iterable[Limit]:
        """They hold for the whole run."""
        return ()

    def declare(self, build: Builder, market: Market) -> None:
        limits, excess = limits_of(self, market.assets), self.key("excess")
        if limits.names:
            build.columns(excess, len(limits.names))
            build.rows(self.key("limit"), Term("unit_mw", limits.per_mw), Term(excess, -1.0))

    def fill(self, lp: Staircase, market: Market) -> None:
        limits = limits_of(self, market.assets)
        if not limits.names:
            return
        penalty_usd = _penalty_usd(limits, market) * market.step_h
        lp.offer(self.key("excess"), 0.0, _most_excess(limits, market), penalty_usd)
        lp.limit(self.key("limit"), -np.inf, limits.most[market.hour_of_day])

    def read(self, solution: Solution, market: Market) -> dict[str, Floats]:
        limits = limits_of(self, market.assets)
        if not limits.names:
            return {}
        return {
            "price": -solution.dual(self.key("limit")) / market.step_h,
            "level": solution.value("unit_mw") @ limits.per_mw.T,
            "excess": solution.value(self.key("excess")),
        }

    def quantities(self, market: Market) -> Iterator[Quantities]:
        if names := limits_of(self, market.assets).names:
            yield self.stored("price", names)
            yield self.stored("level", names)
            yield self.stored("excess", names, sparse=True)

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats | float:
        limits = limits_of(self, cleared.market.assets)
        return self.value(cleared, "price") @ limits.per_mw if limits.names else 0.0

    def check_limits(self, cleared: Clearing) -> Iterator[Check]:
        limits = limits_of(self, cleared.market.assets)
        if limits.names:
            beyond = -self._room(cleared, limits) - _tolerance(limits)
            yield Check(f"the rule '{self.name}' is broken", beyond, limits.names)

    def check_prices(self, cleared: Clearing) -> Iterator[Check]:
        market, limits = cleared.market, limits_of(self, cleared.market.assets)
        if not limits.names:
            return
        rule, price = f"the rule '{self.name}'", self.value(cleared, "price")
        yield Check(f"{rule} has a negative price", -price - SIGN_USD_MWH, limits.names)
        idle_usd = price * (self._room(cleared, limits) - _tolerance(limits))
        yield Check(f"{rule} has a price where it does not bind", idle_usd - USD, limits.names)
        margin, excess = price - _penalty_usd(limits, market), self.value(cleared, "excess")
        wrong_usd = forgone(margin, excess, 0.0, _most_excess(limits, market))
        allowed_usd = USD + SHARE * price * excess
        yield Check(f"{rule} is exceeded without need", wrong_usd - allowed_usd, limits.names)

    def _room(self, cleared: Clearing, limits: Limits) -> Floats:
        most = limits.most[cleared.market.hour_of_day] + self.value(cleared, "excess")
        return np.asarray(most - cleared.injection_mw @ limits.per_mw.T)


def has_own_rows(rule: Component) -> bool:
    """Whether its code writes into the program, beyond stating limits."""
    return defines(rule, "declare") or defines(rule, "fill")


def defines(rule: Component, method: str) -> bool:
    """Whether a user's class has its own version of a method that gridbid calls."""
    given = Rule if isinstance(rule, Rule) else Component
    return hasattr(given, method) and getattr(type(rule), method) is not getattr(given, method)


def limits_of(rule: Component, assets: Assets) -> Limits:
    if not isinstance(rule, Rule):
        return _as_arrays("", (), assets)
    return _limits_of(_Same(rule), assets)


class _Same:
    """A user's class may define equality, and then cannot be the key of a cache."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def __hash__(self) -> int:
        return id(self.rule)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.rule is self.rule


@lru_cache(maxsize=64)
def _limits_of(same: _Same, assets: Assets) -> Limits:
    return _as_arrays(same.rule.name, list(same.rule.limits(assets)), assets)


def _as_arrays(rule: str, limits: Sequence[Limit], assets: Assets) -> Limits:
    per_mw, most = np.zeros((len(limits), len(assets.units))), np.zeros((HOURS, len(limits)))
    for index, limit in enumerate(limits):
        if not isinstance(limit, Limit):
            raise InputError(f"`limits` of the rule '{rule}' must give `Limit`s, not {limit!r}.")
        whose = f"The limit {limit.name!r} of the rule '{rule}'"
        try:
            per_mw[index, np.asarray(limit.units)] = limit.per_mw
            most[:, index] = limit.most
        except (IndexError, TypeError, ValueError):
            raise InputError(
                f"{whose} needs places among the {len(assets.units)} units, one weight or one for "
                "each of them, and one bound or 24."
            ) from None
        if not (np.isfinite(per_mw[index]).all() and np.isfinite(most[:, index]).all()):
            raise InputError(f"{whose} has a weight or a bound that is no finite number.")
        if not per_mw[index].any():
            raise InputError(f"{whose} would do nothing in this case: all its weights are 0.")
    names = tuple(str(limit.name) for limit in limits)
    if len(set(names)) < len(names):
        raise InputError(f"The rule '{rule}' has two limits of one name.")
    return Limits(names, per_mw, most)


def _penalty_usd(limits: Limits, market: Market) -> Floats:
    """(limits,): for exceeding each by one for an hour. Shedding or dumping a MWh costs less."""
    size = np.abs(limits.per_mw)
    counted = size >= _LEAST_WEIGHT * size.max(axis=1, keepdims=True)
    slack_usd_mwh = market.settings.lost_load_usd_mwh + market.settings.surplus_usd_mwh
    return np.asarray(2 * slack_usd_mwh / size.min(axis=1, where=counted, initial=np.inf))


def _most_excess(limits: Limits, market: Market) -> Floats:
    reach = np.abs(limits.per_mw) @ market.assets.unit_capacity_mw
    return np.asarray(2 * reach + np.abs(limits.most).max(axis=0))


def _tolerance(limits: Limits) -> Floats:
    return np.asarray(MW * np.abs(limits.per_mw).max(axis=1))
