"""The sections of a run's page for reservoirs, bids, failures, links and zones."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from markets.arrays import HOURS
from simulator.common.wording import Table, dollars, fixed, plural, whole
from simulator.results.reader import Results
from simulator.results.schema import final_table

_MOST_ROWS = 12


class Section(NamedTuple):
    title: str
    text: str
    table: Table | None = None


def sections(results: Results, summary: dict[str, Any]) -> Iterator[Section]:
    """Only those of which the run has something."""
    config = results.config
    if config.market.pricing == "zonal":
        yield _zones(results, summary)
    if results.case.inflow or len(results.table("midnight", results.days[0])):
        yield _long_storage(results)
    if results.case.demand_bids:
        yield _demand_bids(summary)
    if config.wind.offer == "hedged" or config.virtual:
        yield _two_markets(results, summary)
    if len(failures := results.table("events").query("kind == 'unit_failed'")):
        yield _failures(results, failures)
    if len(results.case.grid.real_links):
        lost_mwh = _mwh(results, results.table(final_table(config, "link_losses"))["loss_mw"].sum())
        yield Section(
            "Links",
            f"DC links lost {whole(lost_mwh)} MWh, and cost {dollars(summary['link_cost_usd'])} to "
            "run. The congestion rent bears both.",
        )


def _mwh(results: Results, summed_mw: Any) -> Any:
    """Of rows of the last stage."""
    rolling = results.config.market.real_time == "rolling"
    return summed_mw * (results.config.real_time.step_minutes / 60 if rolling else 1.0)


def _zones(results: Results, summary: dict[str, Any]) -> Section:
    case = results.case
    zone_of = {bus: case.zones.get(bus, "all buses") for bus in case.grid.buses}
    prices, (sold, ran) = results.prices, (results.dispatch, results.redispatch_dispatch)
    moved = (ran["mw"] - sold["mw"]).to_frame("mw").assign(zone=sold["bus"].map(zone_of))
    by_zone = prices.groupby(prices["bus"].map(zone_of))["lmp_usd_mwh"].mean()
    up_mwh, down_mwh = (
        (sign * moved["mw"]).clip(lower=0).groupby(moved["zone"]).sum() for sign in (1, -1)
    )
    rows = [
        [str(zone), fixed(usd_mwh, 2), whole(up_mwh.get(zone, 0.0)), whole(down_mwh.get(zone, 0.0))]
        for zone, usd_mwh in by_zone[:_MOST_ROWS].items()
    ]
    cost = dollars(summary["redispatch_cost_usd"])
    text = (
        "The day-ahead market saw only the limits between zones. The ISO then moved units so that "
        f"every line could carry its flow, which changed the cost by {cost}. It left each unit as "
        "well off as before, and bidders did not foresee it. Storage kept its awards unless load "
        "was at stake."
    )
    header = ["Zone", "Mean price, $/MWh", "Moved up, MWh", "Moved down, MWh"]
    return Section("Zones and redispatch", text, Table(header, rows))


def _long_storage(results: Results) -> Section:
    config, midnight = results.config, results.table("midnight")
    steps = results.table(final_table(config, "storage")).groupby("storage")
    flows = results.table(final_table(config, "inflows"))
    water = _mwh(results, flows.groupby("storage")[["inflow_mw", "spill_mw"]].sum())
    valued = midnight[midnight["short_usd_mwh"] == midnight["beyond_usd_mwh"]]
    usd_mwh = valued.groupby("storage")["short_usd_mwh"].mean()
    shown = {*midnight["storage"], *water.index}
    sold_mwh, last_mwh = _mwh(results, steps["discharge_mw"].sum()), steps["soc_mwh"].last()
    rows = []
    for device in [each for each in results.case.storage if each.name in shown][:_MOST_ROWS]:
        name = device.name
        energy = (
            *(water[column].get(name, 0.0) for column in water),
            sold_mwh[name],
            device.initial_soc_mwh,
            last_mwh[name],
        )
        rows.append([name, *map(whole, energy), fixed(usd_mwh.get(name, float("nan")), 2)])
    header = [
        "Device",
        "Inflow, MWh",
        "Spilled",
        "Sold",
        "First charge",
        "Last charge",
        "Mean value, $/MWh",
    ]
    text = (
        "These devices carry energy from day to day. Each morning a coarse plan to the year's end "
        "gives what a stored MWh is worth at midnight, and they sell where the price is above that."
    )
    if not len(midnight):
        text = "These devices have an inflow, and are to end each day with their initial charge."
    return Section("Reservoirs and long storage", text, Table(header, rows))


def _demand_bids(summary: dict[str, Any]) -> Section:
    worth_usd, surplus_usd = summary["demand_bid_value_usd"], summary["demand_bid_profit_usd"]
    return Section(
        "Demand that bids",
        f"Buyers took {whole(summary['demand_bid_mwh'])} MWh on top of the firm load. It was worth "
        f"{dollars(worth_usd)} to them, and they paid {dollars(worth_usd - surplus_usd)}. The "
        "settlement shows that worth as a negative cost.",
    )


def _two_markets(results: Results, summary: dict[str, Any]) -> Section:
    gap = summary["real_time_mean_lmp_usd_mwh"] - summary["mean_lmp_usd_mwh"]
    side = "above" if gap > 0 else "below"
    sentences = [f"The mean real-time price was {abs(gap):,.2f} $/MWh {side} the day-ahead one."]
    if results.config.wind.offer == "hedged":
        sentences.append(
            "Each wind farm offered a quantile of its likely output a day ahead, which was lower "
            "the dearer real time had been."
        )
    if results.config.virtual:
        mw = results.dispatch.query("kind == 'virtual'")["mw"] / (HOURS * len(results.days))
        sentences.append(
            f"In the mean hour, virtual traders bought {whole(-mw.clip(upper=0).sum())} MW a day "
            f"ahead and sold {whole(mw.clip(lower=0).sum())}. Trading that back in real time made "
            f"them {dollars(summary['virtual_profit_usd'])}. For reliability, the ISO added "
            f"{plural(len(results.reliability_commitment), 'hour')} of generators' running."
        )
    return Section("Between the two markets", " ".join(sentences))


def _failures(results: Results, failures: pd.DataFrame) -> Section:
    size_mw = {unit.name: unit.pmax_mw for unit in results.case.generators}
    lost_mwh = results.table("daily").set_index("day")["lost_load_mwh"]
    failures = failures.assign(mw=failures["unit"].map(size_mw), lost=failures["day"].map(lost_mwh))
    worst = failures.sort_values(["lost", "mw"], ascending=False)[:_MOST_ROWS]
    rows = [
        [
            row["unit"],
            str(row["day"]),
            "{:02d}:{:02d}".format(*divmod(round(60 * row["value"]), 60)),
            whole(row["mw"]),
            fixed(row["lost"], 1),
        ]
        for row in worst.to_dict("records")
    ]
    text = (
        f"There {'was' if len(failures) == 1 else 'were'} {plural(len(failures), 'failure')} that "
        "nobody had foreseen. A unit that fails buys back at real-time prices what it had sold. "
        "The table begins with the worst."
    )
    header = ["Unit", "Day", "Time", "Capacity, MW", "Load lost that day, MWh"]
    return Section("Units that failed", text, Table(header, rows))
