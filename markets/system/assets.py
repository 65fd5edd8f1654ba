"""A case's generators and storage devices as arrays."""

from collections.abc import Mapping, Sequence

import numpy as np

from markets.arrays import Bools, Floats, Ints, names_of, protect
from markets.errors import InputError
from markets.settings import ConnectionSettings
from markets.system.bids import DEMAND, VIRTUAL, DemandBid, VirtualPosition
from markets.system.case import Case, CommitmentData, Generator, Participant, Plant, capacity_of
from markets.system.connections import Connections
from markets.system.schedule import padded
from markets.system.storage import Storage, Stores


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
        self.switches: Bools = np.array(
            [bool(u.commitment) and u.floor_mw >= 0 for u in units], bool
        )
        self.ramp_up_mw_h = np.array([unit.ramp_up_mw_h for unit in units], dtype=float)
        self.ramp_down_mw_h = np.array([unit.ramp_down_mw_h for unit in units], dtype=float)
        data = [unit.commitment or CommitmentData() for unit in units]
        # NaN where the case does not state them.
        self.startup_ramp_mw = np.array([each.startup_ramp_mw for each in data], dtype=float)
        self.shutdown_ramp_mw = np.array([each.shutdown_ramp_mw for each in data], dtype=float)
        self.no_load_usd_h = np.array([each.no_load_usd_h for each in data], dtype=float)
        self.shutdown_usd = np.array([each.shutdown_usd for each in data], dtype=float)
        no_load_mmbtu_h = [unit.no_load_mmbtu_h if unit.commitment else 0.0 for unit in units]
        self.no_load_mmbtu_h = np.array(no_load_mmbtu_h, dtype=float)
        startup_usd = [each.startup_usd for each in data]
        startup_mmbtu = [unit.startup_mmbtu if unit.commitment else () for unit in units]
        longest_h = max(map(len, startup_usd + startup_mmbtu), default=1)
        shape = len(units), longest_h  # (generators, hours off from 1)
        self.startup_usd = np.reshape([padded(row, longest_h) for row in startup_usd], shape)
        self.startup_mmbtu = np.reshape([padded(row, longest_h) for row in startup_mmbtu], shape)
        self.initial_mw = np.array([unit.initial_mw for unit in units], dtype=float)  # NaN: free
        counts = [len(unit.block_mw) for unit in units]
        self.block_unit: Ints = np.repeat(np.arange(len(units)), counts)
        self.block_usd_mwh = np.array([cost for u in units for cost in u.block_usd_mwh], float)
        edges = [np.cumsum([min(unit.floor_mw, 0.0), *unit.block_mw]) for unit in units]
        for row in edges:  # a unit that must consume counts from 0 MW too, through its last block
            row[-1] = max(row[-1], 0.0)
        self._from_mw = np.array([edge for row in edges for edge in row[:-1]], dtype=float)
        self._to_mw = np.array([edge for row in edges for edge in row[1:]], dtype=float)
        self._at_zero_mw = np.clip(0.0, self._from_mw, self._to_mw)
        self._buys: Bools = self._from_mw < 0
        rates = (padded(unit.heat_rate_mmbtu_mwh, len(unit.block_mw)) for unit in units)
        self.block_mmbtu_mwh = np.array([rate for row in rates for rate in row], dtype=float)
        self.co2_t_mwh = np.array([unit.co2_t_mwh for unit in units], dtype=float)
        self.membership: Floats = np.eye(len(units))[self.block_unit]  # (blocks, units)
        protect(*vars(self).values())

    def blocks_at(self, output_mw: Floats) -> Floats:
        """Each block's output, (..., blocks), when units fill their cheapest blocks first."""
        reached = np.clip(output_mw[..., self.block_unit], self._from_mw, self._to_mw)
        blocks: Floats = reached - self._at_zero_mw
        return blocks

    def offer_usd_mwh(self, true_usd_mwh: Floats, multipliers: Floats) -> Floats:
        """(..., blocks), for multipliers by unit. A block that buys never bids above its value."""
        offers = true_usd_mwh * multipliers[..., self.block_unit]
        return np.asarray(np.minimum(offers, true_usd_mwh, out=offers, where=self._buys))

    def cost_usd(self, output_mw: Floats, block_usd_mwh: Floats) -> Floats:
        """The cost of an hour at these outputs, in their shape."""
        cost: Floats = (self.blocks_at(output_mw) * block_usd_mwh) @ self.membership
        return cost


class Assets:
    """What stays the same from day to day. It holds no series, so every agent may see it.

    A unit is anything that has an owner and is paid. `thermal_units`, `renewable_units` and
    `storage_units` give each kind's places in the arrays that are by unit, and so do `demand_units`
    and `virtual_units`.
    """

    def __init__(
        self,
        case: Case,
        connections: Mapping[str, ConnectionSettings] | None = None,
        virtuals: Sequence[VirtualPosition] = (),
    ) -> None:
        locate = case.grid.locate
        self.grid, self.generators, self.storage = case.grid, case.generators, case.storage
        self.farms, self.plants = case.farms, case.plants
        self.fleet = Fleet(case.generators, locate(unit.bus for unit in case.generators))
        fed = case.inflow.names if case.inflow else ()
        self.stores = Stores(case.storage, locate(device.bus for device in case.storage), fed)
        self.demand_bids, self.virtuals = case.demand_bids, tuple(virtuals)
        self.renewables = (*case.farms, *case.plants)
        self.renewable_bus = locate(plant.bus for plant in self.renewables)
        self.units: tuple[Participant, ...] = (*case.units, *case.demand_bids, *virtuals)
        self.unit_kind = (
            *["thermal"] * len(case.generators),
            *(plant.kind for plant in self.renewables),
            *["storage"] * len(case.storage),
            *[DEMAND] * len(case.demand_bids),
            *[VIRTUAL] * len(virtuals),
        )
        self.unit_bus = locate(unit.bus for unit in self.units)
        self.unit_capacity_mw = np.array([capacity_of(unit) for unit in self.units], dtype=float)
        self.renewable_usd_mwh = np.array([each.cost_usd_mwh for each in self.renewables], float)
        self.connections = Connections(self.units, connections or {})
        self.unit_names = names_of(self.units)
        self.thermal_units = self._places_of(Generator)
        self.renewable_units = self._places_of(Plant)
        self.storage_units = self._places_of(Storage)
        self.demand_units = self._places_of(DemandBid)
        self.virtual_units = self._places_of(VirtualPosition)
        for position in virtuals:
            if self.unit_names.count(position.name) > 1:
                raise InputError(f"virtual.{position.owner}: a unit is named {position.name!r}.")
        self.generator_names, self.storage_names = names_of(self.generators), names_of(self.storage)
        self.renewable_names = names_of(self.renewables)
        self.branch_names = names_of(case.grid.branches)
        self.accounts: dict[tuple[str, str], list[int]] = {}  # (owner, kind): its units
        for index, (unit, kind) in enumerate(zip(self.units, self.unit_kind, strict=True)):
            self.accounts.setdefault((unit.owner, kind), []).append(index)
        self.unit_account = np.zeros(len(self.units), np.intp)
        for account, units in enumerate(self.accounts.values()):
            self.unit_account[units] = account
        self.load_bus: Ints = np.flatnonzero(case.load_mw.max(axis=0) > 0)
        self.scale = _scale(self.unit_capacity_mw[: len(case.units)])
        self.forecasts_err = case.has_actuals
        self.has_minimums, self.has_targets = bool(case.unit_minimums), bool(case.charge_targets)
        targeted = np.isin(self.storage_names, [each.storage for each in case.charge_targets])
        # (devices,): those that carry energy from day to day
        self.long_storage: Bools = self.stores.slow | self.stores.spills | targeted

    def _places_of(self, kind: type) -> Ints:
        return np.flatnonzero([isinstance(unit, kind) for unit in self.units])

    def devices_of(self, owner: str) -> Ints:
        """One owner's places among the storage devices."""
        return np.flatnonzero([device.owner == owner for device in self.storage])

    def units_bid_with(self, devices: Ints) -> Ints:
        """These devices, and then the farms and plants that are bid with them, as units."""
        plants = self.renewable_units[self.plants_with(devices)]
        return np.append(self.storage_units[devices], plants)

    def plants_with(self, devices: Ints) -> Ints:
        """The farms and plants that are bid together with one owner's devices: its own, and any
        that shares a connection with them."""
        members, owner = self.connections.members, self.storage[devices[0]].owner
        shared = members[:, self.storage_units[devices]].any(axis=1) @ members
        pairs = zip(self.renewables, shared[self.renewable_units], strict=True)
        return np.flatnonzero([plant.owner == owner or behind for plant, behind in pairs])


def _scale(capacity_mw: Floats) -> float:
    """The power of 1,000 by which a typical unit is larger than one of 100 MW.

    Tolerances on MW and on dollars are written for such units, and are multiplied by this.
    """
    if not capacity_mw.any():
        return 1.0
    return float(1000 ** np.round(np.log10(np.median(capacity_mw[capacity_mw > 0]) / 100) / 3))
