"""A daily cap on emissions, with its price, as one new file and no change elsewhere."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest

from markets.analysis.audit import find_faults
from markets.lp.builder import Term
from simulator import MarketModel
from tests.helpers import battery, system, unit
from tests.simulator.toys import quick


@dataclass(frozen=True, eq=False)
class EmissionCap:
    t_mwh: tuple  # of each generator
    cap_t: float
    market: object

    @property
    def shape(self):
        return self.t_mwh

    def declare(self, build, step_h):
        build.columns("emitted", 1)  # so far in the window
        now = Term("output", -step_h * np.array([self.t_mwh]))
        build.rows("emissions", Term("emitted"), Term("emitted", -1.0, lag=1), now)

    def fill(self, lp, window):
        lp.offer("emitted", 0.0, self.cap_t * window.hours / 24)
        lp.limit("emissions", 0.0, 0.0)

    def read(self, solution, window):
        return {"emission_usd_t": solution.dual("emissions")}

    def surcharge_usd_mwh(self, cleared):
        others = len(self.market.assets.units) - len(self.t_mwh)
        return cleared.further["emission_usd_t"] * np.pad(self.t_mwh, (0, others))

    def checks(self, cleared):
        spare = np.array([self.cap_t - (cleared.output_mw @ self.t_mwh).sum()])
        yield "emissions exceed their cap", -spare - 1e-4, ["system"]
        priced = spare * cleared.further["emission_usd_t"][0]
        yield "a cap that is not reached has a price", priced - 0.01, ["system"]


def day(cap_t, **settings):
    """Coal at 10 $/MWh and 1 t/MWh, gas at 30 and none; 50 MW at night and 150 by day."""
    units = [unit("coal", "a", 100, 10), unit("gas", "a", 200, 30)]
    store = battery(power=10.0, energy=40.0, efficiency=0.9)
    case = system(units, {"a": [50] * 12 + [150] * 12}, storage=[store])
    rules = [partial(EmissionCap, (1.0, 0.0), cap_t)]
    model = MarketModel(quick(thermal__policy="fixed", **settings), case=case, rules=rules)
    model.step()
    return model._record


def test_the_iso_keeps_to_the_cap_and_prices_it():
    cleared = day(1500, storage__strategy="none").cleared.settlement.day_ahead
    assert cleared.output_mw.sum(axis=0) == pytest.approx([1500, 900])
    assert cleared.further["emission_usd_t"] == pytest.approx(20)  # a tonne saves 30 - 10
    assert cleared.lmp_usd_mwh == pytest.approx(30)
    looser = replace(cleared.market, rules=(partial(EmissionCap, (1.0, 0.0), 1600),))
    assert "is not reached has a price" in find_faults(replace(cleared, market=looser))[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"storage__strategy": "daily"},
        {"storage__strategy": "daily", "storage__engine": "exact"},
        {"storage__strategy": "lookahead"},
    ],
)
def test_the_price_maker_charges_only_as_far_as_the_cap_leaves_coal_cheap(settings):
    # Load alone emits 1,800 t. Charging beyond the cap would lift the night's price to 30.
    for cap_t, bought_mwh in ((3000, 40 / 0.9), (1820, 20), (1500, 0)):
        record = day(cap_t, **settings)
        profit = bought_mwh * (0.81 * 30 - 10)
        assert record.planned["storage"].plan.profit_usd == pytest.approx(profit, abs=0.1)
        assert record.figures["storage_profit_usd"] == pytest.approx(profit, rel=2e-3, abs=0.01)
