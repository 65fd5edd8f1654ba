"""What a reader should be told about a run before trusting its figures."""

from collections.abc import Iterator

from markets.arrays import HOURS
from simulator.results.reader import Results
from simulator.results.schema import final_table

_NOISE_MWH = 1e-3


class ResultWarning(UserWarning):
    """A run finished, and something in it deserves a look."""


def concerns(results: Results) -> Iterator[str]:
    summary, config, rows = results.summary, results.config, results.table
    unserved = final_table(config, "unserved")
    if summary["lost_load_mwh"] > _NOISE_MWH:
        yield (
            f"{summary['lost_load_mwh']:,.1f} MWh of load was lost, priced at "
            f"{config.market.lost_load_usd_mwh:,g} $/MWh. "
            f"The table '{unserved}' says where and when."
        )
    if summary["surplus_mwh"] > _NOISE_MWH:
        yield (
            f"{summary['surplus_mwh']:,.1f} MWh of output could not be absorbed, which takes "
            f"prices down to -{config.market.surplus_usd_mwh:,g} $/MWh. "
            f"The table '{unserved}' says where and when."
        )
    if config.market.real_time and (planned := rows("unserved").query("lost_mw > 1e-6")).size:
        yield (
            f"On {planned['day'].nunique()} of {len(results.days)} days the day-ahead market could "
            f"not cover the load, and settled at {config.market.lost_load_usd_mwh:,g} $/MWh. "
            "The table 'unserved' says where and when."
        )
    owners = set(rows("ledger", results.days[0]).query("kind == 'storage'")["owner"])
    moved = summary["storage_charged_mwh"] + summary["storage_discharged_mwh"] > _NOISE_MWH
    if not moved and any(config.storage.of(owner).strategy != "none" for owner in owners):
        yield f"Storage never moved: {_why_idle(results)}."

    events, plans, rivalry = rows("events"), rows("plans"), rows("rivalry")
    solves, links = rows("commitment_solves"), rows(final_table(config, "link_losses"))
    limits = final_table(config, "rules")
    for found, what, table in (
        (
            events[events["kind"].str.endswith("_limit")],
            "the ISO's search stopped at a limit",
            "events",
        ),
        (
            plans[plans["status"].str.contains("limit|big_m")],
            "a bidder's search hit a limit",
            "plans",
        ),
        (
            solves[solves["status"] == "time_limit"],
            "unit commitment ran out of time",
            "commitment_solves",
        ),
        (
            rivalry[rivalry["status"] != "converged"],
            "storage owners reached no equilibrium",
            "rivalry",
        ),
        (
            links.query("forward_mw > 1e-4 and back_mw > 1e-4 and loss_mw > 1e-4"),
            "a link ran both ways at once, to waste energy at a negative price",
            final_table(config, "link_losses"),
        ),
        (
            rows(limits).query("quantity == 'excess' and value > 1e-4"),
            "no dispatch could keep to the limit of a rule",
            limits,
        ),
    ):
        if len(found):
            days = f"{found['day'].nunique()} of {len(results.days)} days"
            yield f"On {days} {what}; see the table '{table}'."


def _why_idle(results: Results) -> str:
    devices, revenue = results.case.storage, results.table("revenue")
    names = [device.name for device in devices]
    if revenue["usd"][revenue["unit"].isin(names)].any():
        return "it earned its revenue from reserves, or by buying back its day-ahead awards"
    if not any(device.charge_share for device in devices):
        return "it cannot charge, and is to end with the charge with which it began"
    if not any(device.discharge_share for device in devices):
        return "it cannot discharge"
    out = results.table("outages").query("available_mw == 0")["unit"].isin(names).sum()
    if out == len(devices) * HOURS * len(results.days):
        return "it was out of service throughout"
    return "no price spread within its reach paid for selling a MWh and putting it back"
