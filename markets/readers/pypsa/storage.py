"""PyPSA's storage units and stores as gridbid's devices."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from markets.arrays import HOURS
from markets.readers.pypsa.components import Row
from markets.system.storage import Storage
from markets.system.unlimited import is_unlimited

_DAILY = "Storage that the ISO dispatches ends each day at its initial charge, as PyPSA's need not"


class _Way(NamedTuple):
    """Charging or discharging, as seen from the grid."""

    most_mw: float
    efficiency: float = 1.0
    cost_usd_mwh: float = 0.0


def devices(
    storage_units: Sequence[Row], stores: Sequence[Row], links: list[Row], others: Sequence[Row]
) -> tuple[list[Storage], list[Row], set[str]]:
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


def _storage_unit(row: Row) -> Storage:
    size_mw = row.nominal
    if row["p_min_pu"] > 0 or row["p_max_pu"] < 0:
        row.refuse("a p_min_pu above 0 or a p_max_pu below 0")
    device = _device(
        row,
        row["bus"],
        least_mwh=0.0,
        first_mwh=None if row["cyclic_state_of_charge"] else row["state_of_charge_initial"],
        most_mwh=size_mw * row["max_hours"],
        charging=_Way(-size_mw * row["p_min_pu"], row["efficiency_store"]),
        discharging=_Way(
            size_mw * row["p_max_pu"], row["efficiency_dispatch"], row["marginal_cost"]
        ),
    )
    set_mwh, end_h = row.snapshots("state_of_charge_set"), row.snapshot_ends_h
    ends_a_day = (end_h % HOURS == 0) | (end_h == end_h[-1])
    if not (np.isnan(set_mwh) | (ends_a_day & np.isclose(set_mwh, device.initial_soc_mwh))).all():
        row.refuse("a state_of_charge_set other than its initial charge at the end of a day")
    return device


def _store(row: Row, charger: Row | None, discharger: Row | None) -> Storage:
    """Behind a pair of links, or else straight on its bus."""
    most_mwh = row.nominal * row["e_max_pu"]
    bus, charging, discharging = row["bus"], _Way(most_mwh), _Way(most_mwh)
    if row["e_min_pu"] < 0:
        row.refuse("a negative e_min_pu")
    if row["marginal_cost"] and row["standing_loss"]:
        row.refuse("both a marginal_cost and a standing_loss")
    elif row["marginal_cost"]:
        row.note("A Store's marginal_cost is left out, since charging earns it back")
    if charger and discharger:
        bus, charging = charger["bus0"], _through(charger, at_grid=1.0)
        discharging = _through(discharger, at_grid=discharger["efficiency"])
    return _device(
        row,
        bus,
        least_mwh=row.nominal * row["e_min_pu"],
        first_mwh=None if row["e_cyclic"] else row["e_initial"],
        most_mwh=most_mwh,
        charging=charging,
        discharging=discharging,
    )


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
    row.note(_DAILY)
    power_mw = max(charging.most_mw, discharging.most_mw)
    round_trip = charging.efficiency * discharging.efficiency
    if any(map(is_unlimited, (row.nominal, power_mw, most_mwh))):
        row.refuse("unlimited power or energy")
    if first_mwh is None:
        row.note("Cyclic storage starts half full")
    elif discharging.most_mw > 0 and first_mwh > least_mwh and charging.most_mw == 0:
        row.refuse("a charge to draw down, and no way to charge")  # the ISO would never use it
    if least_mwh and row["standing_loss"]:
        row.refuse("a standing_loss together with an e_min_pu")
    if power_mw and most_mwh and not round_trip:
        row.refuse("an efficiency of 0")
    if charging.cost_usd_mwh != discharging.cost_usd_mwh:
        row.note("Storage pays one price each way, which costs the same over a cycle")
    cycle_usd_mwh = charging.cost_usd_mwh + discharging.cost_usd_mwh * round_trip
    return Storage(
        name=row.label,
        bus=bus,
        owner="storage",
        power_mw=power_mw,
        energy_mwh=most_mwh,
        initial_soc_mwh=(least_mwh + most_mwh) / 2 if first_mwh is None else first_mwh,
        charge_efficiency=charging.efficiency,
        discharge_efficiency=discharging.efficiency,
        cost_usd_mwh=cycle_usd_mwh / (1 + round_trip),
        charge_share=charging.most_mw / power_mw if power_mw else 1.0,
        discharge_share=discharging.most_mw / power_mw if power_mw else 1.0,
        min_soc_mwh=least_mwh,
        standing_loss_h=row["standing_loss"],
    )
