"""What a battery's owner asks first: revenue by source, cycles, wear, and the share of perfect."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markets.arrays import HOURS, Floats, names_of
from markets.components.given_prices import GivenPrices
from markets.components.warranty import AUXILIARY
from markets.operation.foresight import foresight_usd
from markets.system.assets import Assets
from markets.system.procurement import Procurement
from simulator.common.wording import Table, fixed, whole
from simulator.results.benchmarks import Benchmarks
from simulator.results.parts import Part, days_in
from simulator.results.reader import Results
from simulator.results.rows import Labels, places, steps_of
from simulator.results.schema import final_table
from simulator.results.stream import opened
from simulator.summary import inventory_prices, stock_prices_usd_mwh

YEAR_DAYS = 365
_PER_KW = "_usd_kw_year"
_LABELS = {
    "costs": "running costs and wear",
    "stored_energy": "change in stored energy",
    "profit": "adjusted profit",
}


def battery_figures(results: Results | str | Path) -> pd.DataFrame:
    """A row for each storage device. Figures by the year are the run's, scaled to 365 days.

    `profit_usd` is cash, and `adjusted_profit_usd` also counts the change in stored energy.
    `profit_usd_kw_year` is the adjusted one, since the initial charge can be sold only once.
    `foresight_usd` is the cash that it could have earned at the same prices, had it known them all
    and ended with the same charge. `share_of_foresight` compares the two, both adjusted.

    Args:
        results: A run, or its folder.

    Example:
        >>> earned = battery_figures("results").profit_usd_kw_year
    """
    results = opened(results)
    assets = Assets(results.case)
    stores, names, years = assets.stores, names_of(assets.storage), len(results.days) / YEAR_DAYS
    revenue: dict[str, Floats] = {}
    drawn_mwh, life, best_usd, profit_usd = np.zeros((4, len(names)))
    reader = _Reader(results, assets)
    for part in reader.stored.parts if names else ():
        paid = reader.rows("revenue", part, "unit", names).to_pandas()
        for source, own in paid.groupby("source", sort=False):
            usd = own.groupby("unit")["usd"].sum().reindex(names, fill_value=0.0).to_numpy()
            revenue[source] = revenue.get(source, 0.0) + usd
        wear = reader.rows("wear", part, "storage", names)
        life += np.bincount(places(wear, "storage", names), wear["life_used"], len(names))
        out_mwh, running_usd = reader.trade(part)
        drawn_mwh += out_mwh / stores.discharge_efficiency
        profit_usd -= running_usd
        if not results.case.prices:
            part_mwh = out_mwh / stores.discharge_efficiency
            best_usd += reader.foresight_usd(part, part_mwh) + reader.fixed_usd(part)
    if results.case.prices:
        best_usd = Benchmarks.of(results).foresight_usd
    wear_usd, kw_years = life * stores.replacement_usd, 1000 * stores.power_mw * years
    profit_usd += sum(revenue.values()) - wear_usd
    if not reader.has_revenue:
        profit_usd[:] = np.nan
    stored_usd = _stored_energy_usd(results, assets, reader.soc_mwh)
    adjusted_usd, most_usd = profit_usd + stored_usd, best_usd + stored_usd
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "storage": names,
            "owner": [device.owner for device in assets.storage],
            "power_mw": stores.power_mw,
            **{source + _PER_KW: usd / kw_years for source, usd in revenue.items()},
            "costs" + _PER_KW: (profit_usd - sum(revenue.values())) / kw_years,
            "stored_energy" + _PER_KW: stored_usd / kw_years,
            "profit" + _PER_KW: adjusted_usd / kw_years,
            "cycles_year": drawn_mwh / stores.energy_mwh / years,
            "wear_usd": wear_usd,
            "life_years": np.where(np.isfinite(stores.cycle_life), years / life, np.nan),
            "profit_usd": profit_usd,
            "adjusted_profit_usd": adjusted_usd,
            "foresight_usd": best_usd,
            "share_of_foresight": np.where(most_usd > 0.01, adjusted_usd / most_usd, np.nan),
        }
    return pd.DataFrame(columns)


def _stored_energy_usd(results: Results, assets: Assets, last_mwh: Floats) -> Floats:
    """(devices,): what the days' adjustments add up to. Only the last day's prices remain."""
    stores, stated = assets.stores, inventory_prices(results.config, assets)
    own = stock_prices_usd_mwh(results.settlement(results.days[-1]))
    saleable_mwh = (last_mwh - stores.initial_soc_mwh) * stores.discharge_efficiency
    return np.asarray(saleable_mwh * np.where(np.isnan(stated), own, stated))


def battery_table(figures: pd.DataFrame, most: int = 12) -> Table:
    """A column for each of the first few devices, with revenue and profit in $/kW-year."""
    shown = figures[:most]
    rows = []
    for column in shown:
        if column.endswith(_PER_KW):
            name = column.removesuffix(_PER_KW)
            label = f"{_LABELS.get(name, name)}, $/kW-year"
            rows.append([label, *(fixed(usd, 1) for usd in shown[column])])
    rows.append(["full cycles a year", *map(whole, shown["cycles_year"])])
    if shown["life_years"].notna().any():
        rows.append(["wear by depth, $", *map(whole, shown["wear_usd"])])
        lives = ("over 99" if years > 99 else fixed(years, 1) for years in shown["life_years"])
        rows.append(["life, years", *lives])
    shares = map(whole, 100 * shown["share_of_foresight"])
    rows.append(["adjusted, % of perfect foresight", *shares])
    return Table(["Storage", *shown["storage"]], rows)


class _Reader:
    """Goes through a run a stored part at a time, which is at most ten days."""

    def __init__(self, results: Results, assets: Assets) -> None:
        config, self.stored, self._assets = results.config, results._open(), assets
        self._final, self._real_time = final_table(config, ""), config.market.real_time
        bought = Procurement(results.case, config.reserves, config.market.design)
        self._products, self.soc_mwh = bought.products, assets.stores.initial_soc_mwh
        rolling = config.market.real_time == "rolling"
        self._steps = HOURS * (60 // config.real_time.step_minutes if rolling else 1)
        self.has_revenue = len(results.table("revenue", results.days[0])) > 0

    def rows(self, name: str, part: Part, column: str, labels: Labels) -> pa.Table:
        return self.stored.read(name, part).filter(pc.field(column).isin(list(labels)))

    def _array(
        self, name: str, part: Part, label: str, labels: Labels, column: str, blank: float = 0.0
    ) -> Floats:
        """(the part's steps, labels), of which several may be the same."""
        distinct, days = tuple(dict.fromkeys(labels)), days_in(part)
        steps = self._steps if name.startswith("real_time") else HOURS
        rows, values = (
            self.rows(name, part, label, distinct),
            np.full((len(days) * steps, len(distinct)), blank),
        )
        step = (rows["day"].to_numpy() - days.start) * steps + steps_of(rows, steps)
        values[step, places(rows, label, distinct)] = rows[column].to_numpy()
        return values[:, [distinct.index(each) for each in labels]]

    def _prices(self, prefix: str, part: Part) -> GivenPrices:
        buses = tuple(device.bus for device in self._assets.storage)
        energy = self._array(f"{prefix}prices", part, "bus", buses, "lmp_usd_mwh")
        if self._products is None:
            return GivenPrices(energy, energy[:, :0])
        table, names = f"{prefix}reserve_prices", self._products.names
        return GivenPrices(energy, self._array(table, part, "product", names, "price_usd_mw"))

    def fixed_usd(self, part: Part) -> Floats:
        """(devices,): what foresight is taken not to change: users' rules, and auxiliary load."""
        names = self._assets.storage_names
        rows = self.rows("payments", part, "account", names).filter(
            (pc.starts_with(pc.field("category"), "rules.") | (pc.field("product") == AUXILIARY))
            & (pc.field("kind") == "storage")
        )
        return np.bincount(places(rows, "account", names), rows["usd"], len(names)).astype(float)

    def trade(self, part: Part) -> tuple[Floats, Floats]:
        """Each device's discharge, and its running costs. Call it for each part in turn."""
        assets, names, step_h = self._assets, names_of(self._assets.storage), HOURS / self._steps
        stores, products = assets.stores, self._products
        into, out, soc = (
            self._array(f"{self._final}storage", part, "storage", names, column)
            for column in ("charge_mw", "discharge_mw", "soc_mwh")
        )
        running_usd = stores.wear_usd(into, out).sum(axis=0) * step_h
        if products:
            held = self.rows(f"{self._final}reserve_awards", part, "unit", names)
            product, device = places(held, "product", products.names), places(held, "unit", names)
            usd = products.wear_usd_mw(stores)[product, device] * held["mw"].to_numpy() * step_h
            running_usd += np.bincount(device, usd, len(names))
        self._first_mwh, self.soc_mwh = self.soc_mwh, soc[-1]
        return out.sum(axis=0) * step_h, running_usd

    def foresight_usd(self, part: Part, drawn_mwh: Floats) -> Floats:
        """In the part of the last `trade`."""
        assets = self._assets
        left_mw = self._array("outages", part, "unit", assets.storage_names, "available_mw", np.inf)
        ahead = self._prices("", part)
        later = self._prices(self._final, part) if self._real_time else None
        # The bound knows no inflow, so a reservoir has none.
        spills, resting_mwh = assets.stores.spills, assets.stores.least_mwh
        ends = (
            np.where(spills, resting_mwh, self._first_mwh),
            np.where(spills, resting_mwh, self.soc_mwh),
        )
        usd = foresight_usd(assets.storage, self._products, left_mw, ends, ahead, later, drawn_mwh)
        return np.where(spills, np.nan, usd)
