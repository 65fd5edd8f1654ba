"""The rows of RTS-GMLC's `gen.csv` as generators, plants and storage."""

from functools import cache
from math import ceil, isfinite, isnan, nan, sqrt

import numpy as np

from markets.case import CommitmentData, Generator, Plant, Storage
from markets.readers.spelling import Names, plain_names
from markets.readers.table import Table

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


class Units:
    """A cell needs to be a number only in the rows that use it."""

    def __init__(self, table: Table, buses: Names) -> None:
        self.table = table
        self.names = plain_names(table.text("GEN UID"))
        self.buses = [buses.resolve(bus) for bus in table.text("Bus ID")]
        self.types = [text.upper() for text in table.text("Unit Type")]
        self._column = cache(lambda name: table.numbers(name, gaps=True).tolist())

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

    def plant(self, row: int) -> Plant:
        kind = PLANT_KINDS.get(self.types[row], self.types[row].lower())
        return Plant(self.names[row], self.buses[row], kind, self.number(row, "PMax MW"), kind)

    def storage(self, row: int, energy_mwh: float, initial_mwh: float) -> Storage:
        efficiency = sqrt(max(self.number(row, "Storage Roundtrip Efficiency"), 0.0) / 100)
        name, bus, power_mw = self.names[row], self.buses[row], self.number(row, "PMax MW")
        return Storage(name, bus, "storage", power_mw, energy_mwh, initial_mwh, *[efficiency] * 2)

    def generator(self, row: int) -> Generator:
        """The first increment of the heat rate reaches down to 0 MW; the rest is no-load cost."""
        pmax_mw = self.number(row, "PMax MW")
        fuel_usd = self.number(row, "Fuel Price $/MMBTU") / 1000  # a MWh, for each BTU/kWh
        shares, heat_rates = self._curve(row)
        first_mw = self.number(row, "Output_pct_0") * pmax_mw
        ramp_mw_h = 60 * self.number(row, "Ramp Rate MW/Min")
        min_up_h, min_down_h = (
            max(ceil(self.number(row, f"Min {way} Time Hr")), 1) for way in ("Up", "Down")
        )
        running = self.number(row, "MW Inj", default=0.0) > 0
        vom_usd_mwh = self.number(row, "VOM", default=0.0)
        return Generator(
            name=self.names[row],
            bus=self.buses[row],
            owner=self.names[row],
            block_mw=tuple((np.diff([0.0, *shares[:-1], 1.0]) * pmax_mw).tolist()),
            block_usd_mwh=tuple(rate * fuel_usd + vom_usd_mwh for rate in heat_rates),
            ramp_up_mw_h=ramp_mw_h,
            ramp_down_mw_h=ramp_mw_h,
            commitment=CommitmentData(
                pmin_mw=self.number(row, "PMin MW"),
                no_load_usd_h=(self.number(row, "HR_avg_0") - heat_rates[0]) * first_mw * fuel_usd,
                min_up_h=min_up_h,
                min_down_h=min_down_h,
                startup_usd=self._startup_usd(row),
                initial_h=min_up_h if running else CommitmentData.initial_h,
            ),
        )

    def _curve(self, row: int) -> tuple[list[float], list[float]]:
        """Where each increment ends, as a share of full output, and its heat rate in BTU/kWh."""
        shares: list[float] = []
        while share := self.number(row, f"Output_pct_{len(shares) + 1}", default=0.0):
            shares.append(share)
        heat_rates = [self.number(row, f"HR_incr_{n}") for n in range(1, len(shares) + 1)]
        if not any(heat_rates):  # the nuclear unit, whose fuel would otherwise be free
            return [1.0], [self.number(row, "HR_avg_0")]
        if abs(shares[-1] - 1) > 1e-3:
            cause = f"the heat-rate curve ends at {shares[-1]:g} of full output, and not at 1"
            self.table.problem(row, f"Output_pct_{len(shares)}", cause)
        return shares, heat_rates

    def _startup_usd(self, row: int) -> tuple[float, ...]:
        fuel_usd = self.number(row, "Fuel Price $/MMBTU")
        other_usd = self.number(row, "Non Fuel Start Cost $", default=0.0)
        hot, warm, cold = (
            self.number(row, f"Start Heat {state} MBTU") * fuel_usd + other_usd
            for state in ("Hot", "Warm", "Cold")
        )
        warm_h, cold_h = (self.number(row, f"Start Time {state} Hr") for state in ("Warm", "Cold"))
        if cold_h >= _NEVER_H:
            return (cold,)
        hours_off = range(1, min(ceil(cold_h), _LONGEST_COOLING_H))
        return (*(hot if hours < warm_h else warm for hours in hours_off), cold)
