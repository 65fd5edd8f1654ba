"""All the money of a day, as rows of (stage, account, product, $).

Settlements, summaries and the tables of revenue and profit are views of these rows.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from markets.arrays import Floats, Ints
from markets.errors import InputError

# Stages. What belongs to no single one is settled for the whole day.
DAY_AHEAD, REDISPATCH, REAL_TIME, WHOLE_DAY = "day_ahead", "redispatch", "real_time", "day"
# The accounts beside the units' own.
LOAD, CONGESTION = "load", "congestion"
# Categories. A cost is borne and paid to nobody here. All others are cash, which adds up to zero.
ENERGY, RESERVE, UPLIFT, COST = "energy", "reserve", "uplift", "cost"


@dataclass(frozen=True, eq=False)
class Payment:
    """What some accounts receive for one product. What they pay or bear is negative.

    Args:
        product: What it is for, such as "capacity".
        to: Some units, by their places among all units; or "load".
        usd: For units, an array of (those units,) or (steps, those units). For load, a number or
            an array of (steps,).
    """

    product: str
    to: Ints | str
    usd: Floats
    stage: str = WHOLE_DAY
    category: str = ""  # that of a user's rule is set to `rules.NAME`

    @classmethod
    def from_load(
        cls, product: str, units: Ints, usd: ArrayLike, category: str = ""
    ) -> list["Payment"]:
        """Both sides of a payment from load to these units: one sum for all, or one for each.

        Example:
            >>> to_units, to_load = Payment.from_load("fee", [0, 1], 5.0)
            >>> float(to_units.total_usd.sum()), float(to_load.total_usd.sum())
            (10.0, -10.0)
        """
        try:
            each_usd = np.array(
                np.broadcast_to(usd, (*np.shape(usd)[:-1], len(units))), dtype=float
            )
        except (TypeError, ValueError):
            raise InputError(
                f"The payment {product!r} needs a sum for each of its units."
            ) from None
        return [
            cls(product, units, each_usd, category=category),
            cls(product, LOAD, -each_usd.sum(axis=-1), category=category),
        ]

    @property
    def by_step(self) -> bool:
        return np.ndim(self.usd) > (0 if isinstance(self.to, str) else 1)

    @cached_property
    def total_usd(self) -> Floats:
        """Over the day: for each of its units, or as one number."""
        return np.asarray(np.sum(self.usd, axis=0) if self.by_step else self.usd)


class Ledger:
    """Some payments, in a market with so many units."""

    def __init__(self, units: int, payments: Iterable[Payment] = ()) -> None:
        self._units, self.payments = units, tuple(payments)

    def only(self, **wanted: str) -> "Ledger":
        """The rows of one `stage`, `product` or `category`."""
        return Ledger(self._units, (row for row in self.payments if _has(row, wanted)))

    def without(self, **unwanted: str) -> "Ledger":
        return Ledger(self._units, (row for row in self.payments if not _has(row, unwanted)))

    def joined(self, other: "Ledger") -> "Ledger":
        return Ledger(self._units, self.payments + other.payments)

    @property
    def cash(self) -> "Ledger":
        return self.without(category=COST)

    @property
    def costs(self) -> "Ledger":
        return self.only(category=COST)

    @property
    def total_usd(self) -> float:
        return float(sum(row.total_usd.sum() for row in self.payments))

    def account_usd(self, account: str) -> float:
        """What load or congestion receives."""
        own = (row for row in self.payments if isinstance(row.to, str) and row.to == account)
        return float(sum(row.total_usd for row in own))

    def by_unit_usd(self) -> Floats:
        """(units,)"""
        usd = np.zeros(self._units)
        for row in self.payments:
            if not isinstance(row.to, str):
                usd[row.to] += row.total_usd
        return usd

    def by_step_usd(self, steps: int) -> Floats:
        """(steps, units), for a day of one stage. A payment for the whole day is spread evenly."""
        usd = np.zeros((steps, self._units))
        for row in self.payments:
            if not isinstance(row.to, str):
                usd[:, row.to] += row.usd if row.by_step else row.usd / steps
        return usd


def _has(row: Payment, values: dict[str, str]) -> bool:
    return all(getattr(row, name) == value for name, value in values.items())
