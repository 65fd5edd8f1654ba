"""PyPSA's storage units and stores as gridbid's devices."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markets.arrays import HOURS, Floats
from markets.readers.pypsa.components import Row
from markets.system.storage import ChargeTarget, Storage, Stores
from markets.system.unlimited import is_unlimited

_DAILY = (
    "Storage that can cycle daily ends each day at its initial charge, as PyPSA's need not. "
    "pypsa.across_days = true plans it too"
)
_ROUNDING = 1e-6  # of a capacity


class _Way(NamedTuple):
    """Charging or discharging, as seen from the grid."""

    most_mw: float
    efficiency: float = 1.0
    cost_usd_mwh: float = 0.0


class Device(NamedTuple):
    storage: Storage
    inflow_mw: Floats | None
    targets: tuple[ChargeTarget, ...]
    cyclic: bool  # whether it is to end with its first charge
    chosen: bool  # whether that first charge is still to be chosen


def devices(
    storage_units: Sequence[Row], stores: Sequence[Row], links: list[Row], others: Sequence[Row]
) -> tuple[list[Device], list[Row], set[str]]:
    """The devices, the links that are no part of one, and the buses that lie inside one."""
    found, inner = [_storage_unit(row) for row in storage_units], set()
    everything = (*storage_units, *stores, *links, *others)
    attached = Counter(bus for row in everything for bus in row.buses)
    for row in stores:
        into = [link for link in links if link["bus1"] == row["bus"]]
        out = [link for link in links if link["bus0"] == row["bus"]]
        if attached[row["bus"]] == 3 and into and out and into[0]["bus0"] == out[0]["bus1"]:
            found.append(_store(row, into[0], out[0]))
            links = [link for link in links if link not in into + out]
            inner.add(row["bus"])
        else:
            found.append(_store(row, None, None))
    return found, links, inner


def _storage_unit(row: Row) -> Device:
    size_mw, inflow_mw = row.nominal, row.series("inflow", beyond=0.0)
    if row["p_min_pu"] > 0 or row["p_max_pu"] < 0:
        row.refuse("a p_min_pu above 0 or a p_max_pu below 0")
    if inflow_mw.min() < 0:
        row.refuse("a negative inflow")
    cyclic, set_mwh = row["cyclic_state_of_charge"], row.snapshots("state_of_charge_set")
    first_mwh = row["state_of_charge_initial"]
    if cyclic:
        first_mwh = row.solved("state_of_charge") if np.isnan(set_mwh[-1]) else set_mwh[-1]
    storage = _device(
        row,
        row["bus"],
        least_mwh=0.0,
        first_mwh=first_mwh,
        most_mwh=size_mw * row["max_hours"],
        charging=_Way(-size_mw * row["p_min_pu"], row["efficiency_store"]),
        discharging=_Way(
            size_mw * row["p_max_pu"], row["efficiency_dispatch"], row["marginal_cost"]
        ),
    )
    if inflow_mw.any() and storage.power_mw and not storage.energy_mwh:
        row.refuse("an inflow, and max_hours = 0")
    fed_mw = inflow_mw if inflow_mw.any() else None
    return _with_ends(
        row, Device(storage, fed_mw, _set_points(row, storage), cyclic, first_mwh is None)
    )


def _set_points(row: Row, storage: Storage) -> tuple[ChargeTarget, ...]:
    """None, if they only say that each day ends as it began."""
    set_mwh, end_h = row.snapshots("state_of_charge_set"), row.snapshot_ends_h
    given, ends_a_day = ~np.isnan(set_mwh), (end_h % HOURS == 0) | (end_h == end_h[-1])
    long = _is_slow(storage) or row.series("inflow").any()
    as_it_began = np.isclose(set_mwh, storage.initial_soc_mwh)
    if (given == ends_a_day).all() and as_it_began[given].all() and not long:
        return ()
    if (end_h[given] % 1).any():
        row.refuse("a state_of_charge_set within an hour")
    if (set_mwh[given] > storage.energy_mwh * (1 + _ROUNDING)).any():
        row.refuse("a state_of_charge_set above its capacity")
    points = zip(
        end_h[given].tolist(), set_mwh[given].clip(0, storage.energy_mwh).tolist(), strict=True
    )
    return tuple(ChargeTarget(storage.name, hour, mwh, mwh) for hour, mwh in points)


def _with_ends(row: Row, device: Device) -> Device:
    """One that is not cyclic may end empty, unless a set point says otherwise."""
    storage, end_h = device.storage, float(row.snapshot_ends_h[-1])
    is_set = row.kind == "StorageUnit" and not np.isnan(row.snapshots("state_of_charge_set")[-1])
    has_charge = storage.initial_soc_mwh > storage.min_soc_mwh
    if not device.cyclic and not is_set and has_charge:
        return device._replace(targets=(*device.targets, ChargeTarget(storage.name, end_h)))
    long = device.targets or device.inflow_mw is not None or _is_slow(storage)
    if not (long or row.settings.across_days):
        row.note(_DAILY)
    return device


def _is_slow(storage: Storage) -> bool:
    return bool(Stores([storage], np.zeros(1, np.intp)).slow[0])


def _store(row: Row, charger: Row | None, discharger: Row | None) -> Device:
    """Behind a pair of links, or else straight on its bus."""
    most_mwh = row.nominal * row["e_max_pu"]
    bus, charging, discharging = row["bus"], _Way(most_mwh), _Way(most_mwh)
    if row["e_min_pu"] < 0:
        row.refuse("a negative e_min_pu")
    if charger and discharger:
        bus, charging = charger["bus0"], _through(charger, at_grid=1.0)
        discharging = _through(discharger, at_grid=discharger["efficiency"])
    first_mwh = row.solved("e") if row["e_cyclic"] else row["e_initial"]
    storage = _device(
        row,
        bus,
        least_mwh=row.nominal * row["e_min_pu"],
        first_mwh=first_mwh,
        most_mwh=most_mwh,
        charging=charging,
        discharging=discharging,
    )
    storage = replace(storage, drawing_usd_mwh=storage.drawing_usd_mwh + row["marginal_cost"])
    return _with_ends(row, Device(storage, None, (), row["e_cyclic"], first_mwh is None))


def _through(link: Row, at_grid: float) -> _Way:
    """A link is rated and priced at its intake, of which the grid sees the share `at_grid`."""
    link.require(p_min_pu=0)
    return _Way(
        most_mw=link.nominal * link["p_max_pu"] * at_grid,
        efficiency=link["efficiency"],
        cost_usd_mwh=link["marginal_cost"] / (at_grid or 1.0),
    )


def _device(
    row: Row,
    bus: str,
    *,
    least_mwh: float,
    first_mwh: float | None,
    most_mwh: float,
    charging: _Way,
    discharging: _Way,
) -> Storage:
    if charging.most_mw == 0:  # an efficiency of 0 is how PyPSA-Eur says that it cannot pump
        charging = _Way(0.0)
    elif charging.efficiency == 0 and row.kind == "StorageUnit":
        row.refuse("an efficiency_store of 0, and a p_min_pu that lets it charge")
        charging = _Way(0.0)
    power_mw = max(charging.most_mw, discharging.most_mw)
    round_trip = charging.efficiency * discharging.efficiency
    if any(map(is_unlimited, (row.nominal, power_mw, most_mwh))):
        row.refuse("unlimited power or energy")
    if first_mwh is None:
        row.note("Cyclic storage starts half full, or at the charge that a coarse plan finds best")
    elif row["e_cyclic" if row.kind == "Store" else "cyclic_state_of_charge"]:
        first_mwh = min(max(first_mwh, least_mwh), most_mwh)  # a solver's value may be just beyond
    if least_mwh and row["standing_loss"]:
        row.refuse("a standing_loss together with an e_min_pu")
    if row["standing_loss"] and row.step_h != 1:
        row.note("A standing loss is taken in every hour, where PyPSA takes it once a snapshot")
    if power_mw and most_mwh and not round_trip:
        row.refuse("an efficiency of 0")
    cycle_usd_mwh = charging.cost_usd_mwh + discharging.cost_usd_mwh * round_trip
    cost_usd_mwh = (
        cycle_usd_mwh / (1 + round_trip) if charging.most_mw else discharging.cost_usd_mwh
    )
    return Storage(
        name=row.label,
        bus=bus,
        owner="storage",
        power_mw=power_mw,
        energy_mwh=most_mwh,
        initial_soc_mwh=(least_mwh + most_mwh) / 2 if first_mwh is None else first_mwh,
        charge_efficiency=charging.efficiency,
        discharge_efficiency=discharging.efficiency,
        cost_usd_mwh=cost_usd_mwh,
        charge_share=charging.most_mw / power_mw if power_mw else 1.0,
        discharge_share=discharging.most_mw / power_mw if power_mw else 1.0,
        min_soc_mwh=least_mwh,
        drawing_usd_mwh=(discharging.cost_usd_mwh - cost_usd_mwh) * discharging.efficiency,
        standing_loss_h=row["standing_loss"],
    )
