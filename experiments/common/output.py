"""How every study writes its tables, figures and summary."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from markets.readers.paths import writing
from simulator.common.spreadsheet import write_csv

DPI = 200


def panels(count: int = 1, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure sized for a printed page, and its panels in reading order."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(max(6.0, 4.2 * columns), 3.2 * rows + 0.3), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def save_figure(figure: Figure, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with writing(path := out / f"{name}.png"):
        figure.savefig(path, dpi=DPI)
    figure.set_layout_engine("none")  # laying it out again would take longer than drawing it
    with writing(path := out / f"{name}.pdf"):
        figure.savefig(path)


def save_table(table: pd.DataFrame, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    write_csv(table, out / f"{name}.csv")


def markdown(table: pd.DataFrame, style: str = ",.1f") -> list[str]:
    """A table's lines, with `style` for its fractional numbers and blanks for missing ones."""

    def cell(value: object) -> str:
        return "" if pd.isna(value) else format(value, style if isinstance(value, float) else "")

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return [*(f"| {' | '.join(map(cell, row))} |" for row in rows), ""]


def section(
    out: Path, name: str, title: str, table: pd.DataFrame, style: str = ",.1f"
) -> list[str]:
    """Save a table, and give its part of the summary."""
    save_table(table, out, name)
    return [f"## {title}", "", *markdown(table, style)]


def save_summary(lines: Iterable[str], out: Path) -> None:
    """Write `summary.md`, and print it."""
    text = "\n".join(lines) + "\n"
    out.mkdir(parents=True, exist_ok=True)
    with writing(path := out / "summary.md"):
        path.write_text(text, encoding="utf-8")
    print(text, end="")
