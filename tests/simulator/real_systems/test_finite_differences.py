"""Under each component, a price lies between the costs of a little less and a little more."""

from dataclasses import replace

import numpy as np
import pytest

from markets.analysis.audit import find_faults
from markets.core.charge_limits import ChargeLimits
from markets.operation.auction import Auction
from markets.system.bids import DemandBid
from markets.system.case import CommitmentData, UnitOffer
from markets.system.grid import Link
from markets.system.schedule import Schedule
from markets.system.storage import ChargeTarget
from simulator import MarketModel
from tests.helpers import battery, random_system
from tests.simulator.toys import quick

pytestmark = pytest.mark.filterwarnings("ignore")
STEP_MW = 1e-2


def everything(seed):
    case, rng = random_system(seed, hours=72), np.random.default_rng(seed)
    first, last = case.grid.buses[0], case.grid.buses[-1]
    lake = battery("lake", last, 30.0, 900.0, 400.0, 0.9, charge_share=0.0)
    quick_start = replace(case.generators[-1], commitment=CommitmentData(), initial_mw=None)
    return replace(
        case,
        grid=replace(case.grid, links=(Link("dc", first, last, 40.0, None, 0.95, 1.0),)),
        generators=(*case.generators[:-1], quick_start),
        storage=(*case.storage, lake),
        inflow=Schedule.of_hours(["lake"], rng.uniform(0, 25, (72, 1))),
        charge_targets=(ChargeTarget("es0", 9, 8.0, 9.0),),
        unit_minimums=Schedule.of_hours(["g0"], rng.uniform(0, 12, (72, 1))),
        demand_bids=(DemandBid("buyer", first, "buyer", 25.0, rng.uniform(10, 60)),),
        reserve_offers=(UnitOffer("g0", "all", 2.0, 9.0), UnitOffer("g1", "all", 3.5)),
        zones={bus: "west" if bus == first else "east" for bus in case.grid.buses},
        wind_actual_mw=case.wind_mw,
    )


@pytest.mark.parametrize("pricing", ["nodal", "zonal"])
@pytest.mark.parametrize("seed", range(4))
def test_prices_are_marginal_costs(seed, pricing):
    case, rng = everything(seed), np.random.default_rng(seed)
    curve = [{"share": 0.3, "usd_mw": 6}, {"share": 0.3, "usd_mw": 40}]
    tables = {
        "all": {"requirement_mw": 60, "offline": True, "renewables": True, "response_minutes": 20},
        "near": {"requirement_mw": 25, "within": "all", "demand_curve": curve},
    }
    traders = {"t": {"buses": [case.grid.buses[0]], "limit_mw": 20}} if pricing == "nodal" else {}
    settings = {"market.pricing": pricing, "market.real_time": True, "virtual": traders}
    market = MarketModel(quick(reserves=tables, **settings), case=case).iso.post(0).market
    on = np.ones((25, len(case.generators)), dtype=bool)
    on[:, -1] = False
    orders = np.array(
        [rng.uniform(-20, 20, (24, len(traders))), rng.uniform(5, 60, (24, len(traders)))]
    )
    devices, stores = np.arange(len(case.storage)), market.assets.stores
    market = replace(market, on=on, virtual_orders=orders).dispatching(devices, reserves=True)
    morning = stores.initial_soc_mwh
    limits = ChargeLimits(devices >= 0, morning, morning, morning)
    limits = limits.ending_anywhere(market.planned, stores)
    cleared = Auction(market, limits).clearing
    assert not find_faults(cleared)

    def slopes(name, cell):
        costs_usd = []
        for change in (-STEP_MW, 0.0, STEP_MW):
            values = getattr(market, name).copy()
            values[cell] += change
            costs_usd.append(replace(cleared.market, **{name: values}).program(limits).solve().cost)
        return np.diff(costs_usd) / STEP_MW

    for hour in rng.choice(24, 4):
        bus = rng.integers(len(case.grid.buses))
        less, more = slopes("load_mw", (hour, bus))
        assert less - 1e-3 <= cleared.lmp_usd_mwh[hour, bus] <= more + 1e-3
        less, more = slopes("reserve_mw", (hour, 0))
        assert less - 1e-3 <= cleared.reserve_usd_mw[hour, 0] <= more + 1e-3
