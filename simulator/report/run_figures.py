"""Matplotlib charts of a whole run, from the same survey as the report's."""

from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from markets.arrays import HOURS
from markets.errors import InputError
from simulator.analysis.comparison import Comparison, runs_in
from simulator.report import canvas
from simulator.report.canvas import legend, literal, sheet
from simulator.report.choices import MARKETS, Source, market_place, place
from simulator.report.positions import bus_positions, is_mapped
from simulator.report.survey import Survey
from simulator.results.reader import Results
from simulator.results.stream import opened

_MOST_LABELS = 80
_surveys: WeakKeyDictionary[Results, Survey] = WeakKeyDictionary()


def _survey(results: Results) -> Survey:
    """A pass over a year takes seconds, so several charts share one."""
    if results not in _surveys:
        _surveys[results] = Survey(results, picker_bytes=0)
    return _surveys[results]


def _runs(source: Source | Comparison) -> dict[str, Results]:
    if isinstance(source, Comparison):
        return source.runs
    return {"": source} if isinstance(source, Results) else runs_in(Path(source))


def network(results: Source) -> Figure:
    """Buses by their mean day-ahead price, and lines by their hours of congestion.

    Args:
        results: A run, or its folder.

    Example:
        >>> network("results").savefig("network.png")
    """
    survey = _survey(results := opened(results))
    grid, hours = survey.assets.grid, survey.binding_hours
    figure, axes = sheet("Mean day-ahead price and congestion", height_in=5.2)
    places = bus_positions(grid, results.case.coordinates)
    if is_mapped(grid, results.case.coordinates):
        axes.set_aspect("equal", "datalim")
    ends = np.array([places[grid.locate([b.from_bus, b.to_bus])] for b in grid.branches])
    axes.add_collection(LineCollection(list(ends), colors="#b9c1cb", linewidths=1, zorder=0))
    if (full := hours > 0).any():
        widths, label = 1 + 4 * hours[full] / hours.max(), f"full, up to {hours.max():,.0f} h"
        lines = LineCollection(list(ends[full]), colors=canvas.PURPLE, lw=widths, label=label)
        axes.add_collection(lines).set_zorder(1)
    size = min(200, 5000 / len(places))
    for label, units, marker, colour in (
        ("storage", survey.assets.storage, "s", canvas.INK),
        ("wind", survey.assets.farms, "o", canvas.GREEN),
    ):
        if units:
            x, y = places[grid.locate(unit.bus for unit in units)].T
            axes.scatter(x, y, 1.7 * size, "none", marker=marker, edgecolors=colour, label=label)
    prices = survey.bus_usd_mwh
    dots = axes.scatter(
        places[:, 0], places[:, 1], size, c=prices, cmap=canvas.PRICE_COLOURS, ec=canvas.GREY
    )
    middle = (prices.min() + prices.max()) / 2  # rounding noise must not span the colours
    dots.set_clim(min(prices.min(), middle - 0.1), max(prices.max(), middle + 0.1))
    if len(places) <= _MOST_LABELS:
        above = (0, 1 + 0.75 * size**0.5)
        for bus, at in zip(grid.buses, places, strict=True):
            axes.annotate(literal(bus), at, above, textcoords="offset points", ha="center", size=8)
    axes.set_axis_off()
    figure.colorbar(dots, label="$/MWh", shrink=0.8)
    legend(figure)
    return figure


def heat_map(results: Source, market: str = "day-ahead") -> Figure:
    """The load-weighted price by day and hour. Spikes take the end colours.

    Args:
        results: A run, or its folder.
        market: "day-ahead" or "real-time".

    Example:
        >>> heat_map("results").savefig("heat_map.png")
    """
    results = opened(results)
    prices, least, most = _survey(results).heat(market_place(results, market))
    figure, axes = sheet(f"{market.capitalize()} price, weighted by load", "Day", "Hour")
    span = (results.days.start - 0.5, results.days.stop - 0.5, 0, HOURS)
    cells = axes.imshow(prices.T, canvas.PRICE_COLOURS, aspect="auto", origin="lower", extent=span)
    cells.set(clim=(least, most), interpolation="none")
    axes.set_yticks(range(0, HOURS + 1, 6))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    beyond = int(prices.min() < least) + 2 * int(prices.max() > most)
    figure.colorbar(cells, label="$/MWh", extend=("neither", "min", "max", "both")[beyond])
    return figure


def duration(results: Source | Comparison) -> Figure:
    """Price duration curves of each market of a run, or of each run of a comparison.

    Args:
        results: A run, its folder, or a comparison.

    Example:
        >>> duration("results").savefig("duration.png")
    """
    figure, axes = sheet("Price duration curves", "Hours with at least this price, %", "$/MWh")
    curves = {}
    for name, run in _runs(results).items():
        prices = _survey(run).duration_curves()
        for market, (mean, _, _) in zip(MARKETS, prices, strict=False):
            curves[f"{name}, {market}" if name else f"{market}, load-weighted"] = mean
        if not name and len(run.case.grid.buses) > 1:
            curves["day-ahead, dearest bus"], curves["day-ahead, cheapest bus"] = prices[0, 1:]
    for label, hours in curves.items():
        edges = np.linspace(0, 100, hours.size + 1)
        axes.stairs(hours, edges, baseline=None, label=label, lw=1.5)
    canvas.compress_spikes(axes, np.concatenate(list(curves.values())))
    legend(figure)
    return figure


def profit(results: Source | Comparison, kind: str | None = None) -> Figure:
    """Cumulative cash profit by owner of a kind, storage unless there is none.

    For a comparison, it is that of all those owners together, in each run.

    Args:
        results: A run, its folder, or a comparison.
        kind: Of owner, such as "thermal" or "wind".

    Example:
        >>> profit("results").savefig("profit.png")
    """
    figure, axes = sheet("", "Day", "$")
    for name, run in _runs(results).items():
        survey = _survey(run)
        kind = survey.kinds[0 if kind is None else place(kind, survey.kinds, "kind of owner")]
        owners, daily = survey.daily_profit_usd(kind)
        for label, usd in (
            [(name, daily.sum(axis=1))] if name else zip(owners, daily.T, strict=True)
        ):
            axes.plot(run.days, usd.cumsum(), label=label, marker="o" if len(usd) < 3 else "")
    axes.set_title(f"Cumulative {kind} profit, in cash", loc="left")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend(figure)
    return figure


def multipliers(results: Source) -> Figure:
    """Thermal offers over true cost by day, as a mean weighted by capacity.

    Args:
        results: A run, or its folder.

    Example:
        >>> multipliers("results").savefig("multipliers.png")
    """
    results = opened(results)
    if not results.case.generators:
        raise InputError("These results have no generators.")
    figure, axes = sheet("Mean thermal offer over true cost", "Day", "Multiplier")
    axes.plot(results.days, _survey(results).multipliers[:, -1], color=canvas.RED, marker=".")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
