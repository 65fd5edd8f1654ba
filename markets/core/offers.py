"""What thermal owners offer for a day."""

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from markets.arrays import HOURS, Floats, Ints
from markets.errors import InputError

MOST_MULTIPLIER = 1000.0


@dataclass(frozen=True, eq=False)
class Offers:
    """Each is one number, one for each unit, or an array of (24, units) or (24, 1)."""

    multipliers: Floats | float = 1.0  # offer price over true cost
    withheld_mw: Floats | float = 0.0  # capacity that is not offered, from the top

    def by_hour(self, units: int) -> tuple[Floats, Floats]:
        """Both, as new arrays of (24, units)."""
        both = np.empty((2, HOURS, units))
        both[0], both[1] = self.multipliers, self.withheld_mw
        return both[0], both[1]

    def compact(self, units: int) -> tuple[Floats, Floats | None]:
        """Both as a market holds them: (units,) if no multiplier varies, and None for nothing."""
        multipliers, withheld = self.by_hour(units)
        flat = (multipliers == multipliers[0]).all()
        return multipliers[0].copy() if flat else multipliers, withheld if withheld.any() else None

    def replacing(self, units: int, own: Ints, offers: "Offers") -> "Offers":
        """These offers of so many units, with those numbered `own` changed."""
        multipliers, withheld = self.by_hour(units)
        multipliers[:, own], withheld[:, own] = offers.multipliers, offers.withheld_mw
        return Offers(multipliers, withheld)


def checked_offers(offer: Any, capacity_mw: Floats) -> Offers:
    """What a strategy returned for units of these capacities: `Offers`, or its multipliers."""
    offers, units = offer if isinstance(offer, Offers) else Offers(offer), len(capacity_mw)
    multipliers = _within(offers.multipliers, MOST_MULTIPLIER, units)
    if multipliers is None:
        raise InputError(
            f"offered {_shown(offers.multipliers)}. An offer is one multiplier from 0 to "
            f"{MOST_MULTIPLIER:g}, or one for each of its {units} units, or an array "
            f"of (24, {units}) or (24, 1)."
        )
    withheld_mw = _within(offers.withheld_mw, capacity_mw, units)
    if withheld_mw is None:
        raise InputError(
            f"withheld {_shown(offers.withheld_mw)} MW. It may withhold from 0 to a unit's "
            f"capacity: one number, one for each of its {units} units, or by the hour an array of "
            f"(24, {units}) or (24, 1)."
        )
    return Offers(multipliers, withheld_mw)


def _within(given: Any, most: Floats | float, units: int) -> Floats | float | None:
    """A copy, or None unless these are numbers from 0 to `most` in a shape that fits."""
    if isinstance(given, float) and (given == 0 or isinstance(most, float)):  # the commonest
        return given if given == 0 or 0 < given <= most else None
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        return None
    fits = values.shape in ((), (units,), (HOURS, units), (HOURS, 1))
    return values if fits and ((values >= 0) & (values <= np.maximum(most, 0))).all() else None


def _shown(given: Any) -> str:
    return reprlib.repr(given.tolist() if isinstance(given, np.ndarray | np.generic) else given)


def daily_mean(multipliers: Floats) -> Floats:
    """(units,): exactly the multiplier of a unit that has one for the whole day."""
    if multipliers.ndim == 1:
        return multipliers
    flat = (multipliers == multipliers[0]).all(axis=0)
    return np.asarray(np.where(flat, multipliers[0], multipliers.mean(axis=0)))
