"""A battery as it is warranted: its cycles, its auxiliary load, and its fading capacity."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from agents.settings import STRATEGIES
from markets import CommitmentData
from markets.commitment import Problem, commit
from simulator import InputError, Orders, StorageStrategy, audit_results, battery_figures, run
from tests.helpers import battery, system, unit
from tests.simulator.test_prices import DAY, config_of, file_of
from tests.simulator.toys import assert_same_results, quick, records, town

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ResultWarning")


def two_peaks(days=1, **device):
    """10 $/MWh, but 20 in hours 6 and 7, and 50 in hours 18 and 19."""
    units = [unit("a", "a", 100, 10), unit("b", "a", 100, 20), unit("c", "a", 100, 50)]
    load = [50] * 6 + [150] * 2 + [50] * 10 + [250] * 2 + [50] * 4
    return system(units, {"a": load * days}, storage=[battery(power=10.0, energy=10.0, **device)])


@pytest.mark.parametrize(
    "settings",
    [{"strategy": name} for name in STRATEGIES[1:]] + [{"strategy": "daily", "engine": "exact"}],
)
def test_a_limit_on_cycles_keeps_the_best_of_them(settings):
    (day,) = records(
        quick(thermal__policy="fixed", storage=settings), two_peaks(cycles_per_day=1.5)
    )
    assert day.figures["storage_profit_usd"] == approx(10 * 40 + 5 * 10, rel=3e-3)


def test_the_allowance_has_the_price_of_the_cycle_that_is_given_up(tmp_path):
    config = quick(thermal__policy="fixed", storage__strategy="competitive")
    results = run(config, tmp_path, case=two_peaks(cycles_per_day=1.5), report=False)
    assert set(results.binding.query("kind == 'cycles'")["shadow_usd_mwh"].round(6)) == {10}


class Greedy(StorageStrategy):
    """Rests for a day, and then orders two cycles a day."""

    def bid(self, observation):
        sell, buy = np.zeros((2, 24, 1))
        sell[[6, 18]] = buy[[2, 12]] = 10 * bool(observation.day)
        return Orders(sell, 0 * sell, buy, 0 * buy + 100)


def test_the_iso_cuts_orders_to_the_allowance_which_is_saved_but_not_borrowed(tmp_path):
    case, strategies = two_peaks(3, cycles_per_day=0.75), {"storage": Greedy()}
    config = quick(thermal__policy="fixed")
    results = run(config, tmp_path, case=case, storage_strategies=strategies, report=False)
    assert list(results.daily["storage_discharged_mwh"]) == approx([0, 15, 7.5], rel=2e-3)
    assert audit_results(tmp_path) == 3


def test_unit_commitment_keeps_to_it():
    (dispatch, *_) = commit(Problem.for_day(two_peaks(cycles_per_day=1.5))).dispatches
    assert dispatch.discharge_mw.sum() == approx(15)


def test_the_owner_pays_for_auxiliary_load_and_the_units_make_it(tmp_path):
    config = quick(thermal__policy="fixed", storage__strategy="none")
    results = run(config, tmp_path, case=two_peaks(auxiliary_mw=2.0))
    bill_usd = 2 * (20 * 10 + 2 * 20 + 2 * 50)
    assert results.summary["storage_profit_usd"] == approx(-bill_usd)
    assert results.summary["load_payment_usd"] == approx(20 * 50 * 10 + 2 * 150 * 20 + 2 * 250 * 50)
    assert results.dispatch["mw"].sum() == approx(results.summary["load_mwh"] + 48)
    assert battery_figures(results)["foresight_usd"][0] == approx(500 - bill_usd)


def test_capacity_fades_with_the_life_used(tmp_path):
    device = {"cycle_life": 10, "depth_exponent": 1, "end_of_life_share": 0.5}
    config = config_of(file_of(tmp_path, price=np.tile(DAY, 4)), device=device, start_day=1)
    results = run(config, tmp_path / "run")
    # Each day's one cycle, of the share that is left, takes a twentieth of that share.
    assert list(results.daily["storage_discharged_mwh"]) == approx([10, 9.5, 9.025])
    assert results.warranty["capacity_mwh"].iloc[-1] == approx(10 * 0.95**3)
    assert audit_results(tmp_path / "run") == 3


def test_fade_needs_a_life(tmp_path):
    with pytest.raises(InputError, match="end_of_life_share needs it"):
        run(quick(), tmp_path, case=two_peaks(end_of_life_share=0.7))


@pytest.mark.parametrize(("strategy", "minutes"), [("competitive", 15), ("lookahead", 60)])
def test_all_three_hold_in_the_full_design_and_across_a_resume(tmp_path, strategy, minutes):
    case = town(3)
    warranty = {"cycles_per_day": 0.3, "auxiliary_mw": 0.5, "end_of_life_share": 0.5}
    device = replace(case.storage[0], cycle_life=20.0, initial_soc_mwh=120.0, **warranty)
    peaker = replace(case.generators[1], commitment=CommitmentData(10, 50, startup_usd=(100,)))
    case = replace(case, storage=(device,), generators=(case.generators[0], peaker))
    config = quick(days=3, storage__strategy=strategy, market__design="full")
    config = config.with_settings({"real_time.step_minutes": minutes})

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    results = run(config, tmp_path / "whole", case=case, report=False)
    assert audit_results(tmp_path / "whole") == 3
    drawn_mwh = results.daily["storage_discharged_mwh"].cumsum() / 0.9
    assert (drawn_mwh <= 36 * np.arange(1, 4) + 1e-4).all()
    assert drawn_mwh.iloc[-1] > 50
    with pytest.raises(KeyboardInterrupt):
        run(config, tmp_path / "broken", case=case, progress=stop)
    resumed = run(config, tmp_path / "broken", case=case, resume=True, report=False)
    assert_same_results(results, resumed)
