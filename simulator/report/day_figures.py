"""Matplotlib charts of one day."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from markets.arrays import HOURS, Floats
from markets.core.clearing import Clearing
from markets.errors import InputError
from simulator.report import canvas
from simulator.report.canvas import legend, sheet
from simulator.report.choices import MARKETS, Source, market_place, place
from simulator.report.day import mean_price, supply_mw, wind_view
from simulator.results.stream import Walk, opened


def day_prices(results: Source, day: int, bus: str | None = None) -> Figure:
    """The price in each market at a bus, or weighted by load, over the span of all buses.

    Args:
        results: A run, or its folder.
        day: Counted from 0.
        bus: Its name.

    Example:
        >>> day_prices("results", day=1).savefig("day_prices.png")
    """
    results = opened(results)
    settlement, buses = results.settlement(day), results.case.grid.buses
    column = None if bus is None else place(bus, buses, "bus")
    where = "weighted by load" if bus is None else f"at bus {bus}"
    figure, axes = _day_sheet(f"Prices on day {day}, {where}", "$/MWh")
    lmp = settlement.day_ahead.lmp_usd_mwh
    low, high = lmp.min(axis=1), lmp.max(axis=1)
    axes.stairs(
        high, _edges(high), baseline=low, fill=True, color="#dfe3e8", label="all buses, day-ahead"
    )
    shown = [lmp.ravel()]
    clearings = (settlement.day_ahead, settlement.real_time)
    for market, cleared, colour in zip(MARKETS, clearings, (canvas.RED, canvas.GREEN), strict=True):
        if cleared:
            shown.append(mean_price(cleared) if column is None else cleared.lmp_usd_mwh[:, column])
            _steps(axes, shown[-1], market, colour)
    canvas.compress_spikes(axes, np.concatenate(shown))
    legend(figure)
    return figure


def day_storage(
    results: Source, day: int, device: str | None = None, market: str = "day-ahead"
) -> Figure:
    """A device's orders, the ISO's cuts, its awards and its charge. Default: the first device.

    Args:
        results: A run, or its folder.
        day: Counted from 0.
        device: Its name.
        market: "day-ahead" or "real-time".

    Example:
        >>> day_storage("results", day=1).savefig("day_storage.png")
    """
    cleared = _clearing(results, day, market)
    devices = cleared.market.assets.storage
    if not devices:
        raise InputError("These results have no storage.")
    own = 0 if device is None else place(device, [each.name for each in devices], "storage")
    figure, axes = _day_sheet(f"{devices[own].name} on day {day}, {market}", "MW sold")
    sent, left = (
        np.stack([orders.sell_mw[:, own], -orders.buy_mw[:, own]])
        for orders in (cleared.submitted, cleared.market.orders)
    )
    _bars(axes, sent, 0.0, label="ordered", color="#d5e6f2")
    if (sent != left).any():
        _bars(
            axes, sent - left, left, label="cut by the ISO", fc="white", hatch="///", ec=canvas.RED
        )
    _bars(axes, cleared.storage_mw[:, own], 0.0, 0.5, label="awarded", color=canvas.BLUE)
    charge = axes.twinx()
    soc = np.append(cleared.limits.morning_mwh[own], cleared.soc_mwh[:, own])
    charge.plot(_edges(soc[1:]), soc, color=canvas.AMBER, label="state of charge")
    charge.set(ylabel="MWh", ylim=np.array([-0.03, 1.03]) * devices[own].energy_mwh)
    charge.spines["top"].set_visible(False)
    legend(figure)
    return figure


def day_supply(results: Source, day: int, market: str = "day-ahead") -> Figure:
    """Supply by kind against the load. Storage is below zero while it charges.

    Args:
        results: A run, or its folder.
        day: Counted from 0.
        market: "day-ahead" or "real-time".

    Example:
        >>> day_supply("results", day=1).savefig("day_supply.png")
    """
    cleared = _clearing(results, day, market)
    figure, axes = _day_sheet(f"Supply and load on day {day}, {market}", "MW")
    supply, top = supply_mw(cleared), np.zeros(cleared.market.steps)
    for kind, colour in (
        ("thermal", canvas.GREY),
        ("renewable", canvas.GREEN),
        ("storage", canvas.BLUE),
        ("bids", canvas.RED),
        ("curtailed", "#bfe6d9"),
    ):
        if (mw := supply[kind]).any():
            _bars(axes, mw, np.where(mw > 0, top, 0.0), label=kind, color=colour)
            top += np.maximum(mw, 0.0)
    _steps(axes, supply["load"], "load", canvas.INK)
    legend(figure)
    return figure


def day_wind(results: Source, day: int) -> Figure:
    """Tomorrow's wind as the bidders saw it on a day: the fan, and the kept scenarios.

    Args:
        results: A run, or its folder.
        day: Counted from 0.

    Example:
        >>> day_wind("results", day=0).savefig("day_wind.png")
    """
    results = opened(results)
    if not len(results.table("scenarios", day)) or not (wind := wind_view(Walk(results), day)):
        raise InputError(f"No wind scenarios were drawn on day {day}: nobody looked ahead.")
    figure, axes = _day_sheet(f"Tomorrow's wind, as seen on day {day}", "MW")
    hours, fan = np.arange(HOURS) + 0.5, wind["fan"]
    for label, low, high, alpha in (("90% band", 0, 4, 0.13), ("50% band", 1, 3, 0.25)):
        axes.fill_between(hours, fan[low], fan[high], fc=canvas.GREEN, alpha=alpha, label=label)
    for rank, (mw, probability) in enumerate(zip(wind["kept"], wind["probability"], strict=True)):
        name = None if rank else "kept scenarios"
        axes.plot(hours, mw, color="#2b6f5c", lw=0.4 + 4 * min(probability, 0.4), label=name)
    if wind["came"]:
        axes.plot(hours, wind["came"], color=canvas.RED, lw=2, label="tomorrow's offer")
    legend(figure)
    return figure


def _clearing(results: Source, day: int, market: str) -> Clearing:
    results = opened(results)
    settlement = results.settlement(day)
    return (settlement.day_ahead, settlement.final)[market_place(results, market)]


def _day_sheet(title: str, unit: str) -> tuple[Figure, Axes]:
    figure, axes = sheet(title, "Hour", unit)
    axes.set(xlim=(0, HOURS), xticks=range(0, HOURS + 1, 3))
    axes.use_sticky_edges = False
    return figure, axes


def _edges(by_step: Floats) -> Floats:
    return np.linspace(0, HOURS, by_step.shape[-1] + 1)


def _steps(axes: Axes, values: Floats, label: str, colour: str) -> None:
    axes.stairs(values, _edges(values), baseline=None, label=label, color=colour, lw=1.5)


def _bars(axes: Axes, mw: Floats, base: ArrayLike, share: float = 0.85, **style: str) -> None:
    """`mw` is (steps,) or (sides, steps)."""
    step_h = HOURS / mw.shape[-1]
    middles = np.broadcast_to(_edges(mw)[:-1] + step_h / 2, mw.shape)
    drawn, width = mw != 0, step_h * (share if step_h >= 0.5 else 1.0)
    if drawn.any():
        bottom = np.broadcast_to(base, mw.shape)[drawn]
        axes.bar(middles[drawn], mw[drawn], width, bottom, **style)  # type: ignore[arg-type]
