"""One kind of thing in a market, and how all of them are composed into one linear program."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from markets.arrays import Floats, Ints
from markets.core.checks import Check
from markets.core.ledger import Ledger, Payment
from markets.core.orders import Orders
from markets.core.quantities import RULES_TABLE, Quantities
from markets.lp.builder import Builder, Term, grouping
from markets.lp.staircase import Layout, Solution, Staircase
from markets.system.assets import Assets

if TYPE_CHECKING:
    from markets.core.clearing import Clearing
    from markets.core.market import Market
    from markets.core.settlement import Settlement


class Component:
    """Generators, storage, the network, a reserve market, or a rule of your own.

    Every method does nothing by default, so a component defines only those that it needs. They are
    listed in the order in which a day calls them. The ISO, the bidders and unit commitment all call
    them, on markets of any length, so a component must not remember anything between calls. What it
    carries over midnight goes through `initial_state` and `state_after`.

    Example:
        >>> class ConnectionFee(Component):
        ...     def payments(self, day, so_far):
        ...         return Payment.from_load("fee", day.assets.storage_units, -100.0)
    """

    name = ""  # of a user's rule; the built-in components have none
    needs_network = False  # if so, it is left out where a bidder plans at given prices

    def initial_state(self, assets: Assets) -> Mapping[str, Any]:
        """The numbers and arrays that it carries into the first day, by name."""
        return {}

    def accept(self, orders: Orders, devices: Ints, market: Market) -> Orders:
        """The orders that the ISO takes, when an owner sends these for its devices."""
        return orders

    def has_rows(self, market: Market) -> bool:
        """Whether this market's program needs it. If not, its quantities are zero."""
        return True

    def shape(self, market: Market) -> Hashable:
        """All that `declare` depends on. Markets of one shape share their coefficients."""
        return id(self), market.assets

    def declare(self, build: Builder, market: Market) -> None:
        """Name the columns of one step, and write its rows.

        Components meet in named sums: `injection` is by bus, `unit_mw` by unit, and `output` by
        generator.
        """

    def fill(self, lp: Staircase, market: Market) -> None:
        """Give those columns their costs in $ and their bounds, and those rows their bounds."""

    def read(self, solution: Solution, market: Market) -> Mapping[str, Any]:
        """Its quantities and prices by name, each an array with a row for each step."""
        return {}

    def quantities(self, market: Market) -> Iterable[Quantities]:
        """Which of those are stored, and where."""
        return ()

    def injection_mw(self, cleared: Clearing) -> tuple[Ints, Floats] | None:
        """Its units, and what they inject, (steps, its units)."""
        return None

    def withdrawal_mw(self, cleared: Clearing) -> Floats | None:
        """(steps, buses): what it takes out of the network apart from any unit."""
        return None

    def surcharge_usd_mwh(self, cleared: Clearing) -> Floats | float:
        """(steps, units): what the prices of its rows add to the cost of injecting a MWh."""
        return 0.0

    def check_limits(self, cleared: Clearing) -> Iterable[Check]:
        """For the audit: that its limits hold. It may use the result alone."""
        return ()

    def check_prices(self, cleared: Clearing) -> Iterable[Check]:
        """For the audit: that nobody could do better, and that only a full limit has a price."""
        return ()

    def payments(self, day: Settlement, so_far: Ledger) -> Iterable[Payment]:
        """Its rows of the day's ledger. `so_far` holds those of the components before it."""
        return ()

    def check_day(self, day: Settlement) -> Iterable[str]:
        """For the audit: whatever is wrong across the stages of a day, in words."""
        return ()

    def state_after(self, day: Settlement) -> Mapping[str, Any]:
        """What it carries into the next day, under the names of `initial_state`."""
        return {}

    def key(self, name: str) -> str:
        """Under what a clearing holds one of its quantities, or a state one of its values."""
        return f"rules.{self.name}.{name}" if self.name else name

    def value(self, cleared: Clearing, name: str) -> Floats:
        """One of the quantities that it has read."""
        values: Floats = getattr(cleared, self.key(name))
        return values

    def carried(self, market: Market, name: str) -> Any:
        """One of the values with which it began this market's day."""
        return market.morning.carried[self.key(name)]

    def stored(self, name: str, things: Sequence[str], sparse: bool = False) -> Quantities:
        """For `quantities`: an array of (steps, things) that goes into the table `rules`."""
        return Quantities(
            table=RULES_TABLE,
            by={"name": tuple(things)},
            columns={"value": self.key(name)},
            where={"rule": self.name, "quantity": name},
            sparse=sparse,
        )


def declare_injection(build: Builder, market: Market, name: str, units: Ints) -> None:
    """Count the columns or the sum of this name as what these units inject."""
    assets, buses = market.assets, len(market.network.island)
    build.sum("unit_mw", Term(name, grouping(units, len(assets.units))))
    build.sum("injection", Term(name, grouping(assets.unit_bus[units], buses)))


def compose(market: Market) -> Staircase:
    """The program that minimises the cost of the accepted offers, less the accepted bids."""
    components = [each for each in market.components if each.has_rows(market)]
    shapes = tuple((type(each), each.shape(market)) for each in components)
    layout = _layout(_Recipe(market.step_h, shapes, market, components))
    lp = Staircase.blank(layout, market.steps)
    lp.scale = market.assets.scale
    for component in components:
        component.fill(lp, market)
    return lp


@dataclass(frozen=True)
class _Recipe:
    step_h: float
    shapes: tuple[Any, ...]
    market: Market = field(compare=False)
    components: Sequence[Component] = field(compare=False)


@lru_cache(maxsize=16)
def _layout(recipe: _Recipe) -> Layout:
    build = Builder()
    for component in recipe.components:
        component.declare(build, recipe.market)
    return build.layout()
