"""What a storage owner sees in each step of a rolling market, and its two standard answers."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from agents.bidding.charge_value import charge_values, planned_values
from agents.settings import StorageOwnerSettings
from markets.arrays import HOURS, Floats, Ints
from markets.components.left_charge import ValuedOrders
from markets.core.clearing import Clearing
from markets.core.market import Market
from markets.core.orders import Orders, reserve_at_cost
from markets.operation.real_time.hindsight import holding
from markets.system.storage import Storage


@dataclass(frozen=True, eq=False)
class Position:
    """What one owner sold and bought a day ahead."""

    ahead: Clearing
    devices: Ints
    settings: StorageOwnerSettings

    @cached_property
    def held(self) -> Orders:
        return holding(self.ahead).of(self.devices)

    @cached_property
    def at_cost(self) -> Orders:
        market, stores = self.ahead.market, self.ahead.market.assets.stores
        reserve = reserve_at_cost(market.reserves if self.settings.reserves else None, stores)
        return replace(Orders.at_cost(stores), reserve=reserve).of(self.devices)

    @cached_property
    def values_usd_mwh(self) -> Floats:
        return charge_values(self.ahead, self.devices, self.settings.margin)


@dataclass(frozen=True, eq=False)
class RealTimeObservation:
    """Arrays have a row for each step of the window. Only the first step binds."""

    day: int
    hour: int
    minute: int
    step_h: float
    devices: tuple[Storage, ...]
    soc_mwh: Floats  # (devices,), now
    load_mw: Floats  # (steps, buses): the present, and then the ISO's forecast
    wind_mw: Floats  # (steps, farms), likewise
    last_price_usd_mwh: Floats | None  # (devices,), in the step before; None in the day's first
    _position: Position = field(repr=False)

    @classmethod
    def of(
        cls, position: Position, window: Market, soc_mwh: Floats, last_usd_mwh: Floats | None
    ) -> "RealTimeObservation":
        assets, own = window.assets, position.devices
        day, minutes = divmod(round(60 * window.start_h), 60 * HOURS)
        return cls(
            day,
            *divmod(minutes, 60),
            window.step_h,
            tuple(assets.storage[device] for device in own),
            soc_mwh[own],
            window.load_mw.copy(),
            window.available_mw[:, : len(assets.farms)].copy(),
            None if last_usd_mwh is None else last_usd_mwh[assets.stores.bus[own]],
            position,
        )

    @property
    def steps(self) -> int:
        return len(self.load_mw)

    @cached_property
    def _hours(self) -> Ints:
        middle_h = self.hour + self.minute / 60 + (np.arange(self.steps) + 0.5) * self.step_h
        return middle_h.astype(np.intp)

    @property
    def award_mw(self) -> Floats:
        """(steps, devices): the day-ahead position; negative where it bought."""
        return self._position.ahead.storage_mw[np.ix_(self._hours, self._position.devices)]

    @property
    def day_ahead_usd_mwh(self) -> Floats:
        """(steps, devices)"""
        ahead, devices = self._position.ahead, self._position.devices
        return ahead.lmp_usd_mwh[np.ix_(self._hours, ahead.market.assets.stores.bus[devices])]

    def hold(self) -> Orders:
        """Keep to the day-ahead awards, at almost any price."""
        return self._position.held.mapped(lambda values: values[self._hours])

    def by_value(self) -> Orders:
        """Trade wherever the price beats wear and the worth of the charge after the window."""
        end_h = self.hour + self.minute / 60 + self.steps * self.step_h
        values, before = self._position.values_usd_mwh, min(int(end_h), HOURS - 1)
        left = values[before] + (end_h - before) * (values[before + 1] - values[before])
        ahead, devices = self._position.ahead, self._position.devices
        if (planned := ahead.market.planned[devices]).any():
            opening_mwh, closing_mwh = ahead.opening_mwh[self.hour], ahead.soc_mwh[self.hour]
            due_mwh = (opening_mwh + self.minute / 60 * (closing_mwh - opening_mwh))[devices]
            usd_mwh = planned_values(ahead, devices, self._hours[-1], due_mwh - self.soc_mwh)
            left = np.where(planned[:, None], usd_mwh[:, None], left)
        orders = self._position.at_cost.mapped(lambda each: each[self._hours])
        return ValuedOrders(**vars(orders), left_usd_mwh=left)
