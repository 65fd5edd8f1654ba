"""Storage that loses a share of its charge in each hour."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from agents.settings import STRATEGIES
from markets import CommitmentData, load_case, write_case
from markets.commitment import Problem, commit
from simulator import audit_results, export_pypsa, run
from tests.helpers import battery, system, unit
from tests.simulator.toys import quick, records, town

LOSS = 0.02


def one_dear_hour(**device):
    """10 $/MWh until hour 5, 20 until hour 15, 50 in that hour, and 20 again."""
    units = [unit("a", "a", 100, 10), unit("b", "a", 100, 20), unit("c", "a", 100, 50)]
    store = battery(power=10.0, energy=10.0, standing_loss_h=LOSS, **device)
    return system(units, {"a": [50] * 6 + [150] * 9 + [250] + [150] * 8}, storage=[store])


def test_an_idle_device_decays_towards_its_minimum():
    case = one_dear_hour(initial=10.0, min_soc_mwh=2.0)
    (day,) = records(quick(storage__strategy="none"), case)
    soc_mwh = day.cleared.settlement.final.soc_mwh[:, 0]
    assert soc_mwh == approx(2 + 8 * (1 - LOSS) ** np.arange(1, 25))


@pytest.mark.parametrize(
    "settings",
    [{"strategy": name} for name in STRATEGIES if name != "none"]
    + [{"strategy": name, "engine": "exact"} for name in ("daily", "lookahead")],
)
def test_it_holds_no_charge_for_longer_than_it_must(settings):
    # It fills in hour 5 and sells in hour 6, then fills in hour 14 and sells in hour 15.
    profit_usd = (20 + 50) * 10 * (1 - LOSS) - (10 + 20) * 10
    (day,) = records(quick(thermal__policy="fixed", storage=settings), one_dear_hour())
    assert day.figures["storage_profit_usd"] == approx(profit_usd, rel=3e-3)


@pytest.mark.parametrize("strategy", ["competitive", "price-taker", "lookahead"])
def test_a_full_device_with_wear_and_an_outage_runs_in_the_full_design(strategy, tmp_path):
    case = town(3)
    wear = {"replacement_usd_mwh": 5e4, "cycle_life": 5000.0, "min_soc_mwh": 10.0}
    device = replace(case.storage[0], standing_loss_h=LOSS, initial_soc_mwh=120.0, **wear)
    peaker = replace(case.generators[1], commitment=CommitmentData(10, 50, startup_usd=(100,)))
    case = replace(case, storage=(device,), generators=(case.generators[0], peaker))
    config = quick(
        days=3,
        storage__strategy=strategy,
        market__design="full",
        real_time__step_minutes=30,
        outages=[{"unit": "es", "days": [1, 1], "factor": 0}],
    )
    results = run(config, tmp_path, case=case, report=False)
    assert audit_results(tmp_path) == 3
    idle_mwh = results.real_time_storage.query("day == 1").soc_mwh.to_numpy() - 10
    assert idle_mwh[1:] == approx(idle_mwh[:-1] * (1 - LOSS) ** 0.5)


@pytest.mark.parametrize("method", ["deterministic", "interval"])
def test_unit_commitment_buys_the_loss_back(method):
    case = one_dear_hour(initial=10.0)
    (dispatch, *_) = commit(Problem.for_day(case), method).dispatches
    net_mw = (dispatch.charge_mw - dispatch.discharge_mw)[:, 0]
    assert 10 * (1 - LOSS) ** 24 + net_mw @ (1 - LOSS) ** np.arange(23, -1, -1) == approx(10)


def test_a_case_folder_keeps_it(tmp_path):
    write_case(one_dear_hour(), tmp_path)
    assert load_case(tmp_path).storage[0].standing_loss_h == LOSS


@pytest.mark.filterwarnings("ignore")
def test_pypsa_finds_the_same_cost_and_gives_the_loss_back(tmp_path):
    pypsa = pytest.importorskip("pypsa")
    config = quick(thermal__policy="fixed", storage__strategy="competitive")
    results = run(config, tmp_path / "run", case=one_dear_hour(), report=False)
    path = export_pypsa(results, tmp_path / "run.nc")
    assert load_case(path).storage[0].standing_loss_h == LOSS
    network = pypsa.Network(path)
    network.optimize(log_to_console=False)
    assert network.objective == approx(results.summary["production_cost_usd"], rel=1e-9)
