"""What a reader should be told about a run before trusting its figures."""

from collections.abc import Iterator

from simulator.results.reader import Results

_NOISE_MWH = 1e-3


class ResultWarning(UserWarning):
    """A run finished, and something in it deserves a look."""


def concerns(results: Results) -> Iterator[str]:
    summary, config, rows = results.summary, results.config, results.table
    unserved = "real_time_unserved" if config.market.real_time else "unserved"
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
        yield "Storage never moved: no price spread within its reach covered its costs."

    events, plans, rivalry = rows("events"), rows("plans"), rows("rivalry")
    solves = rows("commitment_solves")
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
    ):
        if len(found):
            days = f"{found['day'].nunique()} of {len(results.days)} days"
            yield f"On {days} {what}; see the table '{table}'."
