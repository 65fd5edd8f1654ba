"""The rows of RTS-GMLC's `gen.csv` as generators, plants and storage."""

from functools import cache
from math import ceil, inf, isfinite, isnan, nan, sqrt

import numpy as np

from markets.readers.tabular.spelling import Names, plain_names
from markets.readers.tabular.table import Table
from markets.system.case import CommitmentData, Generator, Plant
from markets.system.storage import Storage
from markets.system.unlimited import ample_mw, is_unlimited, unlimited_note

PLANT_KINDS = {
    "WIND": "wind",
    "PV": "solar",
    "RTPV": "solar",
    "CSP": "solar",
    "HYDRO": "hydro",
    "ROR": "hydro",
}
_NEVER_H = 9999  # the data's start time for a unit that has only cold starts
_LONGEST_COOLING_H = 168
_T_A_LB = 0.00045359237


class Units:
    """A cell needs to be a number only in the rows that use it."""

    def __init__(self, table: Table, buses: Names) -> None:
        self.table = table
        self.names = plain_names(table.text("GEN UID"))
        self.buses = [buses.resolve(bus) for bus in table.text("Bus ID")]
        self.types = [text.upper() for text in table.text("Unit Type")]
        self._column = cache(lambda name: table.numbers(name, gaps=True).tolist())
        self._peek = cache(lambda name: table.peek(table.position(name) or 0))
        self._fuels = plain_names(table.text("Fuel", required=False))
        self._assumed: dict[str, list[str]] = {}  # what an empty cell was taken for, and whose

    def number(self, row: int, column: str, default: float | None = None) -> float:
        """0 stands in for a cell with a problem, so that no other follows from it."""
        optional = default is not None
        value: float = nan if optional and not self.table.has(column) else self._column(column)[row]
        if default is not None and isnan(value):
            return default
        if not isfinite(value):
            self.table.problem(row, column, f"{self.names[row]} needs a number here")
            return 0.0
        return value

    def _or(self, row: int, column: str, default: float, meaning: str) -> float:
        """The column must be there, but a unit to which it does not apply may leave it empty."""
        value: float = self._column(column)[row]
        if isnan(value):
            self._assumed.setdefault(f"an empty {column!r} means {meaning}", []).append(
                self.names[row]
            )
            return default
        return value if value == default else self.number(row, column)

    def note_assumptions(self) -> None:
        for text, names in self._assumed.items():
            first, *others = dict.fromkeys(names)
            self.table.note(f"{text} ({first}{f' and {len(others):,} more' if others else ''})")

    def most_mw(self, row: int) -> float:
        """Infinite where the cell is empty, or says that there is no limit."""
        stated_mw = float(self._column("PMax MW")[row])
        return inf if isnan(stated_mw) or is_unlimited(stated_mw) else stated_mw

    def plant(self, row: int, peak_mw: float) -> Plant:
        """With no stated limit, its capacity is the peak of its series."""
        kind = PLANT_KINDS.get(self.types[row], self.types[row].lower())
        if (capacity_mw := self.most_mw(row)) == inf:
            self._assumed.setdefault("no 'PMax MW' means the peak of its series", []).append(
                self.names[row]
            )
            capacity_mw = peak_mw
        return Plant(self.names[row], self.buses[row], kind, capacity_mw, kind)

    def storage(self, row: int, energy_mwh: float, initial_mwh: float) -> Storage:
        usual = 100 * Storage.charge_efficiency * Storage.discharge_efficiency
        percent = self._or(row, "Storage Roundtrip Efficiency", usual, f"{usual:g} %")
        efficiency = sqrt(max(percent, 0.0) / 100)
        name, bus, power_mw = self.names[row], self.buses[row], self.number(row, "PMax MW")
        return Storage(name, bus, "storage", power_mw, energy_mwh, initial_mwh, *[efficiency] * 2)

    def generator(self, row: int, demand_mw: float) -> Generator:
        """The first increment of the heat rate reaches down to 0 MW; the rest is no-load cost.

        `demand_mw` is the most that load and storage take, which bounds an unlimited unit.
        """
        pmin_mw = self._or(row, "PMin MW", 0.0, "0")
        if is_unlimited(self._column("PMax MW")[row]):
            pmax_mw = ample_mw(demand_mw + pmin_mw)
            self.table.note(unlimited_note(self.names[row], pmax_mw))
            if len(set(self._curve(row)[1])) > 1:
                self.table.problem(row, "PMax MW", "a unit with no limit needs a single heat rate")
        else:
            pmax_mw = self.number(row, "PMax MW")
        fuel_usd = self._fuel_usd(row) / 1000  # a MWh, for each BTU/kWh
        shares, heat_rates = self._curve(row)
        first_mw = self._or(row, "Output_pct_0", pmin_mw / (pmax_mw or 1), "PMin MW") * pmax_mw
        average_rate = self._or(row, "HR_avg_0", heat_rates[0], "no no-load cost")
        ramp_mw_h = 60 * self._or(row, "Ramp Rate MW/Min", inf, "no limit")
        min_up_h, min_down_h = (
            max(ceil(self._or(row, f"Min {way} Time Hr", 1, "1")), 1) for way in ("Up", "Down")
        )
        running = self.number(row, "MW Inj", default=0.0) > 0
        vom_usd_mwh = self.number(row, "VOM", default=0.0)
        block_mw = np.diff([0.0, *shares[:-1], 1.0]) * pmax_mw
        no_load_mmbtu_h = (average_rate - heat_rates[0]) * first_mw / 1000
        full_load_mmbtu_mwh = (no_load_mmbtu_h + block_mw @ heat_rates / 1000) / (pmax_mw or 1)
        co2_t_mmbtu = self._given(row, "Emissions CO2 Lbs/MMBTU") * _T_A_LB
        start_mmbtu = self._startup_mmbtu(row)
        other_usd = self.number(row, "Non Fuel Start Cost $", default=0.0)
        return Generator(
            name=self.names[row],
            bus=self.buses[row],
            owner=self.names[row],
            block_mw=tuple(block_mw.tolist()),
            block_usd_mwh=tuple(rate * fuel_usd + vom_usd_mwh for rate in heat_rates),
            ramp_up_mw_h=ramp_mw_h,
            ramp_down_mw_h=ramp_mw_h,
            commitment=CommitmentData(
                pmin_mw=pmin_mw,
                no_load_usd_h=(average_rate - heat_rates[0]) * first_mw * fuel_usd,
                min_up_h=min_up_h,
                min_down_h=min_down_h,
                startup_usd=tuple(heat * self._fuel_usd(row) + other_usd for heat in start_mmbtu),
                initial_h=min_up_h if running else CommitmentData.initial_h,
                shutdown_usd=self.number(row, "Non Fuel Shutdown Cost $", default=0.0),
            ),
            fuel=self._fuels[row],
            heat_rate_mmbtu_mwh=tuple(rate / 1000 for rate in heat_rates),
            included_fuel_usd_mmbtu=self._fuel_usd(row),
            no_load_mmbtu_h=no_load_mmbtu_h,
            startup_mmbtu=start_mmbtu,
            co2_t_mwh=float(co2_t_mmbtu * full_load_mmbtu_mwh),
            forced_outage_rate=self._given(row, "FOR"),
            repair_h=max(self._given(row, "MTTR Hr") or Generator.repair_h, 1.0),
        )

    def _given(self, row: int, column: str) -> float:
        """0 unless the cell is a number. The layout has remarks in some columns of emissions."""
        return float(np.nan_to_num(self._peek(column)[row])) if self.table.has(column) else 0.0

    def _fuel_usd(self, row: int) -> float:
        """For an MMBTU. Only a unit that burns nothing can do without a price."""
        if any(self.number(row, column, default=0.0) for column in ("HR_avg_0", "HR_incr_1")):
            return self.number(row, "Fuel Price $/MMBTU")
        return self._or(row, "Fuel Price $/MMBTU", 0.0, "no fuel, as there is no heat rate")

    def _curve(self, row: int) -> tuple[list[float], list[float]]:
        """Where each increment ends, as a share of full output, and its heat rate in BTU/kWh."""
        shares: list[float] = []
        while share := self.number(row, f"Output_pct_{len(shares) + 1}", default=0.0):
            shares.append(share)
        columns = [f"HR_incr_{n}" for n in range(1, len(shares) + 1)]
        if not any(self.number(row, column, default=0.0) for column in columns):
            # Such as the nuclear unit, whose fuel would otherwise be free.
            for column in columns:
                self._or(row, column, 0.0, "the average heat rate")
            return [1.0], [self.number(row, "HR_avg_0", None if self._fuel_usd(row) else 0.0)]
        heat_rates = [self.number(row, column) for column in columns]
        if abs(shares[-1] - 1) > 1e-3:
            cause = f"the heat-rate curve ends at {shares[-1]:g} of full output, and not at 1"
            self.table.problem(row, f"Output_pct_{len(shares)}", cause)
        return shares, heat_rates

    def _startup_mmbtu(self, row: int) -> tuple[float, ...]:
        columns = [f"Start Heat {state} MBTU" for state in ("Hot", "Warm", "Cold")]
        given = [heat for heat in (self._column(c)[row] for c in columns) if isfinite(heat)]
        heat, heats = given[0] if given else 0.0, []
        for column in columns:
            heat = self._or(
                row, column, heat, "that of a hotter start, or else of a colder" if given else "0"
            )
            heats.append(heat)
        hot, warm, cold = heats
        warm_h = self._or(row, "Start Time Warm Hr", inf, "no warm starts")
        # With no time for a cold start, the dearest start holds from the last time that is given.
        last_h = warm_h if isfinite(warm_h) else 0.0
        cold_h = self._or(row, "Start Time Cold Hr", last_h, "the warm start's time, or else 0")
        if cold_h >= _NEVER_H:
            return (cold,)
        hours_off = range(1, min(ceil(cold_h), _LONGEST_COOLING_H))
        return (*(hot if hours < warm_h else warm for hours in hours_off), cold)
