import re
import tomllib

import numpy as np
import pytest

from markets import load_case, write_case
from simulator import Config, InputError, MarketModel, load_results
from simulator.config.dotted import parse_assignments
from simulator.config.template import commented_configuration
from tests.simulator.toys import assert_same_results, town


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (
            "storage.discont=0.5",
            "storage.discont: there is no such setting. Did you mean 'storage.discount'",
        ),
        ("discount=0.5", "Did you mean 'storage.discount'"),
        ("storge.discount=0.5", "Did you mean 'storage'"),
        (
            "storage.owners.storage.cvar_wieght=1",
            "Did you mean 'storage.owners.storage.cvar_weight'",
        ),
        ("storage.discount=1.5", "storage.discount: should be less than or equal to 1"),
        ("storage.discount=nan", "storage.discount: should be a finite number"),
        ("storage.discount=true", "storage.discount: should be a number"),
        ("storage.strategy=look-ahead", "Did you mean 'lookahead'"),
        ("wind.reduction=submodlar", "Did you mean 'submodular'"),
        ("storage=daily", "storage: should be a table"),
        ("days=0", "days: should be greater"),
        ("days=1000000", "days: should be less"),
        ("wind.keep=5000", "wind.keep: should be less"),
        ("thermal.multipliers=[]", "thermal.multipliers"),
        ("thermal.multipliers=[-1]", "thermal.multipliers.0"),
        ("thermal.owners.g99.policy=fixed", "no thermal owner 'g99'"),
        ("storage.owners.storag.discount=1", "did you mean 'storage'"),
        ("storage.devices.es9.bus=3", "a new one needs bus, power_mw, energy_mwh"),
        ("storage.devices.es1.bus=99", "no bus '99'"),
        ("storage.devices.es1.initial_soc_mwh=9999", "es1"),
        ('network.derating=[{line="1-99",factor=0.5}]', "no line '1-99'"),
        ("network.derating=[{factor=0.5}]", "give `line` or `bus`"),
        ("network.derating=[{bus=1,factor=0.5,days=[5,2]}]", "first <= last"),
        ("case=rts42", "did you mean 'rts24'"),
        ("storage.strategy=missing.py:Mine", "Cannot read the file"),
        ("discount", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_is_refused_before_any_work(gridbid, tmp_path, setting, message):
    done = gridbid("run", "--out", tmp_path / "out", "--set", setting)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_a_multiplier_that_no_policy_reads_is_pointed_out():
    config = Config(storage={"strategy": "none"}, thermal={"multiplier": 2})
    with pytest.warns(UserWarning, match="thermal.multiplier has no effect"):
        MarketModel(config)
    MarketModel(config, **{"thermal.owners.g1.policy": "fixed"})  # a warning would fail the test


@pytest.mark.parametrize(
    ("idle", "message", "cure"),
    [
        (
            {"thermal.policy": "fixed", "thermal.multipliers": [1, 2]},
            "thermal.multipliers has no effect: only policy = 'schedule' or 'random'",
            {"thermal.policy": "random"},
        ),
        (
            {"thermal.policy": "random", "thermal.memory": 0.5},
            "thermal.memory has no effect",
            {"thermal.owners.g1.policy": "learning"},
        ),
        (
            {"commitment.gap": 0.001},
            "commitment.gap has no effect: market.commitment is 'none'",
            {"market.commitment": "deterministic"},
        ),
        (
            {"network.derating": [{"factor": 0.5, "days": [4, 9]}]},
            r"network.derating\[0\] has no effect: the run is days 0 to 2",
            {"start_day": 1},
        ),
    ],
)
def test_a_setting_that_nothing_reads_is_pointed_out(idle, message, cure):
    config = Config(days=3, storage={"strategy": "none"}).with_settings(idle)
    with pytest.warns(UserWarning, match=message):
        MarketModel(config)
    MarketModel(config, **cure)


def test_values_are_toml_and_bare_words_are_text():
    texts = ["a=1", "b = x y", "c=[1, 2.5]", "d=false", 'e="7"']
    assert parse_assignments(texts) == {"a": 1, "b": "x y", "c": [1, 2.5], "d": False, "e": "7"}


def test_an_owner_inherits_what_it_does_not_set_also_after_a_round_trip():
    config = Config(
        storage={
            "exact": {"gap": 0.02},
            "owners": {"x": {"discount": 0.5, "exact": {"solver": "cbc"}}},
        }
    )
    own = Config(**config.to_dict()).with_settings({"storage.strategy": "daily"}).storage.of("x")
    assert (own.discount, own.strategy, own.exact.gap, own.exact.solver) == (
        0.5,
        "daily",
        0.02,
        "cbc",
    )


def test_a_relative_path_starts_at_the_configuration_file(tmp_path):
    write_case(town(), tmp_path / "mine")
    (tmp_path / "c.toml").write_bytes(
        b'\xef\xbb\xbfcase = "mine"\r\n[wind]\r\nmodel = "perfect"\r\n'
    )
    config = Config.from_file(tmp_path / "c.toml")
    assert MarketModel(config).days == range(4)
    with pytest.raises(InputError, match="too short, with 4 days"):
        MarketModel(config, days=5)
    notes = MarketModel(config, **{"wind.model": "ensemble"}).notes
    assert any("no ensemble model is fitted" in note for note in notes)


def test_storage_and_wind_can_be_added_moved_resized_and_removed():
    devices = {
        "es1": {"bus": 3, "energy_mwh": 100},
        "es2": {"remove": True},
        "new": {"bus": 5, "power_mw": 1, "energy_mwh": 4},
    }
    farms = {
        "w1": {"capacity_mw": 150},
        "w2": {"remove": True},
        "gale": {"bus": 5, "capacity_mw": 10},
    }
    config = Config(
        storage={"strategy": "none", "devices": devices}, wind={"farms": farms, "shift_days": 2}
    )
    case, before = MarketModel(config).case, load_case("rts24")
    placed = [(d.name, d.bus, d.initial_soc_mwh) for d in case.storage]
    assert placed == [("es1", "3", 50), ("es3", "19", 123.5), ("es4", "21", 314.5), ("new", "5", 2)]
    assert [farm.name for farm in case.farms] == ["w1", "w3", "w4", "w5", "gale"]
    assert np.allclose(case.wind_mw[:24, :2], before.wind_mw[48:72, [0, 2]] * [0.5, 1])
    assert 9 < case.wind_actual_mw[:, -1].max() <= 10


def test_the_commented_configuration_shows_the_true_defaults():
    tables = re.sub(r"(?m)^# \[.*\n(# .*\n)*", "", commented_configuration())
    enabled = re.sub(r"(?m)^# (\w+ = (?!\(not set\)))", r"\1", tables)
    assert enabled.count("\n#") < tables.count("\n#") - 50
    assert Config(**tomllib.loads(enabled)) == Config(case="case")


def test_the_case_that_init_writes_gives_the_same_results(gridbid, tmp_path):
    assert gridbid("init", tmp_path).status == 0
    common = ("--days", 2, "--set", "storage.strategy=competitive", "--no-report")
    assert gridbid("run", tmp_path / "config.toml", "--out", tmp_path / "a", *common).status == 0
    assert gridbid("run", "--out", tmp_path / "b", *common).status == 0
    assert_same_results(load_results(tmp_path / "a"), load_results(tmp_path / "b"))
    assert "NREL" in (tmp_path / "a" / "case" / "NOTICE.md").read_text()
    assert "nothing was overwritten" in gridbid("init", tmp_path).err
