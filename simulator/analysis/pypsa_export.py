"""A run's case and its day-ahead results, as a PyPSA network."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import HOURS, Bools, Floats
from markets.components.bids import DemandBids
from markets.core.clearing import Clearing
from markets.errors import InputError
from markets.readers.paths import user_path
from markets.readers.pypsa.library import quiet_pypsa
from markets.system.assets import Assets
from markets.system.grid import BASE_MVA
from simulator.common.files import replacing
from simulator.results.reader import Results
from simulator.results.stream import Walk, opened

NOTE = (
    "The results are those of the day-ahead market, after any redispatch. A unit with several "
    "blocks is a generator for each, without ramps. "
    "Commitment, reserves, contingencies, connections and wear by depth are "
    "not in the network, and storage's cost stands on its discharge alone."
)
_BREAKER_SCALE = 100  # over any real flow, as the angle across an open line can be wide


def export_pypsa(
    results: Results | str | Path, out: str | Path, *, overwrite: bool = False
) -> Path:
    """Write a netCDF file that PyPSA opens with its statistics and plots.

    Args:
        results: A run, or its folder.
        out: The file to write.
        overwrite: Replace it if it is there.

    Example:
        >>> export_pypsa("results", "results.nc").name
        'results.nc'
    """
    results, path = opened(results), user_path(out)
    if path.suffix != ".nc":
        raise InputError(f"{path} should end in .nc, since PyPSA reads a file by its ending.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another file, or pass --overwrite.")
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(name=results.case.name)
        _Writer(network, results).write()
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            network.export_to_netcdf(partial)
    return path


def _series(c: Clearing) -> dict[str, Floats]:
    market, fleet = c.market, c.market.assets.fleet
    if market.node_prices:
        raise InputError("A run on a file of prices has no network to give to PyPSA.")
    if market.assets.virtuals:
        raise InputError(
            "A run with virtual traders has no day-ahead dispatch that PyPSA can hold."
        )
    least_mw, most_mw = market.output_limits_mw()
    least_mw = np.maximum(least_mw, np.minimum(market.must_run_mw, c.output_mw))
    least, most = fleet.blocks_at(least_mw), fleet.blocks_at(most_mw)
    grid, bids = market.assets.grid, market.assets.demand_bids and DemandBids().orders(market)
    shape = c.flow_mw.shape
    return {
        "price": c.lmp_usd_mwh,
        "load": market.withdrawal_mw,
        "slack": market.withdrawal_mw - c.served_mw,
        "flow": c.flow_mw,
        "least_flow": np.broadcast_to(market.flow_limits_mw[0], shape),
        "most_flow": np.broadcast_to(market.flow_limits_mw[1], shape),
        "block": fleet.blocks_at(c.output_mw),
        "least": least,
        "most": most,
        "cost": market.cost_usd_mwh,
        "renewable": c.renewable_mw,
        "available": market.available_mw,
        "charge": c.charge_mw,
        "discharge": c.discharge_mw,
        "soc": c.soc_mwh,
        "inflow": market.inflow_mw,
        "spill": c.spill_mw,
        "bought": c.injection_mw[:, market.assets.demand_units],
        **({"bid": bids[0], "bid_price": bids[1]} if bids else {}),
        **({"forward": c.forward_mw, "back": c.back_mw} if len(grid.real_links) else {}),
    }


class _Writer:
    def __init__(self, network: Any, results: Results) -> None:
        walk, days = Walk(results), defaultdict(list)
        for _, settlement in walk.settlements():
            for name, values in _series(settlement.redispatch or settlement.day_ahead).items():
                days[name].append(values)
        self._network, self._results, self._assets = network, results, walk.assets
        self._mw = {name: np.vstack(values) for name, values in days.items()}

    def write(self) -> None:
        network, case, days = self._network, self._results.case, self._results.days
        hours = np.arange(days.start * HOURS, days.stop * HOURS)
        start = case.start and pd.Timestamp(case.start).tz_localize(None)
        network.set_snapshots(start + pd.to_timedelta(hours, "h") if start else hours)
        network.meta = {"note": NOTE, "summary": self._results.summary}
        self._grid()
        self._generators(self._assets)
        self._storage(self._assets)
        carriers = {*network.generators.carrier, *network.storage_units.carrier, "AC", "DC", "load"}
        network.add("Carrier", sorted(carriers))

    def _add(self, kind: str, names: Sequence[str], **values: Any) -> None:
        """An array of (hours, names) is a series, unless it is a limit or cost that never moves."""
        for key, given in values.items():
            if np.ndim(given) == 2:
                flat = key.endswith(("_pu", "_cost")) and (given == given[0]).all()
                values[key] = (
                    given[0] if flat else pd.DataFrame(given, self._network.snapshots, names)
                )
        if len(names):
            self._network.add(kind, list(names), **values)

    def _grid(self) -> None:
        case, mw = self._results.case, self._mw
        grid, count = case.grid, len(case.grid.lines)
        x, y = np.transpose([case.coordinates.get(bus, (0.0, 0.0)) for bus in grid.buses])
        self._add("Bus", grid.buses, x=x, y=y, marginal_price=mw["price"])
        self._add(
            "Load", grid.buses, bus=grid.buses, carrier="load", p_set=mw["load"], p=mw["load"]
        )
        ample_mw = 10 * np.abs(mw["load"]).sum(axis=1).max()
        least, most = (np.clip(mw[key], -ample_mw, ample_mw) for key in ("least_flow", "most_flow"))
        rating = np.maximum(np.maximum(most, -least).max(axis=0), 1e-9)

        def ends(chosen: Any) -> dict[str, Any]:
            return {
                "names": [grid.branches[each].name for each in chosen],
                "bus0": [from_bus[each] for each in chosen],
                "bus1": [grid.branches[each].to_bus for each in chosen],
                "p0": mw["flow"][:, chosen],
                "p1": -mw["flow"][:, chosen],
            }

        from_bus = [branch.from_bus for branch in grid.branches]
        x_pu = np.array([line.x_pu for line in grid.lines]) / BASE_MVA
        shift = np.array([line.shift_deg for line in grid.lines])
        out = most[:, :count] == 0
        for line in np.flatnonzero(out.any(axis=0) & ~out.all(axis=0)).tolist():
            x_pu[line] /= 2
            from_bus[line] = self._breaker(line, x_pu[line], out[:, line], ample_mw)
        for kind, own in (
            ("Line", np.flatnonzero(shift == 0)),
            ("Transformer", np.flatnonzero(shift)),
        ):
            more = {"phase_shift": shift[own]} if kind == "Transformer" else {"carrier": "AC"}
            size, x = rating[own], x_pu[own] * (rating[own] if kind == "Transformer" else 1.0)
            values = ends(own) | more | {"s_max_pu": most[:, own] / size}
            self._add(kind, x=x, s_nom=size, s_nom_opt=size, active=~out.all(axis=0)[own], **values)
        own = np.setdiff1d(np.arange(count, len(grid.branches)), grid.real_links)
        values = ends(own) | _ranged(rating[own], least[:, own], most[:, own])
        self._add("Link", carrier="DC", **values)
        if len(own := grid.real_links):
            self._real_links(rating[own], least[:, own], most[:, own])

    def _real_links(self, size_mw: Floats, least_mw: Floats, most_mw: Floats) -> None:
        """PyPSA's links lose energy one way only, so each way is a link of its own."""
        links = [link for link in self._results.case.grid.links if not link.is_ideal]
        names, starts, ends = (
            np.array([getattr(link, key) for link in links])
            for key in ("name", "from_bus", "to_bus")
        )
        efficiency, cost = np.array([(link.efficiency, link.cost_usd_mwh) for link in links]).T
        for way, way_names, bus0, bus1, low_mw, high_mw in (
            ("forward", names, starts, ends, least_mw.clip(0.0), most_mw),
            (
                "back",
                np.char.add(names, " reversed"),
                ends,
                starts,
                0 * least_mw,
                (-least_mw).clip(0.0),
            ),
        ):
            own = high_mw.any(axis=0) | (way == "forward")
            sent_mw = self._mw[way][:, own]
            self._add(
                "Link",
                way_names[own].tolist(),
                bus0=bus0[own],
                bus1=bus1[own],
                carrier="DC",
                efficiency=efficiency[own],
                marginal_cost=cost[own],
                p0=sent_mw,
                p1=-sent_mw * efficiency[own],
                **_ranged(size_mw[own], low_mw[:, own], high_mw[:, own]),
            )

    def _breaker(self, index: int, x_pu: float, out: Bools, ample_mw: float) -> str:
        """The first half of a line that is out for part of the run, and the bus at its middle.

        In PyPSA, a line with no capacity still holds its two ends at one angle. So while the line
        is out, this half takes up the whole angle, and a link carries its flow straight back.
        """
        case, mw = self._results.case, self._mw
        line = case.grid.lines[index]
        name, start = f"{line.name} breaker", case.grid.buses.index(line.from_bus)
        x, y = case.coordinates.get(line.from_bus, (0.0, 0.0))
        self._add("Bus", [name], x=x, y=y, marginal_price=mw["price"][:, [start]])
        size_mw = np.array([_BREAKER_SCALE * ample_mw])
        ends, flow_mw = {"bus0": line.from_bus, "bus1": name}, mw["flow"][:, [index]]
        sizes = {"s_nom": size_mw, "s_nom_opt": size_mw}
        self._add("Line", [name], x=x_pu, carrier="AC", p0=flow_mw, p1=-flow_mw, **ends, **sizes)
        open_mw = out[:, None] * size_mw
        self._add("Link", [name], carrier="DC", **ends, **_ranged(size_mw, -open_mw, open_mw))
        return name

    def _generators(self, assets: Assets) -> None:
        mw, fleet = self._mw, assets.fleet
        units = [assets.generators[unit] for unit in fleet.block_unit]
        number = np.arange(len(units)) - fleet.block_unit.searchsorted(fleet.block_unit) + 1
        whole = np.array([len(unit.block_mw) == 1 for unit in units], dtype=bool)
        size = np.maximum([size for unit in assets.generators for size in unit.block_mw], 1e-9)
        market = self._results.config.market
        ramps = {
            f"ramp_limit_{way}": np.where(
                whole & market.ramps & np.isfinite(ramp), market.ramp_scale * ramp / size, np.nan
            )
            for way in ("up", "down")
            for ramp in [getattr(fleet, f"ramp_{way}_mw_h")[fleet.block_unit]]
        }
        self._add(
            "Generator",
            [
                unit.name if alone else f"{unit.name} block {block}"
                for unit, block, alone in zip(units, number, whole, strict=True)
            ],
            bus=[unit.bus for unit in units],
            carrier=[unit.fuel or "thermal" for unit in units],
            marginal_cost=mw["cost"],
            p=mw["block"],
            **_ranged(size, mw["least"], mw["most"]),
            **ramps,
        )
        plants = assets.renewables
        size = np.maximum([plant.capacity_mw for plant in plants], 1e-9)
        self._add(
            "Generator",
            [plant.name for plant in plants],
            bus=[plant.bus for plant in plants],
            carrier=[plant.kind for plant in plants],
            marginal_cost=assets.renewable_usd_mwh,
            p=mw["renewable"],
            **_ranged(size, 0 * mw["available"], mw["available"]),
        )
        if bids := assets.demand_bids:
            size = np.maximum(-mw["bid"].min(axis=0), 1e-9)
            self._add(
                "Generator",
                [bid.name for bid in bids],
                bus=[bid.bus for bid in bids],
                carrier="demand",
                marginal_cost=mw["bid_price"],
                p=mw["bought"],
                **_ranged(size, mw["bid"], 0 * mw["bid"]),
            )
        slack = mw["slack"][:, used := np.flatnonzero(mw["slack"].any(axis=0))]
        buses = [assets.grid.buses[bus] for bus in used]
        self._add(
            "Generator",
            [f"unserved at {bus}" for bus in buses],
            bus=buses,
            carrier="unserved",
            marginal_cost=mw["price"][:, used],
            p=slack,
            **_ranged(np.abs(slack).max(axis=0), slack.clip(max=0), slack.clip(min=0)),
        )

    def _storage(self, assets: Assets) -> None:
        mw, stores = self._mw, assets.stores
        size = np.maximum(stores.power_mw, 1e-9)
        round_trip = stores.charge_efficiency * stores.discharge_efficiency
        self._add(
            "StorageUnit",
            [device.name for device in assets.storage],
            bus=[device.bus for device in assets.storage],
            carrier="storage",
            max_hours=(stores.energy_mwh - stores.least_mwh) / size,
            efficiency_store=stores.charge_efficiency,
            efficiency_dispatch=stores.discharge_efficiency,
            standing_loss=stores.standing_loss_h,
            marginal_cost=stores.wear_usd((stores.charge_mw > 0) / round_trip, 1.0),
            **({"inflow": mw["inflow"], "spill": mw["spill"]} if stores.spills.any() else {}),
            state_of_charge_initial=stores.initial_soc_mwh - stores.least_mwh,
            state_of_charge=mw["soc"] - stores.least_mwh,
            p=mw["discharge"] - mw["charge"],
            p_dispatch=mw["discharge"],
            p_store=mw["charge"],
            **_ranged(size, -stores.charge_mw, stores.discharge_mw),
        )


def _ranged(size_mw: Floats, least_mw: Floats, most_mw: Floats) -> dict[str, Floats]:
    shares = {"p_min_pu": least_mw / size_mw, "p_max_pu": most_mw / size_mw}
    return {"p_nom": size_mw, "p_nom_opt": size_mw, **shares}
