"""A sweep's web page, which links to those of its runs."""

from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from simulator.common.files import write_atomically
from simulator.common.labels import amount, label
from simulator.report.frame import changed_settings, framed
from simulator.summary import DAILY
from simulator.sweeps.estimates import POOLED, SYSTEM
from simulator.sweeps.folder import REPORT
from simulator.sweeps.outcome import SweepResults
from simulator.sweeps.run_pages import write_run_pages
from simulator.sweeps.text import HEADLINES, brief

_MOST_ROWS, _MOST_LINES, _MOST_OWNERS = 500, 100, 40


def write_pages(results: SweepResults, again: bool = False) -> Path:
    """The sweep's page, after those of its runs. With `again`, these replace any that are there."""
    write_run_pages(results, again)
    write_atomically(results.folder / REPORT, _page(results).encode())
    return results.folder / REPORT


def _page(results: SweepResults) -> str:
    table, varied = results.table, results._varied
    figures = {name: label(name) for name in (*HEADLINES, *DAILY)}
    for owner in islice(results._kinds, _MOST_OWNERS):
        figures[f"{owner}: adjusted_profit_usd"] = f"Adjusted profit of {owner}, $"
    return framed(
        "simulator.sweeps",
        currency=next(filter(None, (record.get("currency") for record in results._records)), None),
        title=f"What changes with {', '.join(varied or results.keys) or 'nothing'}",
        text=results._text,
        settings=changed_settings([point.config for point in results._points]),
        keys=results.keys,
        points=len(table),
        failed=len(results.failed),
        causes=results.failed["error"].value_counts().head(10).to_dict(),
        warned=table["warnings"][table["warnings"] != ""].tolist(),
        all_kept=all(record.get("tables") is None for record in results._records),
        most_owners=_MOST_OWNERS,
        headlines=[label(name) for name in HEADLINES],
        figures=figures,
        rows=[_row(results, row) for row in table.head(_MOST_ROWS).to_dict("records")],
        plots=[plot(results, key, list(figures)) for key in results.keys],
    )


def _row(results: SweepResults, row: dict[str, Any]) -> dict[str, Any]:
    page = f"{row['folder']}/{REPORT}"
    has_page = bool(row["folder"]) and (results.folder / page).exists()
    return row | {
        "settings": [brief(row[key]) for key in results.keys],
        "link": page if has_page else "",
        "cells": [amount(name, row[name]) for name in HEADLINES],
    }


def plot(results: SweepResults, key: str, figures: list[str]) -> dict[str, Any]:
    """Every figure against one setting: a line for each combination of the other settings."""
    others = [other for other in results._varied if other != key]
    if key in POOLED:
        samples = results._samples
        rows = results._named(samples.assign(mean=samples["value"], high=samples["value"]))
        rows[key] = results.table[key].to_numpy()[samples["point"].to_numpy(dtype=int)]
    else:
        rows = results._named(results._means)
    rows["place"] = rows[key].map(brief)
    rows["figure"] = [
        measure if owner == SYSTEM and measure in DAILY else f"{owner}: {measure}"
        for owner, measure in zip(rows["owner"], rows["measure"], strict=True)
    ]
    # Seeds and bus names may be numbers, but no slope joins them.
    numeric = rows[key].dtype.kind in "iuf" and rows[key].notna().all()
    ordered = bool(numeric) and key.rpartition(".")[2] not in (*POOLED, "bus", "line")
    if ordered:
        rows = rows.assign(place=rows[key]).sort_values(key, kind="stable")
    groups = rows.groupby(others or (lambda _: 0), sort=False, dropna=False)
    lines = [_line(group, others, figures) for _, group in islice(groups, _MOST_LINES)]
    return {"key": key, "ordered": ordered, "lines": lines, "left_out": groups.ngroups - len(lines)}


def _line(rows: pd.DataFrame, others: list[str], figures: list[str]) -> dict[str, Any]:
    places = rows["place"].drop_duplicates().tolist()

    def by_figure(values: pd.Series) -> dict[str, list[float | None]]:
        wide = rows.assign(y=values).pivot_table("y", "place", "figure", "first", dropna=False)
        wide = wide.reindex(index=places, columns=figures)
        return dict(wide.astype(object).where(wide.notna(), None).to_dict("list"))

    return {
        "name": ", ".join(f"{other}={brief(rows[other].tolist()[0])}" for other in others),
        "x": places,
        "y": by_figure(rows["mean"]),
        "half": by_figure((rows["high"] - rows["mean"]).fillna(0)),
    }
