"""The order in which a case lists its parts moves no figure, not even in its last digit."""

from dataclasses import replace

import numpy as np
import pytest

from markets import load_case, write_case
from markets.system.actuals import Recording
from markets.system.case import Plant, Reserve
from markets.system.grid import Grid
from markets.system.ordering import in_order_of_names, natural_key
from simulator import Config, MarketModel
from simulator.config.fingerprints import fingerprints
from tests.helpers import random_system


def mixed():
    """Two of everything, and two storage owners."""
    case, rng = random_system(3, hours=72), np.random.default_rng(0)
    first, second = case.grid.buses[:2]
    wind, sun = rng.uniform(0, 40, (2, 72, 2)).round(3)
    return replace(
        case,
        storage=tuple(replace(device, owner=f"of-{device.name}") for device in case.storage),
        farms=(Plant("w2", first, "wind", 50.0), Plant("w10", second, "wind", 60.0)),
        wind_mw=wind,
        wind_actual_mw=0.9 * wind,
        plants=(
            Plant("p1", first, "sun", 40.0, "solar"),
            Plant("p2", second, "sun", 45.0, "solar"),
        ),
        plant_mw=sun,
        actuals=(Recording("plant", ("p1", "p2"), 0.8 * sun[:, None]),),
        reserves=(
            Reserve("fast", "up", np.full(24, 10.0), 10.0, buses=(first, second)),
            Reserve("slow", "up", np.full(24, 15.0), 30.0),
        ),
    )


def backwards(case):
    lists = ("generators", "storage", "farms", "plants")
    series = ("load_mw", "wind_mw", "wind_actual_mw", "plant_mw")
    return replace(
        case,
        grid=Grid(case.grid.buses[::-1], case.grid.lines[::-1]),
        reserves=tuple(replace(r, buses=r.buses and r.buses[::-1]) for r in case.reserves[::-1]),
        actuals=tuple(replace(a, names=a.names[::-1], mw=a.mw[..., ::-1]) for a in case.actuals),
        **{name: getattr(case, name)[::-1] for name in lists},
        **{name: getattr(case, name)[:, ::-1] for name in series},
    )


def summary(case, design):
    settings = {"storage.strategy": "daily", "storage.search": "quick", "market.design": design}
    model = MarketModel(Config(days=2), case=case, **settings)
    model.run_for(2)
    return model.summary


@pytest.mark.parametrize("design", ["dissertation", "full"])
def test_a_case_listed_backwards_gives_the_same_figures(design, tmp_path):
    write_case(mixed(), tmp_path / "forwards")
    write_case(backwards(mixed()), tmp_path / "backwards")
    one, other = (load_case(tmp_path / name) for name in ("forwards", "backwards"))
    assert one.generators != other.generators
    assert summary(one, design) == summary(other, design)


def test_each_series_stays_with_its_name():
    assert fingerprints(in_order_of_names(backwards(mixed()))) == fingerprints(mixed())


def test_numbers_in_names_count_by_value():
    names = ["2", "10", "g01", "g1", "g2", "g2b", "g10"]
    assert sorted(set(names), key=natural_key) == names
