"""Time and memory of a simulated year, against PyPSA's competitive dispatch of the same case.

Each job has a fresh process, one thread and an empty wind cache. Run it on an idle machine.
The short jobs of `five-minutes` train their wind untimed, which else would flatter their ratio.
"""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from experiments.benchmarks._speed_job import gridbid_job, measure
from experiments.common.options import Out, Quick, require_known
from experiments.common.output import save_summary, save_table
from simulator import AuditError, InputError

PARTS = ("year", "full", "five-minutes", "scaling", "decade", "egret")
_COMPETITIVE = {"storage.strategy": "competitive"}
_FULL = {"market.design": "full"}
_SEASONS = (30, 120, 210, 300)
_STORMY_DAY = 352
_JULY = {"case": "rts-gmlc", "start_day": 186, "thermal.policy": "fixed"}
# Egret reads neither storage nor the CSP plant, and asks no price for regulation.
_AS_EGRET = _FULL | _JULY | {"storage.strategy": "none", "renewables.212_CSP_1.scale": 0}
_AS_EGRET |= {f"reserves.Reg_{way}.thermal_offer_usd_mw": 0 for way in ("Up", "Down")}


def main(
    out: Out,
    quick: Quick = False,
    only: Annotated[
        list[str] | None, typer.Option(help=f"One of {', '.join(PARTS)}. Repeatable.")
    ] = None,
    baseline_days: Annotated[int, typer.Option(min=1, help="Days that PyPSA is timed on.")] = 30,
    gmlc: Annotated[
        Path | None, typer.Option(help="For the part 'egret': RTS-GMLC's whole SourceData folder.")
    ] = None,
) -> None:
    require_known("part", only, PARTS)
    parts = set(only or (["year"] if quick else PARTS[: None if gmlc else -1]))
    if ("egret" in parts) != (gmlc is not None):
        raise InputError("The part 'egret' and the option --gmlc go together.")
    year, sample, week = (2, 1, 1) if quick else (365, 20, 7)
    jobs: dict[str, dict[str, Any]] = {}
    lines = []
    if {"year", "full"} & parts and find_spec("pypsa") is None:
        lines.append("PyPSA is not installed, so there is no baseline: pip install '.[benchmark]'.")
    elif {"year", "full"} & parts:
        lines.append(_same_cost())
        jobs["PyPSA"] = {"tool": "pypsa", "days": 1 if quick else baseline_days}
        jobs["PyPSA, one block"] = jobs["PyPSA"] | {"one_block": True}
    if "year" in parts:
        jobs["first day"] = gridbid_job(1, _COMPETITIVE, report=True)
        jobs["competitive"] = gridbid_job(year, _COMPETITIVE)
    if {"year", "decade"} & parts:
        jobs["default"] = gridbid_job(year, {}, report=True)
    for day in _SEASONS if "full" in parts else ():
        jobs[f"full, competitive/{day}"] = gridbid_job(
            week, _FULL | _COMPETITIVE | {"start_day": day}
        )
        jobs[f"full, strategic/{day}"] = gridbid_job(week, _FULL | {"start_day": day})
    for day in (*_SEASONS, _STORMY_DAY) if "five-minutes" in parts else ():
        where = f" on day {day}" if day == _STORMY_DAY else f"/{day}"
        for name, minutes in (("hourly", 60), ("five minutes", 5)):
            stepped = _FULL | _COMPETITIVE | {"start_day": day, "real_time.step_minutes": minutes}
            job = gridbid_job(1 if quick or day == _STORMY_DAY else 2, stepped)
            jobs[name + where] = job | {"trained": True}
    if "scaling" in parts:
        for name, settings in (
            ("rts24", {}),
            ("rts73", {"case": "rts73"}),
            ("100 scenarios", {"wind.keep": 100}),
        ):
            jobs[name] = gridbid_job(sample, {"start_day": 90, **settings})
    if "decade" in parts:
        jobs["decade"] = gridbid_job(10 * year, {}, report=True)
    if gmlc:
        jobs["Egret"] = {"tool": "egret", "folder": str(gmlc), "days": week} | _JULY
        jobs["rts-gmlc, day ahead"] = gridbid_job(week, _AS_EGRET | {"market.real_time": False})
        jobs["rts-gmlc, full"] = gridbid_job(week, _AS_EGRET)

    each = pd.DataFrame([measure(job) for job in jobs.values()], [n.split("/")[0] for n in jobs])
    each["cost_usd"] = each.pop("costs_usd").map(sum)
    table = each.groupby(level=0, sort=False).agg(dict.fromkeys(each, "sum") | {"peak_mb": "max"})
    table["wall_s_per_day"] = table["wall_s"] / table["days"]
    save_table(table.rename_axis("job").reset_index(), out, "speed")
    save_summary(["# Speed", "", *(f"- {line}" for line in (*lines, *_findings(table)))], out)


def _same_cost() -> str:
    jobs = gridbid_job(1, _COMPETITIVE | {"thermal.policy": "fixed"}), {"tool": "pypsa", "days": 1}
    ours, theirs = (measure(job)["costs_usd"][0] for job in jobs)
    line = f"On day 0 gridbid finds a cost of {ours:,.2f} $, and PyPSA {theirs:,.2f} $."
    if abs(ours - theirs) > 1e-6 * ours:
        raise AuditError(f"{line} Their times cannot be compared.")
    return line


def _findings(table: pd.DataFrame) -> Iterator[str]:
    for name, job in table.iterrows():
        yield (
            f"{name}: {job['days']:.0f} days in {job['wall_s']:.1f} s ({job['cpu_s']:.1f} s CPU), "
            f"or {job['whole_s']:.1f} s with start-up; "
            f"{1000 * job['wall_s_per_day']:.1f} ms a day, {job['peak_mb']:.0f} MB at most."
        )
    for one, other, column, claim in (
        ("PyPSA", "default", "wall_s_per_day", "A default day is {:.1f} times as fast as PyPSA's."),
        ("PyPSA", "competitive", "wall_s_per_day", "A competitive day is {:.0f} times as fast."),
        ("PyPSA, one block", "default", "wall_s_per_day", "Against one block, default: {:.1f}."),
        ("PyPSA", "full, competitive", "wall_s_per_day", "A full competitive day: {:.2f} times."),
        ("PyPSA", "full, strategic", "wall_s_per_day", "A full strategic day: {:.2f} times."),
        ("five minutes", "hourly", "wall_s", "A five-minute day takes {:.1f} hourly days."),
        ("five minutes on day 352", "hourly on day 352", "wall_s", "On day 352, it takes {:.1f}."),
        (
            "Egret",
            "rts-gmlc, day ahead",
            "wall_s",
            "The day ahead is {:.1f} times as fast as Egret.",
        ),
        ("Egret", "rts-gmlc, full", "wall_s", "With real time as well, it is {:.1f} times."),
        ("rts-gmlc, day ahead", "Egret", "cost_usd", "The day ahead costs {:.4f} times Egret's."),
        ("rts73", "rts24", "wall_s_per_day", "An rts73 day costs {:.1f} times an rts24 day."),
        ("100 scenarios", "rts24", "wall_s_per_day", "100 scenarios cost {:.1f} times what 10 do."),
        ("decade", "default", "peak_mb", "Ten times the days take {:.2f} times the memory."),
    ):
        if {one, other} <= set(table.index):
            yield claim.format(table.loc[one, column] / table.loc[other, column])
