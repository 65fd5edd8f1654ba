"""Chapter 2: both wind generators, scored out of sample.

The RTS-GMLC year from day 90 on, refitted every 30 days to the 90 days before.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from experiments.common.forecasts import forecaster_of
from experiments.common.options import Out, Quick
from experiments.common.output import (
    panels,
    save_figure,
    save_summary,
    section,
)
from experiments.wind._backtest import Trial, boosted, rolled, trial
from experiments.wind._history import rts_gmlc, verdict
from markets import load_case
from markets.arrays import HOURS, Floats
from markets.readers import read_series
from scenarios import (
    Arma,
    ArmaSettings,
    Ensemble,
    EnsembleSettings,
    Lead,
    WindHistory,
    WindSettings,
    scores,
)
from simulator import InputError

NOON, MIDNIGHT = Lead(13), Lead(1)
BANDS = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
PICTURED = ("ensemble", "ensemble, members alone", "ARMA with the forecast", "ARMA")


def main(
    out: Out,
    quick: Quick = False,
    measured: Annotated[
        Path | None,
        typer.Option(help="Also score a history of over a year, with *speed* and *power* columns."),
    ] = None,
) -> None:
    days, count = (range(90, 100), 50) if quick else (range(90, 366), 1000)
    site = None if measured is None else _measured(measured, count, quick)
    generators, fleets = _generators(days, count)
    tables = {
        "generators": ("Forecast to actual wind, per unit of the fleet's capacity", generators),
        "table_2_1": ("Table 2.1: RMSE one hour ahead, per unit", _hour_ahead(quick)),
        "outlook": ("The wind agent on rts24: tomorrow's fleet total", _outlooks(days, quick)),
        "speed": ("The wind agent's CPU time with no cache", _speed(quick)),
    }
    if site is not None:
        tables["measured"] = ("A measured site after its first year, from midnight", site)
    lines = [f"# Wind scenarios, days {days.start} to {days.stop - 1}, {count} a day", ""]
    for name, (title, table) in tables.items():
        lines += section(out, name, title, table, ".4f")
    _pictures(fleets, out)
    if not quick:
        lines += ["## Targets", "", *_targets(generators.set_index("model"))]
    save_summary(lines, out)


def _generators(days: range, count: int) -> tuple[pd.DataFrame, dict[str, Trial]]:
    informed, blind = rts_gmlc(forecast=True), rts_gmlc(forecast=False)
    assert informed.forecast_mw is not None
    printed = ArmaSettings(correlation="residuals")
    models: dict[str, tuple[Ensemble | Arma, bool]] = {
        "ensemble": (Ensemble(lead=NOON), True),
        "ensemble, members alone": (Ensemble(EnsembleSettings(residuals=False), lead=NOON), True),
        "ARMA with the forecast": (Arma(lead=NOON), True),
        "ARMA": (Arma(lead=MIDNIGHT), False),
        "ARMA, residual correlation": (Arma(printed, lead=MIDNIGHT), False),
        "ensemble without the forecast": (Ensemble(lead=MIDNIGHT), False),
    }
    raw = trial(list(informed.forecast_mw.reshape(366, 1, HOURS, -1)[days]), informed, days, NOON)
    rows = [{"model": "raw forecast", "lead_h": NOON.hours, **raw.row(), "coverage_90": None}]
    fleets = {}
    for name, (model, reads_forecast) in models.items():
        result = rolled(model, informed if reads_forecast else blind, days, count)
        rows.append({"model": name, "lead_h": model.lead.hours, **result.row()})
        if name in PICTURED:
            fleets[name] = result.fleet()
    rows.append(
        {"model": "boosted quantiles", "lead_h": NOON.hours, **boosted(informed, days, NOON)}
    )
    return pd.DataFrame(rows), fleets


def _hour_ahead(quick: bool) -> pd.DataFrame:
    """Each learner has the dissertation's features, one model a farm, and no linear stage."""
    history, lead = rts_gmlc(forecast=False), Lead(1, rolling=True)
    settings = EnsembleSettings(
        own_lags=6 if quick else 168,
        neighbours=4,
        neighbour_lags=4,
        members=1 if quick else 2,
        search=not quick,
        max_rows=300 if quick else 2160,
        pooled=False,
        linear_first=False,
        residuals=False,
    )
    days = range(90, 93 if quick else 120)
    training, model = history.take(range(days.start)), Ensemble(settings, lead=lead)
    members = model.fit(training).forecast(history, days).members
    default = Ensemble(lead=lead).fit(training).forecast(history, days).members
    names = np.array(model.member_names)
    power, newest = history.per_unit(history.power_mw), lead.newest(np.array(days))
    means: dict[str, Floats] = {
        name: members[:, names == name].mean(axis=1) for name in settings.learners
    }
    means["default_ensemble"] = default.mean(axis=1)
    errors = {
        name: np.sqrt(np.mean((mean - power[newest + 1]) ** 2, axis=(0, 1)))
        for name, mean in (*means.items(), ("persistence", power[newest]))
    }
    return pd.DataFrame({"farm": np.arange(history.farms) + 1, **errors})


def _outlooks(days: range, quick: bool) -> pd.DataFrame:
    case = load_case("rts24")
    fleet_mw = sum(farm.capacity_mw for farm in case.farms)
    truth = np.roll(case.wind_mw.sum(axis=1).reshape(-1, HOURS), -1, axis=0)[days]
    scales = (1.0,) if quick else (0.0, 0.5, 1.0, 2.0)
    choices = [WindSettings(error_scale=scale, outlook="emulated") for scale in scales]
    rows = []
    for settings in (*choices, WindSettings(outlook="history")):
        forecaster, daily = forecaster_of(case, settings), []
        for day, seen in zip(days, truth, strict=True):
            full = forecaster.tomorrow(day)
            total, kept = full.total(), forecaster.reduce(full, day=day).total()
            squared = scores.rmse(total.mean(), seen) ** 2
            inside = scores.coverage(total, seen)
            daily.append([squared, scores.crps(total, seen), scores.crps(kept, seen), inside])
        squared, crps, kept_crps, inside = np.mean(daily, axis=0)
        rows.append(
            {
                "outlook": settings.outlook,
                "error_scale": settings.error_scale if settings.outlook == "emulated" else None,
                "rmse": squared**0.5 / fleet_mw,
                "crps": crps / fleet_mw,
                "crps_of_10_kept": kept_crps / fleet_mw,
                "coverage_90": inside,
            }
        )
    return pd.DataFrame(rows)


def _speed(quick: bool) -> pd.DataFrame:
    rows, days = [], 3 if quick else 120
    for name in ("rts24",) if quick else ("rts24", "rts73"):
        forecaster, seconds = forecaster_of(load_case(name), WindSettings()), []
        for day in range(days):
            start = time.process_time()
            forecaster.reduce(forecaster.tomorrow(day), day=day)
            seconds.append(time.process_time() - start)
        usual = np.median(seconds)
        rows.append(
            {
                "case": name,
                "refit_s": np.mean(seconds[:: forecaster.refit_days]) - usual,
                "draw_and_reduce_s": usual,
                "day_in_all_s": np.mean(seconds),
            }
        )
    return pd.DataFrame(rows)


def _measured(path: Path, count: int, quick: bool) -> pd.DataFrame:
    series = read_series(path, gaps=True)
    speed_m_s, power_mw = (
        series.values[:, [word in name.casefold() for name in series.names]]
        for word in ("speed", "power")
    )
    if series.start is None or len(power_mw) <= 365 * HOURS or not speed_m_s.size * power_mw.size:
        raise InputError(f"{path} needs over a year of dated hours, with speed and power columns.")
    capacity_mw = np.nanmax(power_mw, axis=0)
    season = pd.date_range(series.start, periods=len(power_mw) // HOURS).month
    both = WindHistory(power_mw, capacity_mw, speed_m_s=speed_m_s, season=season)
    power = WindHistory(power_mw, capacity_mw, season=season)
    days = range(365, min(375, both.days) if quick else both.days)
    trials = (
        ("ARMA from speed", Arma(), both),
        ("ARMA from power", Arma(), power),
        ("ensemble", Ensemble(), both),
    )
    return pd.DataFrame(
        {"model": name, **rolled(model, history, days, count, 365).row()}
        for name, model, history in trials
    )


def _targets(table: pd.DataFrame) -> Iterator[str]:
    ensemble, arma, raw = (table.loc[name] for name in ("ensemble", "ARMA", "raw forecast"))

    def covers(claim: str, share: float, least: float, most: float) -> str:
        return verdict(claim, f"{share:.1%}", least <= share <= most)

    def beats(rival: str, rmse: float, rivals: float) -> str:
        figure = f"RMSE {rmse:.3f} against {rivals:.3f}"
        return verdict(f"Its mean beats {rival}", figure, rmse < rivals)

    claim = "The ensemble's 90 % band covers 87 to 93 % of hours"
    yield covers(claim, ensemble.coverage_90, 0.87, 0.93)
    yield verdict("Its CRPS is at most 0.080", f"{ensemble.crps:.4f}", ensemble.crps <= 0.08)
    yield beats("the raw forecast", ensemble.rmse, raw.rmse)
    yield covers("ARMA's band covers 85 to 95 %", arma.coverage_90, 0.85, 0.95)
    yield beats("persistence", arma.rmse, arma.persistence_rmse)


def _pictures(fleets: dict[str, Trial], out: Path) -> None:
    figure, axes = panels(len(fleets))
    for panel, (name, fleet) in zip(axes, fleets.items(), strict=True):
        week = fleet.sets[:7]
        time_d = np.arange(len(week) * HOURS) / HOURS + 90
        for band in (0.9, 0.5):
            lower, upper = np.concatenate([day.bands(band) for day in week], axis=1)[..., 0]
            label = f"{band:.0%} band"
            panel.fill_between(
                time_d, lower, upper, color="C0", alpha=1.1 - band, lw=0, label=label
            )
        panel.plot(time_d, fleet.observed[:7].ravel(), color="black", lw=1, label="actual")
        panel.set(title=name, xlabel="Day", ylabel="Fleet output, per unit", ylim=(0, 1))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save_figure(figure, out, "bands")
    figure, (panel,) = panels()
    panel.plot([0, 1], [0, 1], color="grey", ls=":", label="ideal")
    for name, fleet in fleets.items():
        panel.plot(BANDS, [fleet.coverage(band) for band in BANDS], marker="o", ms=3, label=name)
    panel.set(xlabel="Stated coverage of the band", ylabel="Share of hours inside it")
    panel.legend(frameon=False)
    save_figure(figure, out, "reliability")
