"""How every study writes its tables, figures and summary."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure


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
    figure.savefig(out / f"{name}.png", dpi=200)
    figure.savefig(out / f"{name}.pdf")


def save_table(table: pd.DataFrame, out: Path, name: str) -> None:
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / f"{name}.csv", index=False)


def markdown(table: pd.DataFrame, style: str = ",.1f") -> list[str]:
    """A table's lines, with `style` for its fractional numbers and blanks for missing ones."""

    def cell(value: object) -> str:
        return "" if pd.isna(value) else format(value, style if isinstance(value, float) else "")

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return [*(f"| {' | '.join(map(cell, row))} |" for row in rows), ""]


def save_summary(lines: Iterable[str], out: Path) -> None:
    """Write `summary.md`, and print it."""
    text = "\n".join(lines) + "\n"
    out.mkdir(parents=True, exist_ok=True)
    (out / "summary.md").write_text(text, encoding="utf-8")
    print(text, end="")
