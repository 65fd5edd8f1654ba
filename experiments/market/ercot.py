"""A battery of 1 MW and 2 MWh at ERCOT's Houston hub, and what a fleet of them would earn.

`--data` is a folder with `houston_2022_2024.csv` and `hubs_and_reserves_2024.csv`.
"""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer
from scipy import sparse
from scipy.optimize import linprog

from experiments.common.options import Out, Quick, Workers
from experiments.common.output import panels, save_figure, save_summary, section
from markets.arrays import HOURS, Floats
from simulator import AuditError, Config, Results, battery_figures, load_results, sweep
from simulator.config.cases import YEAR_DAYS

YEARS = {2022: (0, 365), 2023: (365, 365), 2024: (730, 366)}  # first day, and days
FLEET_USD_KW_YEAR = 55  # ERCOT's batteries in 2024, by Modo Energy
ENTRY_GW = (0.1, 1.0, 2.0, 5.0, 10.0)
_EFFICIENCY = 0.86**0.5
# For each: its direction, roughly what ERCOT bought in MW, and the hours that it must last.
_RESERVES = {
    "regup": ("up", 400, 1),
    "regdn": ("down", 400, 1),
    "rrs": ("up", 2800, 1),
    "ecrs": ("up", 1700, 2),
    "nspin": ("up", 2800, 4),
}


def main(
    out: Out,
    data: Annotated[Path, typer.Option(help="The folder with ERCOT's prices.")],
    quick: Quick = False,
    workers: Workers = None,
) -> None:
    years = {year: (day, 3 if quick else days) for year, (day, days) in YEARS.items()}
    sizes_gw = ENTRY_GW[::4] if quick else ENTRY_GW
    houston = {
        "case": str(data.absolute() / "houston_2022_2024.csv"),
        "prices.day_ahead": "da_usd_mwh",
    }
    periods = {year: {"start_day": day, "days": days} for year, (day, days) in years.items()}
    points: dict[Any, dict[str, Any]] = {"all": _with_reserves(data, years[2024][1])}
    points["real time"] = points["all"] | {"storage.reserves": False}
    points["no battery"] = houston | periods[2024]
    for year, period in periods.items():
        points[year] = houston | period | _battery(1.0)
    for gw in sizes_gw:
        for strategy in ("competitive", "price-taker", "lookahead"):
            fleet = _battery(1000 * gw) | {"storage.strategy": strategy}
            points[gw, strategy] = houston | periods[2024] | fleet
    config = Config(prices={"timezone": "America/Chicago"})
    found = sweep(
        config,
        out / "runs",
        points=list(points.values()),
        workers=workers,
        resume=True,
        report=False,
    )
    if len(found.failed):
        raise AuditError(f"A run failed: {found.failed['error'].iloc[0]}")
    folders = zip(points, found.table["folder"], strict=True)
    runs = {key: load_results(out / "runs" / folder) for key, folder in folders}

    entry = _entry(runs, sizes_gw)
    _draw(entry, out)
    lines = [
        "# A battery at ERCOT's Houston hub",
        "",
        "1 MW and 2 MWh, at a round trip of 86 %, with no wear. Revenue is cash, in $/kW-year.",
        f"With no battery, the prices of 2024 are within {_off_usd_mwh(runs['no battery']):.4f} "
        "$/MWh of the observed ones.",
        "",
        *section(out, "day_ahead", "Day-ahead energy", _day_ahead(runs, list(years)), ",.2f"),
        *section(out, "sources", "2024 by source", _sources(runs)),
        f"The real fleet earned {FLEET_USD_KW_YEAR} $/kW-year.",
        "",
        *section(out, "entry", "2024 with more batteries, in day-ahead energy", entry),
        next(note for note in runs[2024].manifest["notes"] if "impact" in note),
    ]
    save_summary(lines, out)


def _battery(mw: float) -> dict[str, Any]:
    device = {"power_mw": mw, "energy_mwh": 2 * mw}
    device |= {"charge_efficiency": _EFFICIENCY, "discharge_efficiency": _EFFICIENCY}
    return {f"storage.devices.battery.{key}": value for key, value in device.items()}


def _with_reserves(data: Path, days: int) -> dict[str, Any]:
    settings = _battery(1.0) | {
        "case": str(data.absolute() / "hubs_and_reserves_2024.csv"),
        "days": days,
        "prices.day_ahead": "da_houston",
        "prices.real_time": "rt_houston",
    }
    for name, (direction, mw, hours) in _RESERVES.items():
        own = {"direction": direction, "price": name, "requirement_mw": mw, "hold_hours": hours}
        settings |= {f"reserves.{name}.{key}": value for key, value in own.items()}
    return settings


def _per_kw(results: Results, usd: float) -> float:
    kw = 1000 * results.case.storage[0].power_mw
    return usd / kw * YEAR_DAYS / len(results.days)


def _observed_usd_mwh(results: Results) -> Floats:
    assert results.case.prices
    days = results.days
    return results.case.prices.day_ahead_usd_mwh[days.start * HOURS : days.stop * HOURS]


def _off_usd_mwh(results: Results) -> float:
    return float(np.nanmax(np.abs(results.prices["lmp_usd_mwh"] - _observed_usd_mwh(results))))


def _independent_usd(results: Results) -> float:
    """Perfect foresight by a program that shares no code with the market."""
    price, last_mwh = _observed_usd_mwh(results), results.storage["soc_mwh"].iloc[-1]
    hours, priced, price = len(price), ~np.isnan(price), np.nan_to_num(price)
    one = sparse.eye_array(hours)
    balance = sparse.hstack(
        [-_EFFICIENCY * one, one / _EFFICIENCY, one - sparse.eye_array(hours, k=-1)]
    )
    bounds = np.column_stack([np.zeros(3 * hours), np.r_[priced, priced, np.full(hours, 2.0)]])
    bounds[-1] = last_mwh
    opening_mwh = np.r_[1.0, np.zeros(hours - 1)]
    best = linprog(np.r_[price, -price, 0 * price], A_eq=balance, b_eq=opening_mwh, bounds=bounds)
    if not best.success:
        raise AuditError(f"The independent program failed: {best.message}")
    return -float(best.fun)


def _day_ahead(runs: dict[Any, Results], years: list[int]) -> pd.DataFrame:
    rows = []
    for year in years:
        results, summary = runs[year], runs[year].summary
        best_usd = summary["storage_foresight_usd"]
        rows.append(
            {
                "year": str(year),
                "as it bid": _per_kw(results, summary["storage_profit_usd"]),
                "7-day mean": _per_kw(results, summary["storage_weekly_mean_usd"]),
                "perfect foresight": _per_kw(results, best_usd),
                "independent LP": _per_kw(results, _independent_usd(results)),
                "% of foresight": 100 * summary["storage_profit_usd"] / (best_usd or np.nan),
                "forecast's MAE": summary["forecast_mae_usd_mwh"],
                "7-day mean's MAE": summary["weekly_mean_mae_usd_mwh"],
                "hours without a price": summary["hours_without_price"],
            }
        )
    return pd.DataFrame(rows)


def _sources(runs: dict[Any, Results]) -> pd.DataFrame:
    rows = []
    for label, key in (("energy", "real time"), ("energy and reserves", "all")):
        results, figures = runs[key], battery_figures(runs[key]).iloc[0]
        names = ("energy", "real_time", *_RESERVES)
        rows.append(
            {"offers": label}
            | {name: figures.get(f"{name}_usd_kw_year", 0.0) for name in names}
            | {
                "in all": _per_kw(results, results.summary["storage_profit_usd"]),
                "cycles a year": figures["cycles_year"],
                "hours without a price": results.summary["hours_without_price"],
            }
        )
    return pd.DataFrame(rows)


def _entry(runs: dict[Any, Results], sizes_gw: tuple[float, ...]) -> pd.DataFrame:
    labels = {
        "competitive": "competitive, with foresight",
        "price-taker": "competitive, on forecasts",
        "lookahead": "one owner, on forecasts",
    }
    rows = []
    for gw in sizes_gw:
        by_strategy = {label: runs[gw, strategy] for strategy, label in labels.items()}
        rows.append(
            {"GW": gw}
            | {
                label: _per_kw(results, results.summary["storage_profit_usd"])
                for label, results in by_strategy.items()
            }
        )
    return pd.DataFrame(rows)


def _draw(entry: pd.DataFrame, out: Path) -> None:
    figure, (panel,) = panels()
    entry.set_index("GW").plot(ax=panel, marker="o", grid=True)
    panel.set(xlabel="New batteries (GW)", ylabel="Revenue ($/kW-year)", ylim=(0, None))
    save_figure(figure, out, "entry")
