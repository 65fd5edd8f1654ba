"""What the Matplotlib charts share: the report's colours, a sheet, and an axis for prices."""

from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullLocator

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a51a3", "#8c6d31")
BLUE, RED, GREEN, _, AMBER = COLOURS[:5]
INK, GREY, PURPLE = "#1c2530", "#8a94a0", "#7a1fa2"
PRICE_COLOURS = LinearSegmentedColormap.from_list(
    "prices",
    [(0, "#2c5aa0"), (0.3, "#8fc1de"), (0.55, "#fbf3c4"), (0.8, "#f39b52"), (1, "#b2182b")],
)
_TICKS = (20, 50, 150, 500, 1500, 5000, 20_000, 100_000, 1_000_000)


class _Shown(Figure):
    """Shows in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def sheet(title: str, x: str = "", y: str = "", height_in: float = 3.6) -> tuple[Figure, Axes]:
    figure = _Shown(figsize=(7.0, height_in), layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.set_title(literal(title), loc="left")
    axes.set_prop_cycle(color=[*COLOURS, GREY])
    axes.spines[["top", "right"]].set_visible(False)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:z,.10g}")
    return figure, axes


def literal(name: str) -> str:
    """Matplotlib reads a formula between two dollar signs."""
    return name.replace("$", r"\$")


def legend(figure: Figure) -> None:
    shown = [
        (handle, label)
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    ]
    if shown:
        handles, labels = zip(*shown, strict=True)
        labels = tuple(map(literal, labels))
        columns = max(85 // (max(map(len, labels)) + 7), 1)
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def compress_spikes(axes: Axes, prices: np.ndarray) -> None:
    """A spike is never cut off: the axis is compressed, so that ordinary prices still show."""
    if np.abs(prices).max() > 10 * max(abs(float(np.median(prices))), 25):
        formatter = axes.yaxis.get_major_formatter()
        axes.set_yscale("asinh", linear_width=20)
        axes.yaxis.set_major_locator(FixedLocator([0, *_TICKS, *(-tick for tick in _TICKS)]))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(formatter)
        axes.set_ylabel(f"{axes.get_ylabel()}, compressed far from zero")
        axes.autoscale_view()
