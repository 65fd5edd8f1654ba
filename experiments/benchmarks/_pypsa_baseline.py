"""PyPSA's ordinary day-by-day competitive dispatch of a case, as the baseline for speed."""

import logging
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from markets import Case

LOST_LOAD_USD_MWH = 5000.0


def build(case: Case, days: int, one_block: bool = False) -> Any:
    """Blocks are generators, and a link from their own bus carries each unit's ramp limits. Or a
    unit is one generator at its mean cost, which PyPSA builds faster."""
    import pypsa

    pypsa.options.general.allow_network_requests = False
    network, hours = pypsa.Network(), 24 * days
    network.set_snapshots(range(hours))

    def add(kind: str, names: list[str], **values: Any) -> None:
        network.add(kind, names, **values)

    def series(values: np.ndarray, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(np.resize(values, (hours, len(names))), network.snapshots, names)

    def column(things: Any, name: str) -> Any:
        return np.array([getattr(thing, name) for thing in things])

    buses, lines, units = list(case.grid.buses), case.grid.lines, case.generators
    names, pmax = list(column(units, "name")), column(units, "pmax_mw")
    add("Bus", buses if one_block else buses + names)
    ends = {"bus0": column(lines, "from_bus"), "bus1": column(lines, "to_bus")}
    rating = case.rating_scale * column(lines, "rating_mw")
    add("Line", list(column(lines, "name")), **ends, x=column(lines, "x_pu"), s_nom=rating)
    sizes, costs = column(units, "block_mw"), column(units, "block_usd_mwh")
    limits = {f"ramp_limit_{w}": column(units, f"ramp_{w}_mw_h") / pmax for w in ("up", "down")}
    limits |= {"p_nom": pmax, "p_init": column(units, "initial_mw")}
    if one_block:
        add("Generator", names, bus=column(units, "bus"), marginal_cost=costs.mean(1), **limits)
    else:
        add("Link", names, bus0=names, bus1=column(units, "bus"), **limits)
        add(
            "Generator",
            [f"{unit.name} {block}" for unit in units for block in range(len(unit.block_mw))],
            bus=[unit.name for unit in units for _ in unit.block_mw],
            p_nom=sizes.ravel(),
            marginal_cost=costs.ravel(),
        )
    add("Load", buses, bus=buses, p_set=series(case.load_mw, buses))
    shed = [f"lost {bus}" for bus in buses]
    add(
        "Generator",
        shed,
        bus=buses,
        p_nom=case.load_mw.max(axis=0),
        marginal_cost=LOST_LOAD_USD_MWH,
    )
    farms, capacity = list(column(case.farms, "name")), column(case.farms, "capacity_mw")
    available = series(case.wind_mw / capacity, farms)
    add("Generator", farms, bus=column(case.farms, "bus"), p_nom=capacity, p_max_pu=available)
    devices, initial = list(column(case.storage, "name")), column(case.storage, "initial_soc_mwh")
    power = column(case.storage, "power_mw")
    final_mwh = np.full((24, len(devices)), np.nan)
    final_mwh[-1] = initial
    # PyPSA charges storage for discharging only. Over a closed day the cycle's cost is the same.
    efficiency = [column(case.storage, f"{way}_efficiency") for way in ("charge", "discharge")]
    add(
        "StorageUnit",
        devices,
        bus=column(case.storage, "bus"),
        p_nom=power,
        max_hours=column(case.storage, "energy_mwh") / power,
        efficiency_store=efficiency[0],
        efficiency_dispatch=efficiency[1],
        state_of_charge_initial=initial,
        state_of_charge_set=series(final_mwh, devices),
        marginal_cost=column(case.storage, "cost_usd_mwh") * (1 + 1 / np.prod(efficiency, axis=0)),
    )
    return network


def daily_costs_usd(network: Any) -> Iterator[float]:
    logging.disable(logging.WARNING)
    for first in range(0, len(network.snapshots), 24):
        with warnings.catch_warnings(action="ignore"):
            status = network.optimize(
                network.snapshots[first : first + 24],
                solver_name="highs",
                io_api="direct",
                include_objective_constant=False,
                log_to_console=False,
                solver_options={"threads": 1, "output_flag": False},
            )
        if status != ("ok", "optimal"):
            raise RuntimeError(f"PyPSA ended day {first // 24} with the status {status}.")
        yield float(network.objective)
