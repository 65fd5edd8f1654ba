import gc
import weakref
from dataclasses import replace
from types import FunctionType, ModuleType

import numpy as np
import pytest

from simulator import InputError, MarketModel, Orders, StorageStrategy, ThermalStrategy
from tests.simulator.toys import quick, records, town

MARK = 77.123456  # stands in the series wherever they must be hidden


def reachable(start):
    """Every object behind attributes, closures, weak references and the bases of arrays."""
    seen, waiting = {}, [start]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | ModuleType):
            continue
        seen[id(thing)] = thing
        if isinstance(thing, FunctionType):
            waiting += [thing.__closure__, thing.__defaults__, vars(thing)]
        elif isinstance(thing, weakref.ref):
            waiting.append(thing())
        else:
            waiting += [*gc.get_referents(thing), getattr(thing, "base", None)]
    return list(seen.values())


def marked(things):
    arrays = [each for each in things if isinstance(each, np.ndarray) and each.dtype == float]
    return any((array == MARK).any() for array in arrays)


class Keeper(StorageStrategy, ThermalStrategy):
    def bid(self, observation):
        problem = observation.look_ahead_problem()
        self.kept = [observation, problem, observation.wind_tomorrow()]
        return observation.orders_for(problem, observation.solve(problem))

    def offer(self, observation):
        self.kept = [observation, observation.what_if(1.1)]
        return 1.0

    def learn(self, statement):
        self.found = reachable(self.kept)


@pytest.mark.parametrize("commitment", ["none", "deterministic"])
def test_nothing_behind_an_observation_holds_the_future(commitment):
    case = town()
    load, wind, actual = case.load_mw.copy(), case.wind_mw.copy(), case.wind_actual_mw.copy()
    load[48:] = wind[48:] = actual[:] = MARK  # with perfect foresight, tomorrow's wind is given
    case = replace(case, load_mw=load, wind_mw=wind, wind_actual_mw=actual)
    storage, thermal = Keeper(), Keeper()
    model = MarketModel(
        quick(market__commitment=commitment),
        case=case,
        storage_strategies={"storage": storage},
        thermal_strategies={"peak": thermal},
    )
    model.step()
    assert marked(reachable(model))
    assert not marked(storage.found + thermal.found)
    observation = storage.kept[0]
    assert np.isnan(observation._public.next_day.market.available_mw).all()
    assert (observation.load_tomorrow_mw == load[24:48]).all()


def test_a_users_strategy_can_be_the_built_in_one():
    own = records(quick(days=2), town(), storage_strategies={"storage": Keeper()})
    built_in = records(quick(days=2), town())
    assert [day.figures for day in own] == [day.figures for day in built_in]


def test_the_history_is_yesterdays_and_cannot_be_changed():
    class Reader(StorageStrategy):
        def bid(self, observation):
            self.history = observation.history
            with pytest.raises(InputError, match=r"cvar_weight = 2"):
                observation.look_ahead_problem(cvar_weight=2)
            return Orders.idle(1)

    reader, config = Reader(), quick(days=2, thermal__policy="fixed", thermal__multiplier=1.1)
    first, _ = records(config, town(), storage_strategies={"storage": reader})
    assert (reader.history.lmp_usd_mwh == first.cleared.settlement.day_ahead.lmp_usd_mwh).all()
    assert reader.history.multipliers.tolist() == [1.1, 1.1]
    with pytest.raises(ValueError, match="read-only"):
        reader.history.soc_mwh[0] = 120
