"""CMA-ES trains a storage policy in StorageEnv, and it is run on days that it has not seen.

It needs the extras `learning` and `benchmark`.
"""

import time
import warnings
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from experiments.common.options import Out, Quick
from experiments.common.output import save_summary, section
from markets.arrays import HOURS, Floats
from simulator import Config, InputError, MarketModel, paired_interval

_FIRST_UNSEEN = 183
_WEIGHTS, _DEVICES = 8, 4


def policy(weights: Floats, seen: Floats) -> Floats:
    """Each hour's action is linear in eight features, and nothing where that is small."""
    load, wind, tomorrow, price = seen[: 4 * HOURS].reshape(4, HOURS)
    net = 10 * (load - wind)
    features = [
        np.ones(HOURS),
        net - net.mean(),
        net - 3,
        10 * (load - load.mean()),
        np.full(HOURS, 10 * (tomorrow - load).mean()),
        np.clip(10 * (price - np.median(price)), -2, 2),
        np.linspace(-1, 1, HOURS),
        np.full(HOURS, seen[4 * HOURS :].mean() - 0.5),
    ]
    level = weights @ features
    return np.asarray(np.sign(level) * (np.abs(level) - 0.5).clip(0, 1)).repeat(_DEVICES)


def main(
    out: Out,
    quick: Quick = False,
    generations: Annotated[int, typer.Option(min=1, help="Of ten policies, each on 28 days.")] = 40,
) -> None:
    try:
        with warnings.catch_warnings(action="ignore"):
            import cma

        from simulator.envs import PolicyStrategy, StorageEnv
    except ImportError as error:
        raise InputError(f"{error}. Install it: pip install '.[learning]' cma") from None
    env = StorageEnv(Config(days=_FIRST_UNSEEN), episode_days=1 if quick else 7)
    options = {"seed": 1, "verbose": -9, "popsize": 3 if quick else 10}
    search = cma.CMAEvolutionStrategy(np.zeros(_WEIGHTS), 0.5, options)
    for generation in range(1 if quick else generations):
        tried, seeds = search.ask(), range(4 * generation, 4 * generation + (1 if quick else 4))
        search.tell(
            tried, [-sum(_episode(env, partial(policy, w), s) for s in seeds) for w in tried]
        )

    unseen = Config(start_day=_FIRST_UNSEEN, days=1 if quick else 365 - _FIRST_UNSEEN)
    trained = {"storage": PolicyStrategy(partial(policy, search.mean))}
    profits = {"trained": _profits(MarketModel(unseen, storage_strategies=trained))}
    for name in ["competitive"] if quick else ["competitive", "price-taker", "lookahead"]:
        profits[name] = _profits(MarketModel(unseen.with_settings({"storage.strategy": name})))
    table = pd.DataFrame(
        [
            (name, usd.sum(), *paired_interval(usd, profits["trained"]))
            for name, usd in profits.items()
        ],
        columns=["strategy", "profit_usd", "above_trained_usd", "low", "high"],
    )
    lines = ["# A trained policy", "", *section(out, "profits", "On unseen days", table, ",.0f")]
    save_summary([*lines, _step_cost(StorageEnv, 1 if quick else 120)], out)


def _episode(env: Any, act: Any, seed: int) -> float:
    (seen, _), total, over = env.reset(seed=seed), 0.0, False
    while not over:
        seen, reward, _, over, _ = env.step(act(seen))
        total += reward
    return total


def _profits(model: MarketModel) -> pd.Series:
    model.run_for(len(model.days))
    return pd.Series(model.datacollector.get_model_vars_dataframe()["storage_profit_adjusted_usd"])


def _step_cost(make: Any, days: int) -> str:
    env, rng = make(Config(days=days)), np.random.default_rng(0)
    started = time.process_time()
    _episode(env, lambda _: rng.uniform(-1, 1, HOURS * _DEVICES), 0)
    between = time.process_time()
    _profits(MarketModel(Config(days=days).with_settings({"storage.strategy": "competitive"})))
    ratio = (between - started) / (time.process_time() - between)
    return f"With random actions, a step costs {ratio:.2f} times a competitive day."
