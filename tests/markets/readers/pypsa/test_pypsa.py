import numpy as np
import pandas as pd
import pytest

from markets import load_case
from markets.readers.pypsa import attributes
from markets.readers.pypsa.library import quiet_pypsa
from markets.system.grid import Line
from simulator import Config, InputError, MarketModel, export_pypsa, run
from tests.helpers import system, unit
from tests.simulator.toys import SHAPE, town

pytestmark = pytest.mark.filterwarnings("ignore")
AT_COST = {"thermal.policy": "fixed", "storage.strategy": "competitive"}


@pytest.fixture(autouse=True)
def pypsa():
    with quiet_pypsa() as library:
        yield library


def least_cost(network):
    options = {"threads": 1, "output_flag": False, "mip_rel_gap": 0}
    found = network.optimize(solver_options=options, io_api="direct", log_to_console=False)
    assert found == ("ok", "optimal")
    return network.objective


def cost_of(path, **settings):
    model = MarketModel(Config(case=path), **AT_COST, **settings)
    model.step()
    return model.summary["production_cost_usd"]


@pytest.fixture
def network(pypsa):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-03-01", periods=24, freq="h"))
    n.add("Bus", [*"abcde"], v_nom=[380, 380, 380, 220, 380], x=range(5), y=50)
    n.add("Line", "ab", bus0="a", bus1="b", x=30, s_nom=150, s_max_pu=1 - 0.2 * SHAPE)
    n.add(
        "Line", "bc", bus0="b", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=300
    )
    n.add("Transformer", "cd", bus0="c", bus1="d", x=0.1, s_nom=200, tap_ratio=1.05)
    n.add("Transformer", "ab", bus0="a", bus1="d", x=0.2, s_nom=100, phase_shift=2)
    n.add("Link", "ec", bus0="e", bus1="c", p_nom=30, p_min_pu=-0.2)
    n.add(
        "Load",
        [*"bce"],
        bus=[*"bce"],
        p_set=pd.DataFrame(np.outer(1 + SHAPE, [40, 70, 5]), n.snapshots, [*"bce"]),
    )
    n.add(
        "Generator", "coal", bus="a", p_nom=400, p_min_pu=0.1, marginal_cost=12, ramp_limit_up=0.05
    )
    n.add("Generator", "gas", bus="c", p_nom=300, marginal_cost=40 + 10 * SHAPE)
    n.add("Generator", "oil", bus="b", p_nom=200, marginal_cost=55)
    n.add(
        "Generator",
        "wind",
        bus="e",
        carrier="onwind",
        p_nom=80,
        p_max_pu=SHAPE / 2,
        marginal_cost=1,
    )
    return n


def test_cost_agrees_on_a_network_with_every_kind_of_part(network, tmp_path):
    n, end = network, np.append(np.full(23, np.nan), 30.0)
    n.add(
        "StorageUnit",
        "gas",
        bus="c",
        p_nom=20,
        p_min_pu=-0.5,
        max_hours=3,
        marginal_cost=2,
        efficiency_store=0.9,
        efficiency_dispatch=0.8,
        state_of_charge_initial=30,
        state_of_charge_set=end,
    )
    n.add("Bus", "cell")
    n.add("Store", "cell", bus="cell", e_nom=50, e_min_pu=0.1, e_initial=30)
    n.add("Link", "in", bus0="b", bus1="cell", p_nom=8, efficiency=0.95, marginal_cost=1)
    n.add("Link", "out", bus0="cell", bus1="b", p_nom=12, efficiency=0.9, marginal_cost=3)
    n.export_to_netcdf(tmp_path / "n.nc")
    n.export_to_csv_folder(tmp_path / "csv")
    expected = pytest.approx(least_cost(n), rel=1e-6)
    assert cost_of(tmp_path / "n.nc") == expected
    assert cost_of(tmp_path / "csv") == expected
    case = load_case(tmp_path / "n.nc")
    assert [device.name for device in case.storage] == ["StorageUnit gas", "cell"]
    assert (case.start.year, case.coordinates["b"], len(case.farms)) == (2030, (1, 50), 1)


def test_cost_agrees_with_commitment_and_a_shut_line(network, tmp_path):
    n = network
    n.add("Line", "shut", bus0="c", bus1="e", x=10, s_nom=0)
    n.add(
        "Generator",
        "ccgt",
        bus="c",
        p_nom=150,
        p_min_pu=0.5,
        marginal_cost=20,
        committable=True,
        start_up_cost=300,
        shut_down_cost=200,
        stand_by_cost=90,
        min_up_time=4,
        up_time_before=2,
    )
    n.export_to_netcdf(tmp_path / "n.nc")
    exact = {"gap": 0, "reserve_load_share": 0, "reserve_wind_share": 0}
    found = cost_of(tmp_path / "n.nc", commitment=exact, **{"market.commitment": "deterministic"})
    assert found == pytest.approx(least_cost(n), rel=1e-6)


def test_snapshots_count_by_their_weight(network, tmp_path):
    n = network
    n.set_snapshots(n.snapshots[:21:3])
    n.snapshot_weightings.loc[:] = 3.0
    n.generators.loc["coal", ["ramp_limit_up", "p_min_pu"]] = np.nan, 0.0
    n.export_to_netcdf(tmp_path / "n.nc")
    assert cost_of(tmp_path / "n.nc") == pytest.approx(least_cost(n), rel=1e-6)
    assert "last 3 hours only fill up a day" in " ".join(load_case(tmp_path / "n.nc").notes)


def test_all_that_cannot_be_represented_is_named(network, tmp_path):
    network.add("Link", "slow", bus0="a", bus1="e", p_nom=9, delay=2)
    network.add("StorageUnit", "dam", bus="a", p_nom=9, spill_cost=3)
    network.add("GlobalConstraint", "co2", constant=1, sense=">=")
    network.generators.loc["oil", "p_nom_extendable"] = True
    network.export_to_netcdf(tmp_path / "n.nc")
    with pytest.raises(InputError) as refused:
        load_case(tmp_path / "n.nc")
    for cause in (
        "delay other than 0 (slow)",
        "spill_cost other than 0 (dam)",
        "(co2)",
        "it (oil)",
    ):
        assert cause in str(refused.value)
    (tmp_path / "text.nc").write_text("no network")
    with pytest.raises(InputError, match="PyPSA cannot read"):
        load_case(tmp_path / "text.nc")


def test_an_exported_run_opens_in_pypsas_statistics(pypsa, tmp_path, gridbid):
    results = run(Config().with_settings(AT_COST), tmp_path / "run", case=town(2), report=False)
    assert gridbid("export", results.folder, "--pypsa", tmp_path / "out.nc").status == 0
    n = pypsa.Network(tmp_path / "out.nc")
    assert n.statistics.opex().sum() == pytest.approx(results.summary["production_cost_usd"])
    assert n.statistics.energy_balance().sum() == pytest.approx(0, abs=1e-3)
    assert n.statistics.revenue()["Load"].sum() == pytest.approx(
        -results.summary["load_payment_usd"]
    )
    assert "--overwrite" in gridbid("export", results.folder, "--pypsa", tmp_path / "out.nc").err
    assert load_case(tmp_path / "out.nc").grid == results.case.grid


def test_n_1_agrees_with_pypsas_security_constraints(pypsa, tmp_path):
    n = pypsa.Network()
    n.set_snapshots(range(24))
    n.add("Bus", [*"abcd"])
    ends = {"bus0": [*"abcda"], "bus1": [*"bcdac"]}
    n.add("Line", [*"vwxyz"], **ends, x=[1, 2, 3, 2, 4], s_nom=[90, 60, 70, 80, 50])
    n.add("Load", "town", bus="c", p_set=90.3 + 83 * SHAPE)
    n.add("Generator", [*"abc"], bus=[*"abc"], p_nom=400, marginal_cost=[10, 27, 60])
    n.export_to_netcdf(path := tmp_path / "mesh.nc")
    plain_usd = least_cost(n)
    n.optimize.optimize_security_constrained(solver_options={"threads": 1, "output_flag": False})
    config = Config(case=path).with_settings(AT_COST | {"network.contingencies": "n-1"})
    results = run(config, tmp_path / "out", report=False)
    assert results.summary["production_cost_usd"] == pytest.approx(n.objective, rel=1e-6)
    assert n.objective > 1.1 * plain_usd
    prices = results.prices.pivot(index="hour", columns="bus", values="lmp_usd_mwh")
    hours = slice(2, 23)  # at night two limits bind alike, and any price from 10 to 27 fits bus b
    expected = n.buses_t.marginal_price.to_numpy()[hours]
    assert prices.to_numpy()[hours] == pytest.approx(expected, abs=1e-4)


def one_bus(pypsa, snapshots=24, **cheap):
    n = pypsa.Network()
    n.set_snapshots(range(snapshots))
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=100)
    n.add("Generator", "cheap", bus="a", p_nom=200, marginal_cost=10, **cheap)
    n.add("Generator", "peak", bus="a", p_nom=500, marginal_cost=100)
    return n


def test_every_input_that_is_read_is_in_pypsas_own_tables(pypsa):
    components = pypsa.Network().components
    for kind, names in (*attributes.READ.items(), *attributes.IN_IMPEDANCES.items()):
        assert set(names) <= set(attributes.inputs(components[kind]).index), kind


@pytest.mark.parametrize(
    ("attribute", "value"), [("maintainable", True), ("e_sum_max", 5.0), ("p_set", 7.0)]
)
def test_an_input_that_is_not_read_is_refused_by_its_name(pypsa, tmp_path, attribute, value):
    one_bus(pypsa, **{attribute: value}).export_to_netcdf(tmp_path / "n.nc")
    with pytest.raises(InputError, match=rf"Generator with .*{attribute}.* \(cheap\)\.$"):
        load_case(tmp_path / "n.nc")


def test_a_refusal_names_a_component_once(pypsa, tmp_path):
    one_bus(pypsa, p_nom_extendable=True).export_to_netcdf(tmp_path / "n.nc")
    with pytest.raises(InputError, match=r'"existing", or optimise it \(cheap\)'):
        load_case(tmp_path / "n.nc")


@pytest.mark.parametrize(
    "data", [{"ramp_limit_start_up": 0.15}, {"start_up_cost": 300_000}, {"stand_by_cost": 50}]
)
def test_a_committable_generator_is_committed_as_in_pypsa(pypsa, tmp_path, data):
    n = one_bus(pypsa, committable=True, up_time_before=0, down_time_before=5, **data)
    n.export_to_netcdf(tmp_path / "n.nc")
    assert cost_of(tmp_path / "n.nc") == pytest.approx(least_cost(n))


def test_a_limit_on_a_lines_angle_limits_its_flow(network, tmp_path):
    network.lines.loc["bc", "v_ang_max"] = 0.1
    network.export_to_netcdf(tmp_path / "n.nc")
    assert cost_of(tmp_path / "n.nc") == pytest.approx(least_cost(network))


def test_the_hours_that_fill_up_a_day_are_not_traded(pypsa, tmp_path):
    n = one_bus(pypsa, snapshots=25, ramp_limit_down=0.1)
    n.add("StorageUnit", "es", bus="a", p_nom=20, max_hours=4, cyclic_state_of_charge=True)
    n.export_to_netcdf(tmp_path / "n.nc")
    config = Config(case=tmp_path / "n.nc", thermal={"policy": "fixed"})
    summary = run(config, tmp_path / "out", report=False).summary
    assert summary["load_payment_usd"] == pytest.approx(25 * 100 * 10)
    assert summary["storage_profit_adjusted_usd"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("days_out", [[0, 1], [1, 1]])
def test_an_exported_line_outage_solves_in_pypsa(pypsa, tmp_path, days_out):
    lines = [Line(a + b, a, b, 0.1, 60) for a, b in ("ab", "bc", "ac")]
    units = [unit("cheap", "a", 300, 10), unit("dear", "c", 300, 40)]
    settings = AT_COST | {"network.derating": [{"line": "ac", "factor": 0, "days": days_out}]}
    case = system(units, {"c": [150] * 48}, lines)
    results = run(Config().with_settings(settings), tmp_path / "run", case=case, report=False)
    n = pypsa.Network(export_pypsa(results, tmp_path / "out.nc"))
    assert least_cost(n) == pytest.approx(results.summary["production_cost_usd"])
