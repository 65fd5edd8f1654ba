from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from markets.system.case import Reserve
from simulator import Config, InputError, MarketModel
from simulator.config import limits
from tests.helpers import battery, system, unit

MANUAL = (Path(__file__).parents[3] / "docs" / "configuration.md").read_text()
CASE = system([unit("g", "a", 100, 10)], {"a": [50] * 24})


@pytest.mark.parametrize(
    ("key", "table", "limit"),
    [
        ("storage.devices", {}, limits.MAX_DEVICES),
        ("reserves", {}, limits.MAX_RESERVES),
        ("connections", {"units": ["es"], "limit_mw": 1}, limits.MAX_CONNECTIONS),
        ("wind.farms", {}, limits.MAX_FARM_TABLES),
        ("outages", {"unit": "g"}, limits.MAX_OUTAGES),
    ],
)
def test_one_table_too_many_is_refused_as_the_manual_says(key, table, limit):
    tables = {f"n{number}": table for number in range(limit + 1)}
    config = Config().with_settings({key: list(tables.values()) if key == "outages" else tables})
    with pytest.raises(InputError, match=rf"{limit + 1:,} tables .*, and the limit is {limit:,}\."):
        MarketModel(config, case=CASE)
    (row,) = [line for line in MANUAL.splitlines() if line.startswith("|") and f"[{key}]`" in line]
    assert row.endswith(f"| {limit:,} |")


def test_the_case_and_the_configuration_count_together():
    case = replace(CASE, storage=tuple(battery(f"es{n}") for n in range(1000)))
    new = {"bus": "a", "power_mw": 1, "energy_mwh": 1}
    with pytest.raises(InputError, match="1,001 storage devices, and the limit is 1,000"):
        MarketModel(Config(storage={"devices": {"new": new}}), case=case)


def test_a_case_with_too_many_reserve_products_is_refused():
    products = tuple(Reserve(f"r{n}", "up", np.ones(24), 10) for n in range(101))
    with pytest.raises(InputError, match="101 reserve products, and the limit is 100"):
        MarketModel(Config(), case=replace(CASE, reserves=products))
