"""Two sweep workers against one, and a worker's memory over 200 points."""

import tempfile
import time
from typing import Annotated, Any

import pandas as pd
import psutil  # Dask brings it
import typer

from experiments.common.options import Out, Quick
from experiments.common.output import panels, save_figure, save_summary, save_table
from simulator import Config, SolveError, sweep


def main(
    out: Out,
    quick: Quick = False,
    points: Annotated[int, typer.Option(min=2, help="Months to time, one a point.")] = 24,
) -> None:
    speed = _speed(points=2, days=1) if quick else _speed(points, days=30)
    memory = _memory(4, "arma") if quick else _memory(200, "ensemble")
    save_table(speed, out, "speed")
    save_table(memory, out, "memory")
    figure, (panel,) = panels()
    panel.plot(memory["points"], memory["resident_mb"])
    panel.set(xlabel="Points finished", ylabel="The worker's resident memory (MB)")
    panel.set_ylim(0, 1.1 * memory["resident_mb"].max())
    save_figure(figure, out, "memory")

    one, two = speed.itertuples()
    tenth = max(len(memory) // 10, 1)
    early, late = memory["resident_mb"][tenth : 2 * tenth], memory["resident_mb"][-tenth:]
    lines = [
        "# Sweeps",
        "",
        f"{one.points} points of {one.days} days of daily bidding on rts24, all results kept.",
        f"One worker took {one.wall_s:.1f} s and two took {two.wall_s:.1f} s, with the start and "
        f"end of their processes: {one.wall_s / two.wall_s:.2f} times as fast.",
        f"The points themselves used {one.cpu_s:.1f} s and {two.cpu_s:.1f} s of CPU.",
        "",
        f"Over {len(memory)} points of one day of look-ahead, the larger of two workers held "
        f"{early.mean():.0f} MB in the second tenth and {late.mean():.0f} MB in the last.",
    ]
    save_summary(lines, out)


def _sweep(config: Config, grid: dict[str, Any], **options: Any) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        results = sweep(config, folder, grid, report=False, **options)
    if len(results.failed):
        raise SolveError(f"A point failed: {results.failed['error'].iloc[0]}")
    return results.table


def _speed(points: int, days: int) -> pd.DataFrame:
    """By the clock, as a user waits. One worker is the calling process."""
    config = Config(days=days).with_settings({"storage.strategy": "daily"})
    _sweep(config.with_settings({"days": 1}), {"seed": [1]}, workers=1)  # pays for the imports
    rows, profits = [], []
    for workers in (1, 2):
        started = time.perf_counter()
        table = _sweep(config, {"start_day": range(0, 30 * points, 30)}, workers=workers)
        rows.append((workers, points, days, time.perf_counter() - started, table["cpu_s"].sum()))
        profits.append(table["storage_profit_usd"])
    if not profits[0].equals(profits[1]):
        raise SolveError("One worker and two gave different results.")
    return pd.DataFrame(rows, columns=["workers", "points", "days", "wall_s", "cpu_s"])


def _memory(points: int, wind_model: str) -> pd.DataFrame:
    small = {"wind.keep": 2, "wind.scenarios": 50, "storage.search": "quick"}
    config = Config(days=1).with_settings(small | {"wind.model": wind_model})
    rows = []

    def measure(done: int, _: int) -> None:
        if done:  # the largest child is a worker
            children = psutil.Process().children()
            rows.append((done, max(child.memory_info().rss for child in children) / 1e6))

    grid = {"storage.discount": [(point + 1) / points for point in range(points)]}
    _sweep(config, grid, workers=2, progress=measure)
    return pd.DataFrame(rows, columns=["points", "resident_mb"])
