"""Networks as planning studies leave them, each against PyPSA's own optimum."""

import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks import pypsa_networks
from markets import load_case
from markets.readers.pypsa.library import quiet_pypsa
from simulator import Config, InputError, export_pypsa, run, sweep
from tests.markets.readers.pypsa.test_pypsa import AT_COST, least_cost, one_bus
from tests.simulator.toys import SHAPE

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def pypsa():
    with quiet_pypsa() as library:
        yield library


@pytest.fixture
def simulate(tmp_path):
    def simulated(network, **settings):
        network.export_to_netcdf(tmp_path / "n.nc")
        config = Config(case=tmp_path / "n.nc").with_settings(AT_COST | settings)
        return run(config, tmp_path / "out", report=False, overwrite=True)

    return simulated


@pytest.mark.parametrize(
    ("buyer", "cost_usd"),
    [
        ({"sign": -1, "marginal_cost": -40}, 24 * (1300 - 30 * 40)),
        ({"sign": -1, "marginal_cost": -5, "p_min_pu": 0.5}, 24 * (1150 - 15 * 5)),
        ({"marginal_cost": 5, "p_min_pu": -1, "p_max_pu": -0.5}, 24 * (1150 - 15 * 5)),
        ({"sign": -2, "marginal_cost": -40}, 24 * (1600 - 30 * 40)),
        # It takes 6, 12, 18 and 24 MW before it reaches 30.
        (
            {"sign": -1, "marginal_cost": -40, "ramp_limit_up": 0.2, "p_init": 0},
            24_000 - 30 * (60 + 20 * 30),
        ),
    ],
)
def test_demand_is_written_as_a_generator(pypsa, simulate, buyer, cost_usd):
    n = one_bus(pypsa)
    n.add("Generator", "buyer", bus="a", p_nom=30, **buyer)
    assert simulate(n).summary["production_cost_usd"] == pytest.approx(cost_usd)
    assert least_cost(n) == pytest.approx(cost_usd)


def emitting(pypsa, cap_t):
    """Coal at 10 $/MWh emits 1 t/MWh, and the peaker at 100 nothing."""
    n = one_bus(pypsa, carrier="coal", efficiency=0.4)
    n.add("Carrier", "coal", co2_emissions=0.4)
    n.add("GlobalConstraint", "co2", sense="<=", constant=cap_t)
    return n


def test_a_solved_carbon_cap_acts_by_its_price(pypsa, simulate):
    n = emitting(pypsa, cap_t=1000)
    with pytest.raises(InputError, match=r"carbon cap that may bind.*\(co2\)"):
        simulate(n)
    cost_usd = least_cost(n)
    results = simulate(n)
    assert results.prices["lmp_usd_mwh"].tolist() == pytest.approx([100] * 24)
    assert results.summary["production_cost_usd"] - 90 * 1000 == pytest.approx(cost_usd)
    assert "90.00 a tonne" in " ".join(results.case.notes)
    with pytest.raises(InputError, match="carbon cap that may bind"):
        simulate(n, **{"pypsa.capacities": "existing"})


def test_constraints_that_cannot_bind_are_left_out(pypsa, simulate):
    n = emitting(pypsa, cap_t=24 * 200)
    n.add("GlobalConstraint", "lv", type="transmission_volume_expansion_limit", sense="<=")
    assert simulate(n).summary["production_cost_usd"] == pytest.approx(24_000)
    n.add("GlobalConstraint", "fuel", type="operational_limit", sense="<=", constant=1)
    with pytest.raises(InputError, match=r"the type 'operational_limit' \(fuel\)"):
        simulate(n)


def test_an_unsolved_network_runs_on_its_existing_capacities(pypsa, simulate):
    n = one_bus(pypsa, p_nom_extendable=True)
    n.generators.loc["cheap", "p_nom"] = 60
    existing = {"pypsa.capacities": "existing"}
    assert simulate(n, **existing).summary["production_cost_usd"] == pytest.approx(24 * 4600)
    with pytest.raises(InputError, match="rts24 is no PyPSA network"):
        load_case("rts24", pypsa=Config().with_settings(existing).pypsa)


@pytest.mark.parametrize("minutes", [30, 20, 5])
def test_short_snapshots_are_averaged(pypsa, simulate, minutes):
    n = one_bus(pypsa, snapshots=24 * 60 // minutes)
    n.snapshot_weightings = pd.Series(minutes / 60, n.snapshots)
    n.loads_t.p_set["town"] = np.linspace(20, 180, len(n.snapshots))
    assert simulate(n).summary["production_cost_usd"] == pytest.approx(least_cost(n))
    n.set_snapshots(n.snapshots[:-1])
    n.snapshot_weightings = pd.Series(minutes / 60, n.snapshots)
    with pytest.raises(InputError, match=f"end {60 - minutes} minutes into an hour"):
        simulate(n)


def test_a_stores_cost_and_a_line_with_no_circuit_change_nothing(pypsa, simulate):
    n = one_bus(pypsa)
    n.loads_t.p_set["town"] = pd.Series(np.where(SHAPE.mean() < SHAPE, 260.0, 100.0))
    n.add("Store", "tank", bus="a", e_nom=100, e_set=[np.nan] * 23 + [0], marginal_cost=0.01)
    expected = least_cost(n)
    n.stores_t.e_set.drop(columns="tank", inplace=True)
    n.add("Bus", "b")
    n.add("Line", "ab", bus0="a", bus1="b", type="Al/St 240/40 4-bundle 380.0", length=9)
    n.lines["num_parallel"] = 0.0
    results = simulate(n)
    assert results.summary["production_cost_usd"] == pytest.approx(expected, rel=1e-9)
    assert not results.case.grid.lines


def test_existing_capacities_are_written_resumed_and_swept(pypsa, tmp_path, gridbid):
    one_bus(pypsa, snapshots=48, p_nom_extendable=True).export_to_netcdf(path := tmp_path / "n.nc")
    assert gridbid("init", tmp_path / "own", "--case", path).status == 2
    assert gridbid("init", tmp_path / "own", "--case", path, "--capacities", "existing").status == 0
    assert load_case(tmp_path / "own" / "case").generators[0].pmax_mw == 200
    config = Config(case=path, days=1).with_settings(AT_COST | {"pypsa.capacities": "existing"})
    run(config, tmp_path / "out", report=False)
    results = run(config, tmp_path / "out", resume=True, report=False)
    assert results.summary["production_cost_usd"] == pytest.approx(24_000)
    assert gridbid("audit", tmp_path / "out").status == 0
    swept = sweep(config, tmp_path / "sweep", {"start_day": [0, 1]}, workers=1, report=False)
    assert swept.table["production_cost_usd"].tolist() == pytest.approx([24_000] * 2)


@pytest.mark.parametrize(
    "link",
    [
        {"bus0": "b", "bus1": "a", "efficiency": 0.9, "marginal_cost": 0.5},
        {"bus0": "b", "bus1": "a", "efficiency": 3.0},
        {"bus0": "a", "bus1": "b", "efficiency": 0.9, "marginal_cost": 0.5, "p_min_pu": -1},
    ],
)
def test_links_with_losses_and_costs(pypsa, simulate, link, tmp_path):
    n = one_bus(pypsa)
    n.add("Bus", "b")
    n.add("Generator", "far", bus="b", p_nom=200, marginal_cost=2)
    n.add("Link", "tie", p_nom=25, **link)
    results = simulate(n)
    assert results.summary["production_cost_usd"] == pytest.approx(least_cost(n))
    exported = pypsa.Network(export_pypsa(results, tmp_path / "out.nc"))
    assert least_cost(exported) == pytest.approx(least_cost(n))


def test_a_must_run_series(pypsa, simulate):
    n = one_bus(pypsa)
    n.add("Generator", "chp", bus="a", p_nom=50, marginal_cost=40, p_min_pu=SHAPE / 2)
    assert simulate(n).summary["production_cost_usd"] == pytest.approx(least_cost(n))


@pytest.mark.parametrize(
    "storage",
    [
        {"p_min_pu": 0, "efficiency_store": 0, "inflow": 10, "max_hours": 20, "marginal_cost": 1},
        {"p_min_pu": 0, "max_hours": 48, "state_of_charge_initial": 300},
        {"max_hours": 12, "cyclic_state_of_charge": True},
        {"max_hours": 2, "inflow": 70 * SHAPE, "cyclic_state_of_charge": True},
    ],
)
def test_storage_ends_as_pypsas_may(pypsa, simulate, storage):
    n = one_bus(pypsa)
    n.loads_t.p_set[n.loads.index[0]] = np.repeat([60.0, 140.0], 12)
    n.add("StorageUnit", "lake", bus="a", p_nom=50, **storage)
    results = simulate(n)
    assert results.summary["production_cost_usd"] == pytest.approx(least_cost(n))


def test_a_battery_carries_energy_overnight_only_when_asked(pypsa, simulate):
    n = one_bus(pypsa, snapshots=48)
    n.loads_t.p_set["town"] = np.repeat([100.0, 260.0], 24)
    n.add("StorageUnit", "battery", bus="a", p_nom=50, max_hours=4)
    daily = simulate(n).summary["production_cost_usd"]
    planned = simulate(n, **{"pypsa.across_days": True}).summary["production_cost_usd"]
    assert planned == pytest.approx(least_cost(n))
    assert daily - planned == pytest.approx(200 * (100 - 10))


def test_the_study_of_networks_counts_carbon_as_gridbid_does(pypsa, tmp_path):
    emitting(pypsa, cap_t=1000).export_to_netcdf(tmp_path / "coal.nc")
    pypsa_networks.main(tmp_path / "out", data=tmp_path)
    (row,) = pd.read_csv(tmp_path / "out" / "networks.csv").itertuples()
    assert row.pypsa_usd == pytest.approx(2400 * 100)
    assert (row.as_read, row.like_pypsa) == pytest.approx((0, 0), abs=1e-9)


def test_the_study_of_networks_also_takes_standing_losses_by_the_hour(pypsa, tmp_path):
    network = pypsa.Network()
    network.set_snapshots(range(8))
    network.snapshot_weightings[:] = 3.0
    network.add("Bus", "a")
    network.add("Load", "town", bus="a", p_set=[20.0] * 4 + [80.0] * 4)
    network.add("Generator", "cheap", bus="a", p_nom=50, marginal_cost=10)
    network.add("Generator", "dear", bus="a", p_nom=100, marginal_cost=100)
    network.add("StorageUnit", "leaky", bus="a", p_nom=20, max_hours=6, standing_loss=0.05)
    network.export_to_netcdf(tmp_path / "n.nc")
    pypsa_networks.main(tmp_path / "out", data=tmp_path)
    excess = pd.read_csv(tmp_path / "out" / "networks.csv", index_col="network")["like_pypsa"]
    assert abs(excess["n"]) > 1e-4
    assert "once a snapshot (leaky)." in " ".join(load_case(tmp_path / "n.nc").notes)
    assert excess["n, by the hour"] == pytest.approx(0, abs=1e-9)
