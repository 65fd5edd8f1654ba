"""Puts the page together.

To keep the file under 15 MB, the page leaves out detail, and says where it does. The picker holds
at most 400 days a run and 8 MB in all: those with the highest and the lowest prices, and others
spread evenly. Beyond 750 days, charts over time show groups of days. Charts show the 8 most
profitable owners of a kind, the 40 largest generators, the 18 dearest limits of a day and the 30
likeliest scenarios.

The network is a map if at least half of the buses have coordinates, which are taken for degrees if
they lie within 180 and 90 of zero. A bus without any lies amid its neighbours. Buses at one place
are fanned out, and on a map of up to 150 buses those that would overlap are moved apart. Otherwise
the network is drawn from its connections.
"""

import json
from datetime import datetime, timedelta
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from markets.system.assets import Assets
from markets.system.currency import in_currency
from simulator.analysis.comparison import COMPARISON, load_comparison
from simulator.common.files import replacing
from simulator.config.settings import case_title
from simulator.report.frame import TEMPLATES, changed_settings, plotly_bundle
from simulator.report.packing import numbers, pack
from simulator.report.positions import Coordinates, bus_positions, is_mapped
from simulator.report.rules import rule_names
from simulator.report.survey import Survey
from simulator.report.text import run_text
from simulator.results.reader import Results
from simulator.results.stream import opened

REPORT = "report.html"
_PICKER_BYTES = 8_000_000  # with 5 MB of Plotly and the charts, a page stays under 15 MB
_END_OF_TEXT = "</main>"  # data and libraries follow it
_SCRIPTS = ("charts", "network", "run", "operation", "comparison", "day", "why", "address", "main")


def write_report(folder: str | Path | Results) -> Path:
    """Write `report.html` into the folder of a run or of a comparison, and return its path.

    Args:
        folder: That folder, or a run.

    Example:
        >>> write_report("results").name
        'report.html'
    """
    return write_page(folder, shared_plotly=None)


def write_page(source: str | Path | Results, shared_plotly: str | None) -> Path:
    """`shared_plotly` is the relative address of a copy of Plotly, which the page then loads in
    place of holding its own."""
    folder = source.folder if isinstance(source, Results) else Path(source)
    comparison = load_comparison(folder) if (folder / COMPARISON).exists() else None
    runs = comparison.runs if comparison else {"": opened(source)}
    first = next(iter(runs.values()))
    texts, charts, days = [], list[dict[str, Any]](), []
    for name, results in runs.items():
        results.case = first.case  # the same by its fingerprints, and a large one is dear to read
        survey = Survey(results, _PICKER_BYTES // len(runs))
        texts.append(run_text(survey) | {"name": name})
        charts.append(survey.charts() | {"name": name})
        if comparison:
            charts[-1]["adjusted"] = comparison._adjusted_until(name, charts[-1]["lastDays"])
        days.append(list(survey.picked.values()))
    start = first.case.start if first.case.prices else None  # real prices are known by their dates
    system = _system(survey.assets, first.case.coordinates) | {"start": start and _date(start, 0)}
    data = {"system": system, "runs": charts}
    own = resources.files(__package__)
    script = "\n".join((own / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    with (
        replacing(folder / REPORT) as path,
        path.open("w", encoding="utf-8", errors="replace", newline="") as page,
        plotly_bundle().open(encoding="utf-8") as plotly,
    ):
        # In pieces: as one string, the page would take ten times its size in memory.
        pieces = TEMPLATES.get_template("page.html").generate(
            case=case_title(first.config),
            results=first,
            dates=start and _dates(start, first.days),
            rules=rule_names(first),
            shared_plotly=shared_plotly,
            strategies=_strategies(first),
            settings=_settings(first, hide_strategy=comparison is not None),
            comparison=comparison,
            runs=texts,
            packed=json.JSONEncoder().iterencode({"overview": pack(data), "days": days}),
            style=(own / "page.css").read_text("utf-8"),
            plotly=iter(partial(plotly.read, 1 << 16), ""),
            script=in_currency(script, first.config.currency),
        )
        text = [next(pieces)]
        while _END_OF_TEXT not in text[-1]:
            text.append(next(pieces))
        page.write(in_currency("".join(text), first.config.currency))
        page.writelines(pieces)
    return folder / REPORT


def _date(start: datetime, day: int) -> str:
    return (start + timedelta(days=day)).date().isoformat()


def _dates(start: datetime, days: range) -> str:
    return " to ".join(dict.fromkeys(_date(start, day) for day in (days[0], days[-1])))


def _system(assets: Assets, coordinates: Coordinates) -> dict[str, Any]:
    grid = assets.grid
    return {
        "buses": grid.buses,
        "positions": numbers(bus_positions(grid, coordinates), 4),
        "mapped": is_mapped(grid, coordinates),
        "branches": [
            [b.name, *grid.locate([b.from_bus, b.to_bus]).tolist()] for b in grid.branches
        ],
        "units": [[unit.name, *grid.locate([unit.bus]).tolist()] for unit in assets.units],
        "generators": len(assets.generators),
        "farmBuses": grid.locate(farm.bus for farm in assets.farms).tolist(),
        "devices": [
            {"name": d.name, "bus": int(grid.locate([d.bus])[0]), "energy": d.energy_mwh}
            for d in assets.storage
        ],
    }


def _strategies(results: Results) -> list[str]:
    """Those that ran. A strategy passed in from Python stands in the manifest, not the settings."""
    inputs, storage = results.manifest["inputs"], results.config.storage
    names = (
        inputs.get(f"the strategy of storage owner '{device.owner}'")
        or Path(storage.of(device.owner).strategy).name
        for device in results.case.storage
    )
    return list(dict.fromkeys(names))


def _settings(results: Results, hide_strategy: bool) -> dict[str, str]:
    changed = changed_settings([results.config])
    return {k: v for k, v in changed.items() if not (hide_strategy and k.endswith(".strategy"))}
