"""The manual's tables, each made from what some studies wrote.

Profits keep two digits at most. Machines choose differently among plans that are nearly as good,
which moves the third.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simulator import InputError

# By the folder that each is to write. DATA is the folder of a study's own inputs.
COMMANDS = {
    "default-year": "default-year",
    "limits": "limits --no-curves --weeks 13",
    "fleet": "fleet",
    "fleet-full": "fleet --design full --size 1 --size 4 --weeks 6",
    "batteries": "batteries --weeks 8",
    "laws": "laws --design dissertation",
    "laws-full": "laws --law price-taker --law owners --law monopolist",
    "two-markets": "two-markets",
    "zones": "zones",
    "ercot": "ercot --data DATA",
    "wind": "wind",
    "pypsa-networks": "pypsa-networks --data DATA",
    "reservoir": "reservoir",
    "quality": "quality",
    "full-design": "full-design --only plexos --plexos DATA",
    "speed": "speed --only year --only full --only five-minutes --baseline-days 12",
}
PROFIT = "storage_profit_adjusted_usd"


class NotRunError(Exception):
    """Its text is the study's folder."""


@dataclass(frozen=True)
class Studies:
    folder: Path

    def __call__(self, study: str, table: str = "totals") -> pd.DataFrame:
        path = self.folder / study / f"{table}.csv"
        if not path.exists():
            raise NotRunError(study)
        if "quick version" in path.with_name("summary.md").read_text("utf-8"):
            raise InputError(f"{path.parent} holds a quick version, whose figures mean nothing.")
        return pd.read_csv(path)


def digits(values: pd.Series, count: int = 2, sign: str = "") -> pd.Series:
    """As text, with so many significant digits."""

    def text(value: float) -> str:
        rounded = float(f"{value:.{count}g}")
        places = count - 1 - int(np.floor(np.log10(abs(rounded)))) if rounded else 0
        return f"{rounded:{sign},.{max(places, 0)}f}"

    return values.map(text, na_action="ignore")


def fixed(values: pd.Series, places: int, sign: str = "") -> pd.Series:
    return values.map(f"{{:{sign}z,.{places}f}}".format, na_action="ignore")


def _differences(claims: pd.DataFrame) -> pd.Series:
    """In k$, each with its interval."""
    middle, low, high = (
        digits(claims[name] / 1e3, sign="+") for name in ("difference", "low", "high")
    )
    return (middle + " (" + low + " to " + high + ")").reset_index(drop=True)


def _default_year(read: Studies) -> pd.DataFrame:
    totals = read("default-year")
    meaning = {
        "competitive": "the ISO dispatches it, day by day",
        "daily": "a price-maker, day by day",
        "competitive-lookahead": "the ISO dispatches it, looking a day ahead",
        "price-taker": "it offers at its opportunity cost, looking a day ahead",
        "lookahead": "a price-maker that looks ahead under CVaR (the default)",
    }
    return pd.DataFrame(
        {
            "`storage.strategy`": "`" + totals["strategy"] + "`",
            "storage": totals["strategy"].map(meaning),
            "profit, k$": digits(totals[PROFIT] / 1e3),
        }
    )


def _limits(read: Studies) -> pd.DataFrame:
    table = read("limits", "table-5.3").pivot_table(PROFIT, "limits", "bidder", sort=False)
    return (table / 1e3).apply(digits).reset_index()


def _fleet(read: Studies) -> pd.DataFrame:
    parts = []
    for design, study in (("default", "fleet"), ("full", "fleet-full")):
        iso = read(study).query("structure == 'ISO dispatch'").reset_index()
        claims = read(study, "claims")
        part = {"market": design, "fleet, times 187 MW": iso["size"].map("{:g}".format)}
        part["profit under the ISO"] = digits(iso[PROFIT] / 1e3)
        for column, words in (
            ("one owner gains", "storage earns more under 1 owner"),
            ("four owners gain", "storage earns more under 4 owners"),
            ("load pays more under one", "load pays more under 1 owner"),
        ):
            part[column] = _differences(claims[claims["claim"].str.contains(words)])
        parts.append(pd.DataFrame(part))
    return pd.concat(parts)


def _batteries(read: Studies) -> pd.DataFrame:
    totals, claims = read("batteries"), read("batteries", "claims")
    rivals = claims[claims["claim"].str.startswith("lookahead")]
    behind = _differences(rivals).set_axis(rivals["claim"].str.split(" than ").str[1])
    return pd.DataFrame(
        {
            "bidder": totals["bidder"],
            "profit, k$": digits(totals[PROFIT] / 1e3),
            "`lookahead` earns more by": totals["bidder"].map(behind),
        }
    )


def _laws(read: Studies) -> pd.DataFrame:
    energy, full = (read(each, "outcomes").set_index("storage") for each in ("laws", "laws-full"))
    columns = {}
    for name, table, suffix in (
        ("default market", energy, ""),
        ("full design", full, ""),
        ("its days without lost load", full, "_usual"),
    ):
        if f"profit_usd{suffix}" in table:
            profit = digits(table[f"profit_usd{suffix}"] / 1e3)
            cost = fixed(table[f"cost_above_competitive_percent{suffix}"], 1, "+")
            columns[name] = profit + " (" + cost + " %)"
    order = ["competitive", "12 owners", "4 owners", "2 owners", "daily"]
    order += ["competitive-lookahead", "price-taker", "lookahead"]
    return pd.DataFrame(columns).loc[order].rename_axis("storage").reset_index()


def _two_markets(read: Studies) -> pd.DataFrame:
    totals = read("two-markets")
    return pd.DataFrame(
        {
            "market": totals["market"],
            "wind's profit, M$": digits(totals["wind_profit_usd"] / 1e6, 1),
            "day-ahead price, $/MWh": digits(totals["mean_lmp_usd_mwh"]),
            "real-time price": digits(totals["real_time_mean_lmp_usd_mwh"]),
            "storage's profit, M$": digits(totals[PROFIT] / 1e6, 1),
            "load lost, %": fixed(100 * totals["lost_load_mwh"] / totals["load_mwh"], 3),
        }
    )


def _zones(read: Studies) -> pd.DataFrame:
    totals = read("zones")
    above_usd = totals["system_cost_usd"] - totals["system_cost_usd"][0]
    return pd.DataFrame(
        {
            "prices": totals["prices"],
            "system cost, M$": digits(totals["system_cost_usd"] / 1e6, 3),
            "above nodal, k$": digits(above_usd / 1e3),
            "redispatch, M$": digits(totals["redispatch_cost_usd"].fillna(0.0) / 1e6),
            "storage's profit, k$": digits(totals[PROFIT] / 1e3),
        }
    )


def _houston(read: Studies) -> pd.DataFrame:
    years = read("ercot", "day_ahead").set_index("year")
    shown = years[["as it bid", "7-day mean", "perfect foresight", "% of foresight"]]
    return shown.apply(fixed, places=0).reset_index()


def _houston_sources(read: Studies) -> pd.DataFrame:
    table = read("ercot", "sources").set_index("offers")
    shown = table[["energy", "real_time"]].set_axis(["day-ahead energy", "real time"], axis=1)
    shown["reserves"] = table[["regup", "regdn", "rrs", "ecrs", "nspin"]].sum(axis=1)
    return shown.join(table["in all"]).apply(fixed, places=0).reset_index()


def _houston_entry(read: Studies) -> pd.DataFrame:
    table = read("ercot", "entry").set_index("GW").apply(fixed, places=0)
    return table.rename(index="{:g} GW".format).T.rename_axis("new batteries").reset_index()


def _wind(read: Studies) -> pd.DataFrame:
    models = ["raw forecast", "ensemble", "ensemble, members alone", "ARMA with the forecast"]
    table = read("wind", "generators").set_index("model").loc[models]
    shown = table[["rmse", "crps"]].apply(digits).rename(columns=str.upper)
    shown["hours in the 90 % band, %"] = fixed(100 * table["coverage_90"], 0)
    return shown.reset_index()


def _networks(read: Studies) -> pd.DataFrame:
    table = read("pypsa-networks", "networks")

    def excess(shares: pd.Series) -> pd.Series:
        percent = digits(100 * shares, count=1, sign="+") + " %"
        return percent.mask(shares.abs() < 1e-6, "under a millionth")

    return table[["network", "buses", "days"]].assign(
        **{"as read": excess(table["as_read"]), "like PyPSA": excess(table["like_pypsa"])}
    )


def _reservoir(read: Studies) -> pd.DataFrame:
    table = read("reservoir", "reservoir")
    above = fixed(table["above_foresight_percent"], 1)
    return table[["lake"]].assign(**{"cost above perfect foresight, %": above})


def _quality(read: Studies) -> pd.DataFrame:
    table = read("quality", "quality")
    shown = table[["group", "instances", "closed"]].set_axis(
        ["group", "problems", "proven"], axis=1
    )
    for search in ("quick", "standard", "thorough"):
        summed, worst = (fixed(table[f"{search}_{each}"], 1) for each in ("sum", "worst"))
        shown[f"`{search}`"] = summed + " (" + worst + ")"
    return shown


def _plexos(read: Studies) -> pd.DataFrame:
    table = read("full-design", "plexos").set_index("figure")[["gridbid", "PLEXOS"]]
    shown = table.drop(index="days with a price under 1 $/MWh")
    return shown.apply(digits).reset_index()


def _speed(read: Studies) -> pd.DataFrame:
    jobs = read("speed", "speed").set_index("job")
    labels = {
        "PyPSA": "PyPSA's competitive dispatch",
        "competitive": "the competitive year, with learners, audit and stored results",
        "default": "the default year, with wind training and the report",
        "full, competitive": "the full design, with storage under the ISO",
        "full, strategic": "the full design, with the default price-maker",
        "five minutes": "the full design at five minutes, with storage under the ISO",
    }
    shown = jobs.loc[list(labels)]
    day_s = shown["wall_s_per_day"]
    return pd.DataFrame(
        {
            "job": shown.index.map(labels),
            "seconds a day": digits(day_s),
            "times as fast as PyPSA": digits(day_s["PyPSA"] / day_s),
            "peak memory, MB": digits(shown["peak_mb"]),
        }
    )


def _five_minutes(read: Studies) -> pd.DataFrame:
    wall_s = read("speed", "speed").set_index("job")["wall_s"]
    days = {"two in each season": "", "the stormy day 352": " on day 352"}
    times = pd.Series([wall_s[f"five minutes{on}"] / wall_s[f"hourly{on}"] for on in days.values()])
    return pd.DataFrame({"days": list(days), "time at five minutes, in hourly days": digits(times)})


TABLES: dict[str, Callable[[Studies], pd.DataFrame]] = {
    "default-year": _default_year,
    "limits": _limits,
    "fleet": _fleet,
    "batteries": _batteries,
    "laws": _laws,
    "two-markets": _two_markets,
    "zones": _zones,
    "houston": _houston,
    "houston-sources": _houston_sources,
    "houston-entry": _houston_entry,
    "wind": _wind,
    "networks": _networks,
    "reservoir": _reservoir,
    "quality": _quality,
    "plexos": _plexos,
    "speed": _speed,
    "five-minutes": _five_minutes,
}
