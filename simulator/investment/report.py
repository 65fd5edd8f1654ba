"""An appraisal's web page.

What the page says is stored as data first. To work it out again would take the investor's costs
and any code of their own, and a folder of runs holds neither.
"""

from dataclasses import asdict
from pathlib import Path

import jinja2

from markets.errors import InputError
from simulator.common.files import read_json, write_atomically, write_json
from simulator.common.spreadsheet import records
from simulator.config.settings import case_title
from simulator.investment.candidates import Candidate
from simulator.investment.outcome import Investment
from simulator.report.frame import changed_settings, framed
from simulator.report.positions import bus_positions
from simulator.sweeps.folder import REPORT

FINDINGS = "appraisal.json"
_FORMAT_VERSION = 1
_MOST_ROWS = 500
_OF_ONE_STRETCH = ("start_day", "days")  # the assumptions give the whole period


def store_findings(answer: Investment) -> None:
    case, table = answer.base.case, answer.candidates
    grid, devices = case.grid, table[["bus", "power_mw", "energy_mwh"]].itertuples(index=False)
    shown = table[["bus", "pick"]].assign(
        place=grid.locate(table["bus"]),
        size=[Candidate(*device).size for device in devices],
        taker=table["price_taker_usd_year"] / table["power_mw"] / 1000,
        profit=table["profit_usd_year"] / table["power_mw"] / 1000,
    )
    changed, entry = changed_settings([answer.base.config]), None
    if answer.entry is not None:
        entry = {"finding": answer._entry_finding(), "table": asdict(answer._entry_table())}
    content = {
        "title": f"Where to build storage in {case_title(answer.base.config)}",
        "currency": answer.base.config.currency,
        "findings": list(answer._findings()),
        "assumptions": answer._assumptions(),
        "settings": {key: value for key, value in changed.items() if key not in _OF_ONE_STRETCH},
        "concerns": list(answer._concerns),
        "observed": case.prices is not None,
        "pick": asdict(answer._pick_table()),
        "spread": answer._spread(),
        "cash_flow": asdict(answer._cash_flow_table()),
        "entry": entry,
        "method": list(answer._method()),
        "count": len(table),
        "candidates": asdict(answer._candidates_table(_MOST_ROWS)),
        "plots": {
            "positions": bus_positions(grid, case.coordinates).round(4).tolist(),
            "branches": [grid.locate([b.from_bus, b.to_bus]).tolist() for b in grid.branches],
            "candidates": records(shown),
            "entry": None if answer.entry is None else records(answer.entry),
        },
    }
    write_json(answer.folder / FINDINGS, {"format_version": _FORMAT_VERSION, "page": content}, None)


def write_page(folder: Path) -> Path:
    """Write `report.html` from the findings that an appraisal stored in its folder."""
    path = folder / FINDINGS
    if not path.exists():
        raise InputError(
            f"The appraisal in {folder} has no {FINDINGS}: it is unfinished, or of an earlier "
            "release. Repeat its command with --resume, which reuses its runs and writes the page."
        )
    stored, damaged = read_json(path), f"{path} is damaged, or needs a newer gridbid."
    if stored.get("format_version") != _FORMAT_VERSION:
        raise InputError(damaged)
    try:
        page = framed("simulator.investment", **stored["page"])
    except (KeyError, TypeError, AttributeError, jinja2.UndefinedError):
        raise InputError(damaged) from None
    write_atomically(folder / REPORT, page.encode())
    return folder / REPORT
