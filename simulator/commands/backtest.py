"""`gridbid backtest`"""

from pathlib import Path
from typing import Annotated

import typer

from simulator.commands._shared import Json, Set, configured


def command(
    prices: Annotated[
        Path, typer.Argument(metavar="PRICES", help="A table, workbook or zip file.")
    ],
    battery: Annotated[str, typer.Option(metavar="100x2", help="As MW x hours.")],
    out: Annotated[Path | None, typer.Option(help="Results folder. Default: a new one.")] = None,
    config: Annotated[Path | None, typer.Option(help="Further settings, as a TOML file.")] = None,
    days: Annotated[int | None, typer.Option(help="Days to simulate. Default: all.")] = None,
    assignments: Set = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted run.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace earlier results.")
    ] = False,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    as_json: Json = False,
) -> None:
    """Bid a battery through a file of prices, knowing only their past."""
    from markets.errors import InputError
    from markets.readers.paths import user_path
    from simulator.commands._running import simulate
    from simulator.config.cases import read_case
    from simulator.investment.candidates import size_of

    power_mw, energy_mwh = size_of(battery)
    given = configured(config, assignments, days=days)
    device = given.storage.devices.get("battery")
    if device and (device.power_mw or device.energy_mwh):
        raise InputError("--battery gives the size of the device: leave it out of the settings.")
    settings = given.with_settings(
        {
            "case": str(user_path(prices).absolute()),
            "storage.devices.battery.power_mw": power_mw,
            "storage.devices.battery.energy_mwh": energy_mwh,
        }
    )
    if read_case(settings).prices is None:
        raise InputError(f"{prices} is a power system, and no file of prices: use `gridbid run`.")
    simulate(settings, out, resume, overwrite, report, as_json)
