"""A sweep's web page, with the styles and chart helpers of a run's report."""

from importlib import resources
from itertools import islice
from typing import Any

import jinja2
import pandas as pd

from simulator.figures import DAILY
from simulator.sweeps.grid import describe, shown
from simulator.sweeps.outcome import LEVEL, SweepResults

_HEADLINES = (
    "storage_profit_adjusted_usd",
    "production_cost_usd",
    "load_payment_usd",
    "mean_lmp_usd_mwh",
    "congested_hours",
    "lost_load_mwh",
)
_MOST_ROWS, _MOST_LINES = 500, 100


def page(results: SweepResults) -> str:
    own, shared = resources.files(__package__), resources.files("simulator") / "report"
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    table = results.table
    rows = [
        ([shown(row[key]) for key in results.keys], row)
        for row in table.head(_MOST_ROWS).to_dict("records")
    ]
    return environment.from_string((own / "report.html").read_text("utf-8")).render(
        keys=results.keys,
        points=len(table),
        failed=len(results.failed),
        causes=results.failed["error"].value_counts().head(10).to_dict(),
        warned=table["warnings"][table["warnings"] != ""].tolist(),
        seeds=int(results.means["seeds"].max()) if len(results.means) else 0,
        level=LEVEL,
        headlines=_HEADLINES,
        figures=list(dict.fromkeys((*_HEADLINES, *DAILY))),
        rows=rows,
        plots=[plot(results, key) for key in results.keys],
        style=(shared / "page.css").read_text("utf-8"),
        plotly=(resources.files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        script=(shared / "charts.js").read_text("utf-8") + (own / "report.js").read_text("utf-8"),
    )


def plot(results: SweepResults, key: str) -> dict[str, Any]:
    """Every figure against one setting: a line for each combination of the other settings."""
    others = [other for other in results.keys if other not in (key, "seed")]
    rows = results.means
    if key == "seed":
        finished = results.table[results.table["status"] == "ok"].drop_duplicates("folder")
        rows = finished.melt(results.keys, list(DAILY), "figure", "mean")
        rows["high"] = rows["mean"]
    # Seeds and bus names may be numbers, but no slope joins them.
    numeric = rows[key].dtype.kind in "iuf" and rows[key].notna().all()
    ordered = bool(numeric) and key.rpartition(".")[2] not in ("seed", "bus", "line")
    if ordered:
        rows = rows.sort_values(key, kind="stable")
    groups = rows.groupby(others or (lambda _: 0), sort=False, dropna=False)
    lines = [_line(group, key, others, ordered) for _, group in islice(groups, _MOST_LINES)]
    return {"key": key, "ordered": ordered, "lines": lines, "left_out": groups.ngroups - len(lines)}


def _line(rows: pd.DataFrame, key: str, others: list[str], ordered: bool) -> dict[str, Any]:
    figures = dict(
        iter(rows.assign(half=(rows["high"] - rows["mean"]).fillna(0)).groupby("figure"))
    )
    places = figures[DAILY[0]][key].tolist()
    return {
        "name": describe({other: rows[other].tolist()[0] for other in others}),
        "x": places if ordered else [shown(place) for place in places],
        "y": {name: each["mean"].tolist() for name, each in figures.items()},
        "half": {name: each["half"].tolist() for name, each in figures.items()},
    }
