"""One day-ahead price for each zone, and the redispatch after it."""

from dataclasses import replace

import numpy as np
import pytest

from markets import load_case, write_case
from markets.system.case import CommitmentData
from markets.system.grid import Line
from simulator import InputError
from tests.helpers import battery, system, unit
from tests.simulator.toys import town

pytestmark = pytest.mark.filterwarnings("ignore")
DAY = np.ones(24)


def north_and_south(dear=None, **more):
    """The line carries 60 of the 100 MW that the south needs."""
    units = [unit("cheap", "n", 200, 10), dear or unit("dear", "s", 200, 50)]
    return system(units, {"s": 100 * DAY}, [Line("ns", "n", "s", 0.1, 60.0)], **more)


def test_one_zone_is_redispatched_at_cost(simulate):
    results = simulate(north_and_south(), market__pricing="zonal")
    assert set(results.prices["lmp_usd_mwh"]) == {10}
    assert results.redispatch_dispatch["mw"][:2].tolist() == pytest.approx([60, 40])
    summary = results.summary
    assert summary["redispatch_cost_usd"] == pytest.approx(24 * 40 * 40)
    assert summary["production_cost_usd"] == pytest.approx(24 * 2600)
    assert summary["load_payment_usd"] == pytest.approx(24 * 2600)
    assert results.ledger["profit_usd"].tolist() == pytest.approx([0, 0])
    assert "no zones" in " ".join(results.manifest["notes"])


def test_zones_that_follow_the_congestion_need_none(simulate, tmp_path):
    write_case(north_and_south(zones={"n": "north", "s": "south"}), tmp_path / "case")
    case = load_case(tmp_path / "case")
    results = simulate(case, market__pricing="zonal")
    assert results.prices["lmp_usd_mwh"][:2].tolist() == pytest.approx([10, 50])
    assert results.summary["redispatch_cost_usd"] == pytest.approx(0)
    assert results.summary["congestion_rent_usd"] == pytest.approx(24 * 60 * 40)
    cautious = simulate(case, market__pricing="zonal", network__transfer_share=0.5)
    assert cautious.summary["redispatch_cost_usd"] == pytest.approx(-24 * 30 * 40)


@pytest.mark.parametrize("commitment", ["fast", "deterministic"])
def test_the_redispatch_starts_a_unit(simulate, commitment):
    data = CommitmentData(pmin_mw=20.0, startup_usd=(900.0,), min_up_h=10)
    case = north_and_south(unit("dear", "s", 200, 50, commitment=data))
    results = simulate(case, market__pricing="zonal", market__commitment=commitment)
    assert results.summary["redispatch_cost_usd"] == pytest.approx(24 * 1600 + 900)
    assert results.summary["uplift_usd"] == pytest.approx(900)
    assert len(results.reliability_commitment) == 24


def test_storage_cannot_see_the_congestion_in_its_zone(simulate):
    case = north_and_south(storage=[battery(bus="s", cost_usd_mwh=1.0)])
    case = replace(case, load_mw=np.outer(np.repeat([30.0, 100.0], 12), [0, 1]))
    nodal, zonal = (simulate(case, market__pricing=each).summary for each in ("nodal", "zonal"))
    assert (nodal["storage_discharged_mwh"], zonal["storage_discharged_mwh"]) == (100, 0)
    assert zonal["production_cost_usd"] - nodal["production_cost_usd"] == pytest.approx(100 * 38)


@pytest.mark.parametrize("design", ["dissertation", "full"])
def test_bidders_plan_against_the_zonal_price(simulate, design):
    settings = {"storage.strategy": "lookahead", "thermal.policy": "learning"}
    results = simulate(town(2), market__pricing="zonal", market__design=design, **settings)
    assert results.bidding_problem(0, "storage").today.network.zonal
    assert results.redispatch_flows["flow_mw"].max() == pytest.approx(200)
    assert (results.prices.groupby(["day", "hour"])["lmp_usd_mwh"].nunique() == 1).all()


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"x": ["n"]}, "in no zone, such as 's'"),
        ({"x": ["n", "s"], "y": ["s"]}, "is in x and in y"),
        ({"x": ["n", "z"]}, "no bus 'z'"),
    ],
)
def test_bad_zones_are_named(simulate, zones, message):
    with pytest.raises(InputError, match=message):
        simulate(north_and_south(), market__pricing="zonal", network__zones=zones)
