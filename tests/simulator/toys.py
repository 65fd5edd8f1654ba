"""Cases and runs that take a fraction of a second."""

import numpy as np
import pandas as pd

from markets.system.grid import Line
from simulator import Config, MarketModel
from tests.helpers import battery, system, unit

SHAPE = 1 - np.cos(np.arange(24) * np.pi / 12)


def town(days=4):
    """Two buses with a tight line, a slow unit, wind and one battery."""
    rng = np.random.default_rng(0)
    wind = np.clip(
        60 + 50 * np.sin(np.arange(24 * days) / 7) + rng.normal(0, 10, 24 * days), 0, 120
    )
    wind[0] = 120
    return system(
        [
            unit(
                "base", "a", 240, [8, 11, 14], ramp_up_mw_h=40, ramp_down_mw_h=60, initial_mw=60.0
            ),
            unit("peak", "b", 300, [25, 35, 60]),
        ],
        {"a": np.tile(20 + 10 * SHAPE, days), "b": np.tile(100 + 90 * SHAPE, days)},
        [Line("ab", "a", "b", 0.1, 200)],
        storage=[
            battery(
                bus="b", power=30.0, energy=120.0, initial=60.0, efficiency=0.9, cost_usd_mwh=1.0
            )
        ],
        wind={"a": wind},
        wind_actual_mw=np.clip(wind + rng.normal(0, 15, len(wind)), 0, 120)[:, None],
    )


def quick(**settings):
    base = {"wind.model": "perfect", "storage.search": "quick"}
    return Config().with_settings(base | {k.replace("__", "."): v for k, v in settings.items()})


def records(config, case=None, **arguments):
    model = MarketModel(config, **({"case": case} if case else {}), **arguments)
    days = []
    while model.running:
        model.step()
        days.append(model._record)
    return days


def assert_same_results(one, other):
    assert one.summary == other.summary
    for name in one.tables:
        # Straight from the files, so that a stray part would show.
        frames = (pd.read_parquet(results.folder / f"{name}.parquet") for results in (one, other))
        pd.testing.assert_frame_equal(*frames, check_exact=True)
