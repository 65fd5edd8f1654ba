import copy
import gc
import pickle
import re
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

from simulator import InputError, MarketModel
from simulator.envs import MarketEnv, PolicyStrategy, StorageEnv
from tests.simulator.toys import quick, town

AT_COST = quick(thermal__policy="fixed", storage__strategy="competitive")


@pytest.mark.parametrize(
    ("design", "owner"), [("dissertation", None), ("dissertation", "peak"), ("full", "storage")]
)
def test_gymnasium_accepts_it(design, owner):
    config = AT_COST.with_settings({"market.design": design})
    check_env(StorageEnv(config, owner, episode_days=2, case=town()), skip_render_check=True)


@pytest.mark.parametrize("design", ["dissertation", "full"])
def test_pettingzoo_accepts_it(design):
    config = AT_COST.with_settings({"market.design": design})
    parallel_api_test(MarketEnv(config, ["storage", "peak"], case=town(2)))


def policy(vector):
    return np.sign(vector[:24] - vector[:24].mean())


def episode(env, seed):
    (vector, _), over, found = env.reset(seed=seed), False, []
    while not over:
        vector, reward, _, over, _ = env.step(policy(vector))
        found.append((reward, vector))
    return found


def test_a_policy_earns_as_a_strategy_what_it_earned_in_training():
    rewards = [reward for reward, _ in episode(StorageEnv(AT_COST, case=town()), 0)]
    model = MarketModel(
        AT_COST, case=town(), storage_strategies={"storage": PolicyStrategy(policy)}
    )
    model.run_for(4)
    assert 1000 * sum(rewards) == pytest.approx(model.summary["storage_profit_adjusted_usd"])
    assert sum(rewards) > 1


def test_a_seed_repeats_and_another_differs():
    env = StorageEnv(quick(thermal__policy="random"), episode_days=2, case=town())
    one, again, other = ([reward for reward, _ in episode(env, seed)] for seed in (1, 1, 2))
    assert one == again != other


def test_tomorrows_wind_does_not_show():
    case = town()
    calm = replace(case, wind_mw=case.wind_mw * (np.arange(96) < 48)[:, None])
    one, other = (episode(StorageEnv(AT_COST, case=each), 0) for each in (case, calm))
    assert np.array_equal(one[0][1], other[0][1])
    assert not np.array_equal(one[1][1], other[1][1])


def test_a_bad_action_or_owner_is_named_and_loses_nothing():
    with pytest.raises(InputError, match="no storage or thermal owner 'pek'"):
        StorageEnv(AT_COST, "pek", case=town())
    env = StorageEnv(AT_COST, case=town())
    env.reset(seed=0)
    with pytest.raises(InputError, match="24 finite numbers"):
        env.step(np.zeros(3))
    assert env.step(np.zeros(24))[1] == 0


def test_the_how_to_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[3] / "docs" / "learning.md").read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), found := {})
    assert found["results"].summary["storage_discharged_mwh"] > 0


@pytest.mark.parametrize("fork", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_obeys_its_own_action(fork):
    env = StorageEnv(AT_COST, case=town())
    env.reset(seed=1)
    idle, sell = np.zeros(24), np.ones(24)
    env.step(idle)
    selling, idling = fork(env), fork(env)
    earned = selling.step(sell)[-1]["profit_usd"]
    assert earned == env.step(sell)[-1]["profit_usd"] > 0
    assert idling.step(idle)[-1]["profit_usd"] == 0


def test_a_reset_frees_the_unfinished_model():
    env = StorageEnv(AT_COST, case=town())
    env.step(np.zeros(24))
    model = weakref.ref(env._episodes._model)
    env.reset()
    gc.collect()
    assert model() is None
