"""Offers by unit, nested zones, demand curves, and units that are off or follow the weather."""

from dataclasses import replace

import numpy as np
import pytest

from markets import load_case, write_case
from markets.operation.snapshot import clear_snapshot
from markets.readers.matpower.reader import read_snapshot
from markets.system.case import CommitmentData, Reserve, UnitOffer
from markets.system.grid import Line
from simulator import InputError
from tests.helpers import system, unit

pytestmark = pytest.mark.filterwarnings("ignore")
DAY = np.ones(24)


def first_hour(results):
    awards = results.reserve_awards.query("hour == 0").set_index(["product", "unit"])["mw"]
    prices = results.reserve_prices.query("hour == 0").set_index("product")["price_usd_mw"]
    return awards.to_dict(), prices.to_dict()


def two_units(**more):
    units = [unit("g1", "a", 100, 10), unit("g2", "b", 100, 30)]
    return system(units, {"b": 80 * DAY}, [Line("ab", "a", "b", 0.1)], **more)


def test_offers_by_unit(simulate, tmp_path):
    write_case(two_units(reserves=(Reserve("spin", "up", 50 * DAY, 10),)), folder := tmp_path / "c")
    (folder / "reserve_offers.csv").write_text("unit,reserve,usd_mw,mw\ng1,spin,1,\ng2,spin,4,28\n")
    results = simulate(load_case(folder))
    awards, prices = first_hour(results)
    assert awards == pytest.approx({("spin", "g1"): 22, ("spin", "g2"): 28})
    assert prices == pytest.approx({"spin": 21})
    assert results.summary["production_cost_usd"] == pytest.approx(24 * (780 + 60 + 22 + 112))


@pytest.mark.parametrize(
    ("offer", "message"),
    [
        (UnitOffer("g3", "spin", 1), "unknown unit 'g3'"),
        (UnitOffer("g1", "spn", 1), "no reserve of the case"),
        (UnitOffer("g1", "spin", 1), "outside that reserve's buses"),
    ],
)
def test_a_bad_offer_is_named(simulate, offer, message):
    spin = Reserve("spin", "up", 5 * DAY, 10, buses=("b",))
    with pytest.raises(InputError, match=message):
        simulate(two_units(reserves=(spin,), reserve_offers=(offer,)))


@pytest.mark.parametrize(("zone_mw", "system_usd"), [(10, 1), (40, 0)])
def test_a_zone_counts_for_the_system(simulate, zone_mw, system_usd):
    products = (
        Reserve("all", "up", 25 * DAY, 10, units=("g1",)),
        Reserve("east", "up", zone_mw * DAY, 10, buses=("b",), within="all"),
    )
    offers = (UnitOffer("g1", "all", 1), UnitOffer("g2", "east", 4))
    results = simulate(two_units(reserves=products, reserve_offers=offers))
    awards, prices = first_hour(results)
    assert awards.get(("all", "g1"), 0) == pytest.approx(max(25 - zone_mw, 0))
    assert prices == pytest.approx({"all": system_usd, "east": 4})
    paid_usd = 24 * (4 * zone_mw + max(25 - zone_mw, 0))
    assert results.summary["reserve_payment_usd"] == pytest.approx(paid_usd)


def test_a_demand_curve_prices_a_small_shortfall_low(simulate):
    curve = [{"share": 0.1, "usd_mw": 50}, {"share": 0.1, "usd_mw": 200}]
    spin = {"requirement_mw": 140, "demand_curve": curve}
    results = simulate(two_units(), reserves={"spin": spin})
    assert first_hour(results)[1] == pytest.approx({"spin": 200})
    assert results.summary["reserve_shortfall_cost_usd"] == pytest.approx(24 * (14 * 50 + 6 * 200))


@pytest.mark.parametrize("commitment", ["fast", "deterministic"])
def test_a_quick_start_unit_holds_reserve_while_off(simulate, commitment):
    data = CommitmentData(pmin_mw=10.0, no_load_usd_h=100.0)
    case = system(
        [unit("base", "a", 100, 10), unit("ct", "a", 50, 80, commitment=data)], {"a": 90 * DAY}
    )
    costs = []
    for offline in (False, True):
        tables = {"spin": {"requirement_mw": 5}, "slow": {"requirement_mw": 30, "offline": offline}}
        settings = {"market.commitment": commitment, "market.real_time": True}
        if commitment == "deterministic":
            settings["commitment.reserve_load_share"] = 0
        results = simulate(case, reserves=tables, **settings)
        costs.append(results.summary["system_cost_usd"])
    assert costs == pytest.approx([24 * (800 + 800 + 100), 24 * 900])
    assert not results.commitment.query("unit == 'ct'")["on"].any()


def test_curtailed_wind_holds_reserve_where_it_may(simulate):
    case = system([unit("g", "a", 100, 10)], {"a": 50 * DAY}, wind={"a": 80 * DAY})
    down = {"direction": "down", "requirement_mw": 20}
    barred = simulate(case, reserves={"down": down, "up": {"requirement_mw": 5}})
    assert barred.summary["production_cost_usd"] == pytest.approx(24 * 200)
    tables = {
        "down": down | {"renewables": True},
        "up": {"requirement_mw": 125, "renewables": True},
    }
    allowed = simulate(case, reserves=tables)
    assert allowed.summary["system_cost_usd"] == 0
    assert first_hour(allowed)[0]["down", "wa"] == pytest.approx(20)


MATPOWER = """function mpc = zones
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 80 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 0; 2 0 0 0 0 1 100 1 100 0; 2 0 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0; 2 0 0 2 40 0];
mpc.reserves.zones = [{zones}];
mpc.reserves.req = [50; 15];
mpc.reserves.cost = [1; 4; 6];
mpc.reserves.qty = [100; 100; 100];
"""


def test_matpowers_zones(tmp_path, simulate):
    (path := tmp_path / "zones.m").write_text(MATPOWER.format(zones="1 1 1; 0 0 1"))
    optimum = clear_snapshot(read_snapshot(path))
    assert optimum.objective_usd == pytest.approx(800 + 20 + 15 * 4 + 15 * 6)
    case = load_case(path)
    results = simulate(replace(case, load_mw=np.outer(DAY, [0, 80])), days=1)
    assert results.summary["production_cost_usd"] == pytest.approx(24 * optimum.objective_usd)

    path.write_text(MATPOWER.format(zones="1 1 0; 0 1 1"))
    assert clear_snapshot(read_snapshot(path)).objective_usd == pytest.approx(940)
    with pytest.raises(InputError, match="rows 1 and 2 overlap"):
        load_case(path)
