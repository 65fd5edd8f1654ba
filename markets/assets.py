"""A case's generators and storage devices as arrays."""

from collections.abc import Sequence

import numpy as np

from markets.arrays import Floats, Ints
from markets.case import Case, Generator, Plant, Storage


class Fleet:
    """Generators, and their blocks in one row. A block's output counts from 0 MW of its unit."""

    def __init__(self, units: Sequence[Generator], bus: Ints) -> None:
        self.bus = bus
        self.floor_mw = np.array([unit.floor_mw for unit in units], dtype=float)
        self.pmax_mw = np.array([unit.pmax_mw for unit in units], dtype=float)
        committed = [unit.commitment.pmin_mw if unit.commitment else 0.0 for unit in units]
        # A unit that can consume is always on, down to its floor.
        self.pmin_mw = np.where(
            self.floor_mw < 0, self.floor_mw, np.maximum(self.floor_mw, committed)
        )
        self.ramp_up_mw_h = np.array([unit.ramp_up_mw_h for unit in units], dtype=float)
        self.ramp_down_mw_h = np.array([unit.ramp_down_mw_h for unit in units], dtype=float)
        self.initial_mw = np.array([unit.initial_mw for unit in units], dtype=float)  # NaN: free
        counts = [len(unit.block_mw) for unit in units]
        self.block_unit: Ints = np.repeat(np.arange(len(units)), counts)
        self.block_usd_mwh = np.array([cost for u in units for cost in u.block_usd_mwh], float)
        edges = [np.cumsum([min(unit.floor_mw, 0.0), *unit.block_mw]) for unit in units]
        self._from_mw = np.array([edge for row in edges for edge in row[:-1]], dtype=float)
        self._to_mw = np.array([edge for row in edges for edge in row[1:]], dtype=float)
        self._at_zero_mw = np.clip(0.0, self._from_mw, self._to_mw)
        self.membership: Floats = np.eye(len(units))[self.block_unit]  # (blocks, units)

    def blocks_at(self, output_mw: Floats) -> Floats:
        """Each block's output, (..., blocks), when units fill their cheapest blocks first."""
        reached = np.clip(output_mw[..., self.block_unit], self._from_mw, self._to_mw)
        blocks: Floats = reached - self._at_zero_mw
        return blocks

    def cost_usd(self, output_mw: Floats) -> Floats:
        """The true cost of these outputs, in their shape."""
        cost: Floats = (self.blocks_at(output_mw) * self.block_usd_mwh) @ self.membership
        return cost


class Stores:
    """Storage devices."""

    def __init__(self, devices: Sequence[Storage], bus: Ints) -> None:
        self.bus = bus
        self.power_mw = np.array([device.power_mw for device in devices], dtype=float)
        self.energy_mwh = np.array([device.energy_mwh for device in devices], dtype=float)
        self.initial_soc_mwh = np.array([device.initial_soc_mwh for device in devices], float)
        self.charge_efficiency = np.array([device.charge_efficiency for device in devices], float)
        self.discharge_efficiency = np.array([d.discharge_efficiency for d in devices], float)
        self.cost_usd_mwh = np.array([device.cost_usd_mwh for device in devices], dtype=float)

    def soc_mwh(self, morning_mwh: Floats, charge_mw: Floats, discharge_mw: Floats) -> Floats:
        """The charge at the end of each hour, (hours, devices)."""
        change = charge_mw * self.charge_efficiency - discharge_mw / self.discharge_efficiency
        soc: Floats = morning_mwh + np.cumsum(change, axis=0)
        return soc


class Assets:
    """What stays the same from day to day."""

    def __init__(self, case: Case) -> None:
        locate = case.grid.locate
        self.case = case
        self.fleet = Fleet(case.generators, locate(unit.bus for unit in case.generators))
        self.stores = Stores(case.storage, locate(device.bus for device in case.storage))
        self.renewables = (*case.farms, *case.plants)
        self.renewable_bus = locate(plant.bus for plant in self.renewables)
        self.units: tuple[Generator | Plant | Storage, ...] = (
            *case.generators,
            *self.renewables,
            *case.storage,
        )
        self.unit_kind = (
            *["thermal"] * len(case.generators),
            *(plant.kind for plant in self.renewables),
            *["storage"] * len(case.storage),
        )
        self.unit_bus = locate(unit.bus for unit in self.units)
        self.first_storage = len(self.units) - len(case.storage)
        self.accounts: dict[tuple[str, str], list[int]] = {}  # (owner, kind): its units
        for index, (unit, kind) in enumerate(zip(self.units, self.unit_kind, strict=True)):
            self.accounts.setdefault((unit.owner, kind), []).append(index)
        self.unit_account = np.zeros(len(self.units), np.intp)
        for account, units in enumerate(self.accounts.values()):
            self.unit_account[units] = account
        self.load_bus: Ints = np.flatnonzero(case.load_mw.max(axis=0) > 0)
