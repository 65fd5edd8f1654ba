"""Time and memory of N-1 security and of large grids. Run it on an idle machine."""

import tempfile
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from experiments.benchmarks._speed_job import gridbid_job, measure
from experiments.common.options import Out, Quick
from experiments.common.output import save_summary, section
from markets import Case, Generator, Storage, load_case, write_case
from markets.system.grid import Grid, Line

ENERGY_ALONE = {"market.design": "dissertation"}  # a MATPOWER case would else be committed
AT_COST = ENERGY_ALONE | {"thermal.policy": "fixed", "storage.strategy": "competitive"}


def congested_case(buses: int) -> Case:
    """A long, thin random mesh with a slow unit at every second bus, and four devices."""
    rng, names = np.random.default_rng(buses), tuple(map(str, range(buses)))
    links = [(bus, 8) for bus in range(1, buses)] + [(bus, 20) for bus in range(2, buses, 2)]
    lines = tuple(
        Line(f"l{index}", names[bus], str(rng.integers(max(bus - reach, 0), bus)), x_pu, mw)
        for index, (bus, reach) in enumerate(links)
        for x_pu, mw in [(rng.uniform(0.02, 0.2), float(rng.choice([120, 300, 500])))]
    )
    units = tuple(
        Generator(f"g{bus}", bus, f"g{bus}", (170 / 3,) * 3, (usd, usd + 3, usd + 6), 70, 70)
        for bus, usd in zip(names[::2], rng.uniform(10, 60, buses).tolist(), strict=False)
    )
    storage = tuple(
        Storage(f"es{n}", str(rng.integers(buses)), "storage", 40, 160, 80) for n in range(4)
    )
    shape = 1 - 0.35 * np.cos(2 * np.pi * (np.arange(24) - 3) / 24)
    load_mw = np.outer(shape, rng.uniform(20, 70, buses)).round(1)
    return Case("congested", Grid(names, lines, ()), units, load_mw, storage)


def main(
    out: Out,
    quick: Quick = False,
    large: Annotated[
        Path | None, typer.Option(help="A MATPOWER case to clear beside PyPSA, for one day.")
    ] = None,
    bidding: Annotated[
        Path | None, typer.Option(help="A MATPOWER case on which ten devices look ahead.")
    ] = None,
) -> None:
    days, summer = 1 if quick else 28, {"start_day": 200}
    with tempfile.TemporaryDirectory() as scratch:
        jobs: dict[str, dict[str, Any]] = {}
        for strategy in () if quick else ("competitive", "lookahead"):
            plain = {"case": "rts73", "storage.strategy": strategy, "start_day": 100}
            secure = {"network.contingencies": "n-1", "network.emergency_scale": 1.25}
            jobs[f"rts73, {strategy}"] = gridbid_job(days, plain)
            jobs[f"rts73, {strategy}, N-1"] = gridbid_job(days, plain | secure)
        for buses in (24,) if quick else (240, 2400):
            write_case(congested_case(buses), folder := Path(scratch, str(buses)))
            jobs[f"congested, {buses} buses"] = gridbid_job(1, AT_COST | {"case": str(folder)})
        if large:
            network, settings = f"{scratch}/large.nc", AT_COST | summer | {"case": str(large)}
            jobs[large.stem] = gridbid_job(1, settings) | {"export": network}
            jobs[f"{large.stem}, PyPSA"] = {"tool": "pypsa", "network": network, "days": 1}
        if bidding:
            jobs["rts24, default"] = gridbid_job(days, summer)
            jobs[f"{bidding.stem}, ten devices"] = gridbid_job(3, summer | _ten_devices(bidding))
        table = pd.DataFrame({"job": name, **measure(job)} for name, job in jobs.items())
    table = table.assign(cost_usd=table.pop("costs_usd").map(sum), day_s=table.wall_s / table.days)
    columns = ["job", "days", "day_s", "cpu_s", "peak_mb", "cost_usd"]
    save_summary(["# Grids", "", *section(out, "grids", "Jobs", table[columns], ",.3f")], out)


def _ten_devices(path: Path) -> dict[str, Any]:
    """At the buses with the most load."""
    case = load_case(path)
    buses = [case.grid.buses[bus] for bus in np.argsort(-case.load_mw.max(axis=0))[:10]]
    size = {"power_mw": 100, "energy_mwh": 400}
    devices = {f"storage.devices.es{bus}": {"bus": bus, **size} for bus in buses}
    return ENERGY_ALONE | {"case": str(path)} | devices
