"""The answer to an investor, as tables and in words."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import isnan, nan
from pathlib import Path

import numpy as np
import pandas as pd

from simulator.analysis import placebo
from simulator.analysis.bootstrap import paired_interval
from simulator.common.labels import amount, with_interval
from simulator.common.wording import MISSING, Table, as_html, dollars, fixed, plural, whole
from simulator.config.cases import YEAR_DAYS, calendar_of
from simulator.config.investment import InvestmentSettings
from simulator.investment.appraisal import Appraisal
from simulator.investment.candidates import Candidate
from simulator.investment.finance import CashFlow

_ROWS_SHOWN = 12
_LEAST_YEARS = 3  # for percentiles
_LEVELS = (10, 50, 90)
_EFFECTS = {
    "incumbents_usd": "Profit of all other owners",
    "incumbent_storage_usd": "  of which storage",
    "load_usd": "Cost to load",
    "production_cost_usd": "Production cost",
}


class Investment:
    """`candidates` is `candidates.csv`, with the pick first. `base` and `built` are the results
    without and with the pick. `verdict` is "build", "undecided" or "nothing". `cash_flow` is the
    pick's `cash_flow.csv`."""

    def __init__(
        self,
        folder: Path,
        costs: InvestmentSettings,
        rounds: Sequence[Appraisal],
        entry: bool,
        concerns: Sequence[str],
    ) -> None:
        self.folder, self._costs, self._rounds, self._entering = folder, costs, rounds, entry
        self._first, self._concerns = rounds[0], concerns
        self.base, self.built, self.verdict = rounds[0].base, rounds[0].built, rounds[0].verdict
        self.candidates = _with_interval(rounds[0])
        self._pick = self.candidates.iloc[0]
        self._flow = self._flow_at(self._pick.profit_usd_year)
        self.cash_flow = self._flow.table

    def __repr__(self) -> str:
        return (
            f"<Investment: {self._first.pick}, NPV {dollars(self._pick.npv_usd)}, in {self.folder}>"
        )

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._parts()))

    def _repr_html_(self) -> str:
        return as_html(*self._parts())

    def _parts(self) -> list[str | Table]:
        parts: list[str | Table] = [
            "\n".join(self._findings()),
            self._candidates_table(_ROWS_SHOWN),
            self._pick_table(),
            self._spread(),
        ]
        if self.entry is not None:
            parts += [self._entry_table(), self._entry_finding()]
        return [*parts, "\n".join([self._assumptions(), *self._method()])]

    @cached_property
    def entry(self) -> pd.DataFrame | None:
        """`entry.csv`: a row for each entrant in turn, as it stood on entering. The last may be
        one that does not pay, and is not `built`."""
        if not self._entering:
            return None
        table = pd.DataFrame([_with_interval(each).iloc[0] for each in self._rounds]).reset_index(
            drop=True
        )
        table = table.drop(columns=["stage", "pick"])
        table.insert(0, "entrant", table.index + 1)
        return table.assign(
            built=table["npv_usd"] > 0,
            verdict=[each.verdict for each in self._rounds],
            fleet_mw=sum(d.power_mw for d in self.base.case.storage) + table["power_mw"].cumsum(),
            profit_usd_kw_year=table["profit_usd_year"] / table["power_mw"] / 1000,
            break_even_usd_kw_year=table["break_even_usd_year"] / table["power_mw"] / 1000,
        )

    def _flow_at(self, usd_year: float) -> CashFlow:
        return CashFlow(self._first.pick, self._costs, usd_year, self._pick.life_used_year)

    @cached_property
    def percentiles(self) -> pd.DataFrame | None:
        """The pick's yearly profit at 10, 50 and 90 %, and the NPV if every year were like that.
        None with fewer than three years of prices, or replications."""
        if len(self._first.years_usd) < _LEAST_YEARS:
            return None
        usd = np.percentile(self._first.years_usd, _LEVELS)
        npv_usd = [self._flow_at(each).npv_usd for each in usd]
        return pd.DataFrame({"percentile": _LEVELS, "profit_usd_year": usd, "npv_usd": npv_usd})

    def _spread(self) -> str:
        observed, count = self.base.case.prices, len(self._first.years_usd)
        sample = (
            plural(count, "whole year") + " of prices" if observed else plural(count, "replication")
        )
        if self.percentiles is None:
            how = "" if observed else " Set investment.replications."
            return f"With {sample} there are too few for P10, P50 and P90, which need 3.{how}"
        levels = [
            f"P{row.percentile} is {dollars(row.profit_usd_year)} (NPV {dollars(row.npv_usd)})"
            for row in self.percentiles.itertuples()
        ]
        rough = " So few give only a rough range." if count < 10 else ""
        return (
            f"Of a year's profit over {sample}, {', '.join(levels)}. One year in ten is worse than "
            f"P10, and each NPV is that of a life of such years.{rough}"
        )

    def _cash_flow_table(self) -> Table:
        flow, factors = self.cash_flow, self._flow.discount_factors()
        rows = [
            [
                *(str(row.year), fixed(row.capacity_mwh, 1)),
                *map(whole, (row.revenue_usd, row.cost_usd, row.net_usd)),
                *(fixed(factor, 5), whole(row.net_usd * factor)),
            ]
            for row, factor in zip(flow.itertuples(), factors, strict=True)
        ]
        header = ["Year", "Capacity, MWh", "Revenue, $", "Cost, $", "Net, $", "Discount factor"]
        total = ["NPV", *[""] * 5, whole(self._flow.npv_usd)]
        return Table([*header, "Present value, $"], [*rows, total])

    def _verdict(self) -> str:
        pick, first = self._pick, self._first
        low, high = first.interval_usd_year
        interval = "" if isnan(low) else f" (95 % interval: {dollars(low)} to {dollars(high)})"
        earns = (
            f"earns {dollars(pick.profit_usd_year)} a year{interval} and needs "
            f"{dollars(pick.break_even_usd_year)} to break even. It costs "
            f"{dollars(pick.capital_usd)} and lasts {pick.life_years:.1f} years. Its NPV is "
            f"{dollars(pick.npv_usd)}"
        )
        without = self._left_out()
        if self.verdict == "build":
            irr = "" if isnan(pick.irr) else f", its IRR is {_percent(pick.irr)}"
            back = f"it pays back in {pick.payback_years:.1f} years"
            return (
                f"Build {first.pick}{without and f', even {without}'}. It {earns}{irr}, and {back}."
            )
        without = without and f", {without}"
        if self.verdict == "nothing":
            least = f"The least loss is with {first.pick}, which {earns}."
            return f"Nothing pays at these costs{without}. {least}"
        why = first.period.why_no_interval or "the interval of the best profit covers break-even"
        best = f"On these days the best is {first.pick}, which {earns}."
        return f"The answer is undecided{without}: {why}. {best}"

    def _left_out(self) -> str:
        """The sources of a battery's revenue that this market does not have."""
        sources = []
        earned = {column for column in self._first.effects if column.startswith("from_")}
        if earned <= {"from_energy_usd", "from_real_time_usd"}:
            sources.append("reserves")
        if not self.base.config.market.real_time:
            sources.append("real time")
        if not (self._costs.capacity_usd_kw_year or "from_capacity_usd" in earned):
            sources.append("capacity payments")
        listed = " or ".join(filter(None, [", ".join(sources[:-1]), *sources[-1:]]))
        return listed and f"with no revenue from {listed}"

    def _findings(self) -> Iterator[str]:
        pick = self._pick
        yield self._verdict()
        taker = (
            f"As a price-taker in energy it would earn {dollars(pick.price_taker_usd_year)} a year"
        )
        if pick.profit_usd_year > 0:
            excess = pick.price_taker_usd_year / pick.profit_usd_year - 1
            way = "over" if excess >= 0 else "under"
            taker += f", which {way}states its profit by {100 * abs(excess):.0f} %"
        yield taker + "."
        others = self.candidates[self.candidates["stage"] == "screened"]
        if pick.npv_usd <= 0 and (hopes := int((others["price_taker_npv_usd"] > 0).sum())):
            yield (
                f"Not simulated: {plural(hopes, 'candidate')} that would pay as a price-taker. "
                "A larger investment.shortlist tries more."
            )

    def _assumptions(self) -> str:
        c = self._costs
        strategy = Path(c.strategy or self.base.config.storage.strategy).name
        return (
            f"Assumed: {c.capital_usd_kw:g} $/kW and {c.capital_usd_kwh:g} $/kWh to build, "
            f"{c.fixed_usd_kw_year:g} $/kW a year of upkeep, a discount rate of "
            f"{100 * c.discount_rate:g} %, and a life of up to {c.life_years:g} years or "
            f"{c.cycle_life:,g} full cycles. Efficiency is {c.charge_efficiency:g} in and "
            f"{c.discharge_efficiency:g} out, at {c.cost_usd_mwh:g} $/MWh each way. "
            f"A new owner bids by the strategy {strategy}. Every year is like the "
            f"{self._first.period}, except that profit fades with the capacity, to "
            f"{100 * c.end_of_life_share:g} % when the cycles are used up. The tax credit is "
            f"{100 * c.tax_credit:g} % and the capacity payment {c.capacity_usd_kw_year:g} $/kW a "
            "year. There is no other tax."
        )

    def _method(self) -> Iterator[str]:
        simulated, first = int((self.candidates["stage"] == "simulated").sum()), self._first
        yield (
            f"Candidates screened: {len(self.candidates)}. Simulated in the market: {simulated}. "
            "The screen knows the day-ahead prices in advance, and does not move them."
        )
        if first.weeks:
            profit = self._pick.profit_usd_year
            error = (
                f", an error of {100 * (first.estimate_usd_year / profit - 1):+.1f} %"
                if profit
                else ""
            )
            yield (
                f"They were ranked on {plural(first.weeks, 'representative week')}, and the "
                f"pick was then run on every day. The weeks put its profit at "
                f"{dollars(first.estimate_usd_year)}{error}. The others are corrected alike."
            )
        if self.base.case.prices:
            yield from self._notes
        if len(first.noise_floor):
            yield placebo.EXPLAINED

    @property
    def _notes(self) -> list[str]:
        """On the prices that are missing, and on their impact."""
        calendar = calendar_of(self.built.config, self.built.case).prices
        assert calendar
        return list(calendar.notes(self.built.days))

    def _candidates_table(self, most: int) -> Table:
        header = ["Bus", "Size", "Stage", "Price-taker, $/year", "Profit, $/year", "Life, years"]
        header += ["NPV, $", "IRR", "Payback, years", "Incumbents, $/year", "Load, $/year"]
        rows = [
            [
                *(row.bus, Candidate(row.bus, row.power_mw, row.energy_mwh).size, row.stage),
                *(whole(row.price_taker_usd_year), whole(row.profit_usd_year)),
                *(fixed(row.life_years, 1), whole(row.npv_usd), _percent(row.irr)),
                *(
                    fixed(row.payback_years, 1),
                    whole(row.incumbents_usd_year),
                    whole(row.load_usd_year),
                ),
            ]
            for row in self.candidates.head(most).itertuples()
        ]
        return Table(header, rows, labels=3)

    def _pick_table(self) -> Table:
        effects = self._first.effects * YEAR_DAYS / len(self.base.days)
        effects["cycles"] = (
            effects["discharged_mwh"] / self._costs.discharge_efficiency / self._pick.energy_mwh
        )
        sources = [column for column in effects if column.startswith("from_")]
        names = {"profit_usd": "Profit before wear and upkeep, $"}
        names |= {c: f"  {c.removesuffix('_usd').replace('_', ' ')}" for c in sources}
        names |= {
            "operating_cost_usd": "  less operating cost",
            "stored_energy_usd": "  stored energy",
        }
        names |= {"cycles": "Equivalent full cycles"}
        effects["life_used"] *= 100
        names |= {"life_used": "Wear, % of its life"}
        names |= {
            column: f"{name}, change in $" if name[0].isupper() else name
            for column, name in _EFFECTS.items()
            if effects[column].notna().all()
        }
        floors, rows = self._first.noise_floor * YEAR_DAYS / len(self.base.days), []
        sure = not self._first.period.why_no_interval
        for column, name in names.items():
            total, *ends = paired_interval(effects[column], 0 * effects[column])
            cell = with_interval(column, total, *ends) if sure else amount(column, total)
            if placebo.within_noise(total, floors.get(column, nan)):
                cell += f" ({placebo.UNDECIDED})"
            rows.append([name, cell])
        return Table([str(self._first.pick), "A year [95 % interval]" if sure else "A year"], rows)

    def _entry_table(self) -> Table:
        assert self.entry is not None
        header = [
            "Entrant",
            "Device",
            "Built",
            "All storage, MW",
            "Profit, $/kW-year",
            "Needs",
            "NPV, $",
        ]
        rows = [
            [
                *(
                    str(row.entrant),
                    str(each.pick),
                    "yes" if row.built else "no",
                    whole(row.fleet_mw),
                ),
                *(
                    fixed(row.profit_usd_kw_year, 1),
                    fixed(row.break_even_usd_kw_year, 1),
                    whole(row.npv_usd),
                ),
            ]
            for row, each in zip(self.entry.itertuples(), self._rounds, strict=True)
        ]
        return Table(header, rows, labels=3)

    def _entry_finding(self) -> str:
        assert self.entry is not None
        built = self.entry[self.entry["built"]]
        doubt = ""
        if undecided := int((self.entry["verdict"] == "undecided").sum()):
            doubt = f" That rests on {plural(undecided, 'round')} whose verdict is undecided."
        if not len(built):
            return f"No one enters.{doubt}"
        end = "The next would not pay."
        if len(built) == len(self.entry):
            end = "That is investment.most_entrants, and more may pay."
        return (
            f"Entry adds {plural(len(built), 'device')}, of {built['power_mw'].sum():,g} MW. "
            f"{end} No entrant foresees those after it.{doubt}"
        )


def _with_interval(appraisal: Appraisal) -> pd.DataFrame:
    """Its table, with the ends of the pick's interval."""
    (low, high), pick = appraisal.interval_usd_year, appraisal.table["pick"]
    return appraisal.table.assign(
        profit_low_usd_year=np.where(pick, low, nan), profit_high_usd_year=np.where(pick, high, nan)
    )


def _percent(share: float) -> str:
    return MISSING if isnan(share) else f"{fixed(100 * share, 1)} %"
