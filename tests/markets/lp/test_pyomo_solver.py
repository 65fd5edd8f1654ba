import shutil

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from markets.errors import InputError, SolveError
from markets.lp.pyomo_solver import PyomoSolver

SOLVERS = ["highs", "appsi_highs"] + [
    pytest.param(name, marks=pytest.mark.skipif(not shutil.which(program), reason="not installed"))
    for name, program in (("cbc", "cbc"), ("glpk", "glpsol"), ("scip", "scip"))
]


def knapsack():
    """Items 1 and 2 give 9; the relaxation takes item 0 and two thirds of item 1, for 10 1/3."""
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(3), domain=pyo.Binary)
    take = model.take
    model.room = pyo.Constraint(expr=4 * take[0] + 3 * take[1] + 3 * take[2] <= 6)
    model.worth = pyo.Objective(expr=7 * take[0] + 5 * take[1] + 4 * take[2], sense=pyo.maximize)
    return model


def market_split():
    """Easy to satisfy, and far too hard to close."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(50), domain=pyo.Binary, initialize=0)
    model.short = pyo.Var(range(6), bounds=(0, None))
    model.rows = pyo.ConstraintList()
    for index, row in enumerate(weights.tolist()):
        taken = sum(weight * model.take[item] for item, weight in enumerate(row))
        model.rows.add(taken + model.short[index] == sum(row) // 2)
    model.cost = pyo.Objective(expr=1 + sum(model.short.values()))
    return model


@pytest.mark.parametrize("name", SOLVERS)
def test_solves_a_model_again_as_it_changes(name):
    model = knapsack()
    solver = PyomoSolver(model, name)
    outcome = solver.solve()
    assert outcome.status == "optimal"
    assert (outcome.objective, outcome.bound) == pytest.approx((9, 9))
    assert [item.value for item in model.take.values()] == pytest.approx([0, 1, 1])
    model.take.domain = pyo.UnitInterval
    outcome = solver.solve()
    assert (outcome.objective, outcome.bound) == pytest.approx((31 / 3, 31 / 3))


@pytest.mark.parametrize("name", SOLVERS)
def test_a_stop_at_the_gap_is_no_time_limit_and_a_time_limit_is_no_optimum(name):
    model = market_split()
    model.cost.expr += 20_000
    outcome = PyomoSolver(model, name).solve(gap=0.05, time_limit_s=100)
    assert outcome.status == "optimal"
    assert 0.94 * outcome.objective <= outcome.bound <= outcome.objective
    model.cost.expr -= 20_000
    assert PyomoSolver(model, name).solve(time_limit_s=0.6).status == "time_limit"


def test_highs_runs_after_other_code_has_given_it_more_threads():
    other = highspy.Highs()
    highspy.Highs.resetGlobalScheduler(True)
    other.silent()
    other.setOptionValue("threads", 2)
    other.minimize(other.addVariable(1, 2))
    assert PyomoSolver(knapsack()).solve().objective == pytest.approx(9)


def test_a_new_objective_prints_nothing(capfd):
    model = knapsack()
    solver = PyomoSolver(model)
    solver.solve()
    model.worth.expr = sum(model.take.values())
    assert solver.solve().objective == pytest.approx(2)
    assert capfd.readouterr() == ("", "")


def test_infeasibility_is_a_status():
    model = knapsack()
    model.too_many = pyo.Constraint(expr=sum(model.take.values()) >= 2.5)
    outcome = PyomoSolver(model).solve()
    assert (outcome.status, outcome.objective, outcome.bound) == ("infeasible", None, None)


def test_a_time_limit_keeps_the_best_solution_and_does_not_outlive_its_solve():
    model = market_split()
    solver = PyomoSolver(model)
    outcome = solver.solve(time_limit_s=0.5, warm_start=True)
    assert outcome.status == "time_limit"
    assert outcome.objective == pytest.approx(pyo.value(model.cost))
    assert outcome.bound is None or outcome.bound < outcome.objective
    model.take.domain = pyo.UnitInterval
    assert solver.solve(time_limit_s=0.4).status == "optimal"


def test_a_start_is_kept_when_earlier_solves_took_longer_than_this_one_may():
    model = market_split()
    # The slacks follow from the start, so HiGHS needs an LP to complete it.
    solver = PyomoSolver(model)
    first = solver.solve(time_limit_s=0.8)
    again = solver.solve(time_limit_s=0.2, warm_start=True)
    assert again.objective <= first.objective + 1e-6


def test_a_target_stops_the_search():
    outcome = PyomoSolver(market_split()).solve(target=500)
    assert outcome.status == "target"
    assert outcome.objective <= 500


def test_an_unbounded_model_is_an_error():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.row = pyo.Constraint(expr=model.x <= 1)
    model.cost = pyo.Objective(expr=model.x)
    with pytest.raises(SolveError, match=r"[uU]nbounded"):
        PyomoSolver(model).solve()


def test_an_unknown_solver_is_bad_input(capsys):
    with pytest.raises(InputError, match="no solver named 'hihgs'"):
        PyomoSolver(knapsack(), "hihgs")
    assert capsys.readouterr() == ("", "")
