"""The pages that a sweep's page links to: a run's own report, or the cause of its failure."""

import re
import warnings
from collections.abc import Mapping
from importlib import resources
from pathlib import Path, PureWindowsPath
from typing import Any

from markets.errors import InputError
from simulator.common.files import json_digest, write_atomically
from simulator.report.frame import TEMPLATES, plotly_bundle
from simulator.report.page import write_page
from simulator.results.concerns import ResultWarning
from simulator.results.reader import load_results
from simulator.sweeps.folder import REPORT
from simulator.sweeps.grid import Point
from simulator.sweeps.outcome import SweepResults
from simulator.sweeps.text import brief

MOST_RUN_PAGES = 50  # they are written one after the other, and that of a year takes seconds
_PLOTLY = "plotly.min.js"  # one copy for all, where each page's own would take 5 MB
_FILE_IN_TRACEBACK = re.compile(r'(?<=File ")[^"]+(?=", line)')


def write_run_pages(results: SweepResults, again: bool) -> None:
    """For every failure, and for the first runs that kept all their results."""
    whole: dict[Path, str] = {}  # the hash of each run's inputs; a run may be listed twice
    for point, record in zip(results._points, results._records, strict=True):
        if not record.get("folder"):
            continue
        folder = results.folder / record["folder"]
        if record["status"] == "failed":
            write_atomically(folder / REPORT, _failure_page(point, record).encode(errors="replace"))
        elif record["tables"] is None and len(whole) < MOST_RUN_PAGES:
            whole[folder] = json_digest(point.inputs)
    if whole:
        write_atomically(results.folder / _PLOTLY, plotly_bundle().read_bytes())
    # Reading a case takes longer than the rest of a short run's page, so runs of one case share it.
    by_inputs: dict[str, list[Path]] = {}
    for folder, inputs in whole.items():
        if again or not (folder / REPORT).exists():
            by_inputs.setdefault(inputs, []).append(folder)
    for folders in by_inputs.values():
        _write_pages_of_one_case(folders)


def _write_pages_of_one_case(folders: list[Path]) -> None:
    case = None
    for folder in folders:
        try:
            run = load_results(folder)
            case = run.case = case or run.case
            write_page(run, shared_plotly=f"../../{_PLOTLY}")
        except InputError as error:  # the sweep's own page does not need this run's tables
            warnings.warn(f"A run has no page. {error}", ResultWarning, stacklevel=2)


def _failure_page(point: Point, record: Mapping[str, Any]) -> str:
    template = (resources.files(__package__) / "failure.html").read_text("utf-8")
    # A page gets passed on, and the folders of its author's machine are no part of it. A Windows
    # path is split at either kind of slash.
    trace = _FILE_IN_TRACEBACK.sub(lambda file: PureWindowsPath(file[0]).name, record["traceback"])
    return TEMPLATES.from_string(template).render(
        style=(resources.files("simulator.report") / "page.css").read_text("utf-8"),
        settings={key: brief(value) for key, value in point.settings.items()},
        error=record["error"],
        traceback=trace,
    )
