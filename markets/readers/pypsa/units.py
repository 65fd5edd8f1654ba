"""PyPSA's generators, storage units and stores as gridbid's units."""

from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.readers.matpower.costs import QUADRATIC_BLOCKS
from markets.readers.pypsa.components import Components, Row
from markets.readers.unlimited import is_unlimited
from markets.system.case import CommitmentData, Generator, Plant, Storage

_DAILY = "Storage that the ISO dispatches ends each day at its initial charge, as PyPSA's need not"


def is_plant(row: Row) -> bool:
    """Whether it follows the weather, and has nothing that only a generator can have."""
    slow = not (isnan(row.constant("ramp_limit_up")) and isnan(row.constant("ramp_limit_down")))
    curved = row.varies("marginal_cost") or row.series("marginal_cost_quadratic").any()
    plain = not (row["committable"] or slow or curved or row.series("p_min_pu").any())
    return plain and row.varies("p_max_pu") and row["sign"] == 1


def plant(row: Row) -> tuple[Plant, Floats]:
    row.require(p_set=nan, e_sum_min=-inf, e_sum_max=inf)
    carrier, available_mw = str(row["carrier"]), row.nominal * row.series("p_max_pu", 0.0)
    kind = "wind" if "wind" in carrier.lower() else carrier.strip() or "other"
    kind = "other" if kind in ("thermal", "storage") else kind
    capacity_mw, cost = max(row.nominal, available_mw.max()), row.constant("marginal_cost")
    return Plant(row.label, row["bus"], kind, capacity_mw, kind, cost), available_mw


class Thermal(NamedTuple):
    unit: Generator
    limit_mw: Floats | None
    cost_usd_mwh: Floats | None  # stands as the price of a fuel of the unit's name


def thermal(row: Row, of: Components, ample_mw: float) -> Thermal:
    row.require(p_set=nan, e_sum_min=-inf, e_sum_max=inf)
    if (sign := row["sign"]) <= 0:
        row.refuse("a sign that is not above 0")
        sign = 1.0
    if is_unlimited(size_mw := sign * row.nominal):
        of.note(f"Generators with no limit get {ample_mw:,g} MW", row.name)
        size_mw = ample_mw
    most_mw, least_mw = size_mw * row.series("p_max_pu"), size_mw * row.constant("p_min_pu")
    floor_mw, moving = 0.0 if row["committable"] else least_mw, row.varies("marginal_cost")
    square = row.constant("marginal_cost_quadratic") / sign**2
    count, start_mw = QUADRATIC_BLOCKS if square else 1, min(floor_mw, 0.0)
    block_mw = (most_mw.max() - start_mw) / count
    if square:
        of.note(f"Quadratic costs become {count} equal blocks", row.name)
    linear = 0.0 if moving else row.constant("marginal_cost") / sign
    up, down = (row.constant(f"ramp_limit_{way}") * size_mw / of.step_h for way in ("up", "down"))
    if of.step_h > 1 and not (isnan(up) and isnan(down)):
        of.note("A snapshot's ramp limit is spread over its hours", row.name)
    co2_t = of.network.carriers["co2_emissions"].get(row["carrier"], 0.0)
    unit = Generator(
        name=row.label,
        bus=row["bus"],
        owner=row.label,
        block_mw=(block_mw,) * count,
        block_usd_mwh=tuple(
            linear + 2 * square * (start_mw + (block + 0.5) * block_mw) for block in range(count)
        ),
        ramp_up_mw_h=inf if isnan(up) else up,
        ramp_down_mw_h=inf if isnan(down) else down,
        initial_mw=None if isnan(row.get("p_init")) else sign * row["p_init"],
        floor_mw=floor_mw,
        commitment=_commitment(row, of, least_mw) if row["committable"] else None,
        fuel=row.label if moving else str(row["carrier"]).strip(),
        heat_rate_mmbtu_mwh=(1.0,) if moving else (),
        co2_t_mwh=co2_t and co2_t / row.series("efficiency").mean(),
    )
    cost_usd_mwh = row.series("marginal_cost") / sign if moving else None
    return Thermal(unit, most_mw if row.varies("p_max_pu") else None, cost_usd_mwh)


def _commitment(row: Row, of: Components, least_mw: float) -> CommitmentData:
    of.note("Committable generators are committed only under market.commitment", row.name)
    if any(row.get(f"ramp_limit_{way}") < 1 for way in ("start_up", "shut_down", "up", "down")):
        of.note(
            "A unit starts to, and stops from, the larger of its minimum and its ramp", row.name
        )
    hours = row["up_time_before"] or -row["down_time_before"] or CommitmentData.initial_h
    return CommitmentData(
        pmin_mw=least_mw,
        no_load_usd_h=row.constant("stand_by_cost"),
        min_up_h=max(int(row["min_up_time"]) * of.step_h, 1),
        min_down_h=max(int(row["min_down_time"]) * of.step_h, 1),
        startup_usd=(float(row["start_up_cost"]),),
        initial_h=int(hours) * of.step_h,
        shutdown_usd=float(row["shut_down_cost"]),
    )


def storage_unit(row: Row, of: Components) -> Storage:
    row.require(standing_loss=0, inflow=0, marginal_cost_quadratic=0, marginal_cost_storage=0)
    row.require(p_set=nan, p_dispatch_set=nan, p_store_set=nan, sign=1)
    if not np.isnan(row.series("state_of_charge_set")).all():
        of.note("A state_of_charge_set is not kept", row.name)
    size_mw, energy_mwh = row.nominal, row.nominal * row["max_hours"]
    return _storage(
        row,
        of,
        row["bus"],
        (
            0.0,
            None if row["cyclic_state_of_charge"] else row["state_of_charge_initial"],
            energy_mwh,
        ),
        (-size_mw * row.constant("p_min_pu"), row.constant("efficiency_store"), 0.0),
        (
            size_mw * row.constant("p_max_pu"),
            row.constant("efficiency_dispatch"),
            row.constant("marginal_cost"),
        ),
    )


def store(row: Row, of: Components, charger: Row | None, discharger: Row | None) -> Storage:
    """Behind a pair of links, or else straight on its bus."""
    row.require(standing_loss=0, marginal_cost=0, marginal_cost_quadratic=0, sign=1)
    row.require(marginal_cost_storage=0, p_set=nan, e_set=nan)
    least, most = (row.nominal * row.constant(f"e_{end}_pu") for end in ("min", "max"))
    charge = least, None if row["e_cyclic"] else row["e_initial"], most
    if charger is None or discharger is None:
        return _storage(row, of, row["bus"], charge, (most, 1.0, 0.0), (most, 1.0, 0.0))
    ways = []
    for link in (charger, discharger):
        link.require(p_min_pu=0, marginal_cost_quadratic=0, committable=0, p_set=nan)
        link.require(ramp_limit_up=nan, ramp_limit_down=nan)
        efficiency = link.constant("efficiency")
        at_grid = efficiency if link is discharger else 1.0  # a link is rated at its intake
        most_mw = link.nominal * link.constant("p_max_pu") * at_grid
        ways.append((most_mw, efficiency, link.constant("marginal_cost") / (at_grid or 1.0)))
    return _storage(row, of, charger["bus0"], charge, *ways)


def _storage(
    row: Row,
    of: Components,
    bus: str,
    charge_mwh: tuple[float, float | None, float],
    charging: tuple[float, float, float],
    discharging: tuple[float, float, float],
) -> Storage:
    """The least, first and most charge; and each way's MW, efficiency and $/MWh at the grid."""
    (least, first, most), (in_mw, into, in_usd), (out_mw, out, out_usd) = (
        charge_mwh,
        charging,
        discharging,
    )
    of.note(_DAILY, row.name)
    if first is None:
        of.note("Cyclic storage starts half full", row.name)
    if in_usd != out_usd:
        of.note("Storage pays one price each way, which costs the same over a cycle", row.name)
    power_mw = max(in_mw, out_mw)
    return Storage(
        *(row.label, bus, "storage", power_mw, most),
        initial_soc_mwh=(least + most) / 2 if first is None else first,
        charge_efficiency=into,
        discharge_efficiency=out,
        cost_usd_mwh=(in_usd + out_usd * into * out) / (1 + into * out),
        charge_share=in_mw / power_mw if power_mw else 1.0,
        discharge_share=out_mw / power_mw if power_mw else 1.0,
        min_soc_mwh=least,
    )
