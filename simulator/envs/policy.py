"""Observations as vectors, and vectors as orders and offers. A policy sees nothing else."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents.information.observation import Observation, StorageObservation, ThermalObservation
from agents.protocols import Strategy
from markets.arrays import HOURS, Floats
from markets.core.orders import Orders, ReserveOffer
from markets.errors import InputError
from markets.system.storage import Stores

Vector = NDArray[np.float32]

LIMIT = 100.0  # of every entry of an observation
MOST_MULTIPLIER = 2.0
_PRICE_USD_MWH = 100.0
_LOST_LOAD_SHARE = 0.2  # of its price: the most that storage pays


def encode(seen: Observation) -> Vector:
    """24 hours each of today's load, today's wind and tomorrow's load, as shares of the system's
    capacity, and of yesterday's price at the owner's units, in 100 $/MWh. Then each device's
    charge, as a share."""
    capacity_mw = seen._public.market.assets.unit_capacity_mw.sum()
    series = [
        mw.sum(axis=1) / capacity_mw for mw in (seen.load_mw, seen.wind_mw, seen.load_tomorrow_mw)
    ]
    last = seen.last_price_usd_mwh
    series.append(np.zeros(HOURS) if last is None else last.mean(axis=1) / _PRICE_USD_MWH)
    if isinstance(seen, StorageObservation):
        series.append(seen.soc_mwh / [max(device.energy_mwh, 1e-9) for device in seen.devices])
    return np.concatenate(series).clip(-LIMIT, LIMIT).astype(np.float32)


def action_size(seen: Observation) -> int:
    if isinstance(seen, StorageObservation):
        return (1 + len(seen.reserves)) * HOURS * len(seen.devices)
    return HOURS


def _checked(action: ArrayLike, seen: Observation) -> Floats:
    values = np.asarray(action, dtype=float)
    if values.shape != (action_size(seen),) or not np.isfinite(values).all():
        holes = ", with NaN" if np.isnan(values).any() else ""
        raise InputError(
            f"An action of {seen.owner!r} is {action_size(seen)} finite numbers from -1 to 1, and "
            f"this one has the shape {values.shape}{holes}."
        )
    return values.clip(-1.0, 1.0)


def orders_of(action: ArrayLike, seen: StorageObservation) -> Orders:
    """From (1 + reserves, 24, devices), flat: shares of the rating to sell (+) or buy (-), cut to
    what the charge allows, and then to offer as each reserve, where only what is above 0 counts."""
    shares = _checked(action, seen).reshape(-1, HOURS, len(seen.devices))
    stores = Stores(seen.devices, np.zeros(len(seen.devices), np.intp))
    soc, (sell, buy) = seen.soc_mwh, np.zeros((2, *shares[0].shape))
    step = stores.transition()
    for hour, share in enumerate(shares[0]):
        idle_mwh = step.idle_mwh(soc)
        most_out_mw = (idle_mwh - stores.least_mwh).clip(0) / step.out_mwh_mw
        most_in_mw = (stores.energy_mwh - idle_mwh).clip(0) / step.in_mwh_mw
        sell[hour] = (share * stores.discharge_mw).clip(0, most_out_mw)
        buy[hour] = (-share * stores.charge_mw).clip(0, most_in_mw)
        soc = step.end_mwh(soc, buy[hour], sell[hour])
    settings, ones = seen._public.market.settings, np.ones_like(sell)
    reserve = {
        name: ReserveOffer(share.clip(0) * stores.power_mw, 0 * ones)
        for name, share in zip(seen.reserves, shares[1:], strict=True)
    }
    limits = settings.firm_prices_usd_mwh[0], _LOST_LOAD_SHARE * settings.lost_load_usd_mwh
    return Orders(sell, limits[0] * ones, buy, limits[1] * ones, reserve=reserve)


def offer_of(action: ArrayLike, seen: ThermalObservation) -> Floats:
    """Each hour's multiplier: cost for 0 or less, and `MOST_MULTIPLIER` times it for 1."""
    return np.asarray(1 + _checked(action, seen).clip(0) * (MOST_MULTIPLIER - 1))[:, None]


class PolicyStrategy(Strategy):
    """A policy, from an observation vector to an action, as a storage or thermal strategy."""

    def __init__(self, policy: Callable[[Vector], ArrayLike]) -> None:
        self._policy = policy

    def bid(self, observation: StorageObservation) -> Orders:
        return orders_of(self._policy(encode(observation)), observation)

    def offer(self, observation: ThermalObservation) -> Floats:
        return offer_of(self._policy(encode(observation)), observation)

    def save_state(self) -> Any:
        return None

    def load_state(self, state: Any) -> None:
        return
