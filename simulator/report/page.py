"""Puts the page together."""

import json
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from markets.assets import Assets
from simulator.comparison import COMPARISON, load_comparison
from simulator.dotted import flatten
from simulator.power import stored_power
from simulator.report.packing import numbers, pack
from simulator.report.positions import bus_positions
from simulator.report.survey import Survey
from simulator.report.text import run_text
from simulator.results import Results
from simulator.stream import opened, replacing

REPORT = "report.html"
_PICKER_BYTES = 8_000_000  # with 5 MB of Plotly and the charts, a page stays under 15 MB
_SCRIPTS = ("charts.js", "run.js", "day.js", "main.js")


def write_report(folder: str | Path | Results) -> Path:
    """Write `report.html` into the folder of a run or of a comparison, and return its path."""
    source, folder = folder, folder.folder if isinstance(folder, Results) else Path(folder)
    comparison = load_comparison(folder) if (folder / COMPARISON).exists() else None
    runs = comparison.runs if comparison else {"": opened(source)}
    first = next(iter(runs.values()))
    texts, charts, days = [], [], []
    for name, results in runs.items():
        results.case = first.case  # the same by its fingerprints, and a large one is dear to read
        survey = Survey(results, _PICKER_BYTES // len(runs))
        texts.append(run_text(survey) | {"name": name, "power": stored_power(results)})
        charts.append(survey.charts() | {"name": name})
        days.append(list(survey.picked.values()))
    data = {"system": _system(survey.assets), "runs": charts}
    own = resources.files(__package__)
    template = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).from_string((own / "page.html").read_text("utf-8"))
    bundle = resources.files("plotly") / "package_data" / "plotly.min.js"
    with (
        replacing(folder / REPORT) as path,
        path.open("w", encoding="utf-8", errors="replace", newline="") as page,
        bundle.open(encoding="utf-8") as plotly,
    ):
        # In pieces: as one string, the page would take ten times its size in memory.
        pieces = template.generate(
            case=Path(first.config.case).name,
            results=first,
            strategies=_strategies(first),
            settings=_settings(first, hide_strategy=comparison is not None),
            comparison=comparison,
            runs=texts,
            packed=json.JSONEncoder().iterencode({"overview": pack(data), "days": days}),
            style=(own / "page.css").read_text("utf-8"),
            plotly=iter(partial(plotly.read, 1 << 16), ""),
            script="\n".join((own / name).read_text("utf-8") for name in _SCRIPTS),
        )
        page.writelines(pieces)
    return folder / REPORT


def _system(assets: Assets) -> dict[str, Any]:
    case, grid = assets.case, assets.case.grid
    return {
        "buses": grid.buses,
        "positions": numbers(bus_positions(grid), 4),
        "branches": [
            [b.name, *grid.locate([b.from_bus, b.to_bus]).tolist()] for b in grid.branches
        ],
        "units": [[unit.name, *grid.locate([unit.bus]).tolist()] for unit in assets.units],
        "generators": len(case.generators),
        "farmBuses": grid.locate(farm.bus for farm in case.farms).tolist(),
        "devices": [
            {"name": d.name, "bus": int(grid.locate([d.bus])[0]), "energy": d.energy_mwh}
            for d in case.storage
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
    """Those that differ from the defaults."""
    defaults = flatten(type(results.config)().to_dict())
    return {
        # A report gets passed on, and the folders of its author's machine are no part of it.
        key: Path(value).name
        if key.endswith(("case", ".strategy", ".policy")) and isinstance(value, str)
        else json.dumps(value, ensure_ascii=False)
        for key, value in flatten(results.config.to_dict()).items()
        if value != defaults.get(key) and not (hide_strategy and key.endswith(".strategy"))
    }
