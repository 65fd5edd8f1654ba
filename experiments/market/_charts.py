"""The line and bar charts that the market studies share."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.market._runs import PROFIT

PROFIT_LABEL = "Adjusted storage profit (k$)"


def lines(
    panel: Axes, table: pd.DataFrame, x: str, by: str, xlabel: str, legend: str = "{}"
) -> None:
    """Profit against `x`, a line for each value of `by`. Markers keep them apart in grey print."""
    for (name, rows), marker in zip(table.groupby(by, sort=False), cycle("os^Dv")):
        rows = rows.sort_values(x)
        panel.plot(rows[x], rows[PROFIT] / 1e3, marker=marker, ms=4, label=legend.format(name))
    panel.set(xlabel=xlabel, ylabel=PROFIT_LABEL)
    panel.legend(frameon=False, fontsize="small")


def bars(panel: Axes, wide: pd.DataFrame, xlabel: str, ylabel: str = PROFIT_LABEL) -> None:
    """A group of bars for each row, and a colour for each column."""
    places, width = np.arange(len(wide)), 0.8 / len(wide.columns)
    for index, name in enumerate(wide):
        panel.bar(places - 0.4 + (index + 0.5) * width, wide[name], width, label=str(name))
    panel.set_xticks(places, [str(name) for name in wide.index])
    panel.set(xlabel=xlabel, ylabel=ylabel)
    panel.grid(False, axis="x")
    if len(wide.columns) > 1:
        panel.margins(y=0.3)
        panel.legend(frameon=False, fontsize="small", ncols=2, loc="upper left")


def crossed(table: pd.DataFrame, rows: str, columns: str, figure: str = PROFIT) -> pd.DataFrame:
    """A figure in thousands, in the order of the table."""
    return table.pivot_table(figure, rows, columns, sort=False) / 1e3


def named(panels: Sequence[Axes], titles: Sequence[str]) -> None:
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title, fontsize="medium")
