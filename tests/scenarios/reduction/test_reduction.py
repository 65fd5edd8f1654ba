import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from scenarios import METHODS, ScenarioError, ScenarioSet, distances, reduce, transport_distance
from scenarios.reduction.tail import keeping_tail, trough_mw

BY_DISTANCE = [method for method in METHODS if method != "importance"]


def random_set(seed, count=40):
    rng = np.random.default_rng(seed)
    return ScenarioSet(rng.normal(size=(count, 5)), rng.dirichlet(np.ones(count)))


def reduced(full, keep, method):
    cost = 1 + np.arange(len(full)) if method == "importance" else None
    return reduce(full, keep, method, cost=cost)


def by_linear_program(one, other):
    lengths = cdist(one.values, other.values)
    n, k = lengths.shape
    balance = np.vstack([np.kron(np.eye(n), np.ones(k)), np.kron(np.ones(n), np.eye(k))])
    mass = np.concatenate([one.probabilities, other.probabilities])
    result = linprog(lengths.ravel(), A_eq=balance, b_eq=mass)
    assert result.success
    return result.fun


@pytest.mark.parametrize("method", BY_DISTANCE)
def test_two_clusters_by_hand(method):
    full = ScenarioSet([0, 1, 2, 10, 11, 12], [0.1, 0.4, 0.1, 0.1, 0.25, 0.05])
    kept = reduce(full, 2, method)
    shares = dict(zip(kept.indices.tolist(), kept.probabilities.tolist(), strict=True))
    # The greedy methods never undo their first pick, the weighted median, which here is 1 or 2.
    assert shares in (pytest.approx({1: 0.6, 4: 0.4}), pytest.approx({2: 0.6, 4: 0.4}))
    assert kept.transport_distance == pytest.approx(0.35 if 1 in shares else 0.75)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("keep", [1, 7, 39, 40, 100])
def test_members_probabilities_and_the_true_transport_distance(method, keep):
    full = random_set(keep)
    kept = reduced(full, keep, method)
    assert len(set(kept.indices)) == len(kept.indices) == min(keep, 40)
    assert np.array_equal(kept.scenarios.values, full.values[kept.indices])
    assert kept.probabilities.sum() == pytest.approx(1)
    assert kept.transport_distance == pytest.approx(
        by_linear_program(full, kept.scenarios), abs=1e-9
    )
    if keep >= 40:
        assert kept.probabilities == pytest.approx(full.probabilities[kept.indices])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("keep", [1, 2, 4, 6])
@pytest.mark.parametrize(
    "values",
    [np.zeros((7, 3)), np.eye(7), np.tile([[0.1, 5], [3, 1], [7, 7]], (3, 1))],
    ids=["all alike", "all tied", "three kinds"],
)
def test_ties_and_duplicates(method, keep, values):
    kept = reduced(ScenarioSet(values), keep, method)
    assert len(set(kept.indices)) == keep
    assert kept.probabilities.min() > 0
    if method != "importance" and keep >= len(np.unique(values, axis=0)):
        assert kept.transport_distance == 0


@pytest.mark.parametrize("method", METHODS)
def test_scenarios_of_no_probability_come_last(method):
    full = ScenarioSet([[0, 0], [1, 0], [0.5, 9], [0, 7], [4, 4]], [0.6, 0.4, 0, 0, 0])
    assert sorted(reduced(full, 2, method).indices) == [0, 1]
    assert len(set(reduced(full, 4, method).indices)) == 4


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("lazy", [True, False])
def test_greedy_methods_match_their_definitions(seed, lazy):
    full = random_set(seed, 150)
    apart = cdist(full.values, full.values)
    for method, worth, options in (
        ("forward", -apart, {}),
        ("submodular", np.exp(-apart / 2.5), {"width": 2.5}),
    ):
        picks, totals = [], []
        for _ in range(8):
            sums = [full.probabilities @ worth[:, [*picks, j]].max(axis=1) for j in range(150)]
            picks.append(int(np.argmax(sums)))
            totals.append(max(sums))
        kept = reduce(full, 8, method, lazy=lazy, **options)
        assert kept.indices.tolist() == picks
    assert np.cumsum(kept.gains) == pytest.approx(150 * np.array(totals), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_backward_matches_its_definition(seed):
    full = random_set(seed)
    apart, left = cdist(full.values, full.values), list(range(40))
    while len(left) > 5:
        losses = [
            full.probabilities @ np.delete(apart[:, left], i, 1).min(1) for i in range(len(left))
        ]
        del left[np.argmin(losses)]
    assert reduce(full, 5, "backward").indices.tolist() == left


def test_each_medoid_is_the_best_of_its_cluster():
    full = random_set(1, 120)
    apart, kept = cdist(full.values, full.values), reduce(full, 6, "kmedoids").indices
    for number, medoid in enumerate(kept):
        group = np.flatnonzero(apart[:, kept].argmin(axis=1) == number)
        assert group[(apart[np.ix_(group, group)] @ full.probabilities[group]).argmin()] == medoid


def test_submodular_chooses_its_own_size():
    rng = np.random.default_rng(0)
    clusters = np.repeat(10 * np.eye(4), 25, axis=0) + rng.normal(0, 0.01, (100, 4))
    kept = reduce(clusters)
    assert sorted(kept.indices // 25) == [0, 1, 2, 3]
    assert kept.probabilities == pytest.approx(0.25)
    assert len(reduce(clusters, penalty=1000).indices) == 1
    assert len(reduce(np.repeat(clusters[:3], 5, axis=0), penalty=0).indices) == 3
    ranking = reduce(clusters, 100)
    assert np.array_equal(ranking.indices[:4], kept.indices)
    assert (np.diff(ranking.gains) <= 1e-6).all()
    assert ranking.gains.sum() == pytest.approx(100, rel=1e-5)


def test_importance_favours_dear_scenarios_and_undoes_the_bias():
    cost = np.linspace(1, 9, 200)
    runs = [reduce(cost, 20, "importance", cost=cost, seed=seed) for seed in range(1000)]
    assert np.mean([cost[run.indices] for run in runs]) == pytest.approx(
        cost @ cost / 1000, rel=0.01
    )
    assert np.mean([run.scenarios.mean() for run in runs]) == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("method", BY_DISTANCE)
def test_unit_offset_and_memory_budget_change_nothing(method, monkeypatch):
    full = random_set(3, 300)
    usual = reduce(full, 9, method).indices
    for values in (full.values * 1e-30, full.values * 1e30, full.values + 1e8):
        assert np.array_equal(
            reduce(ScenarioSet(values, full.probabilities), 9, method).indices, usual
        )
    monkeypatch.setattr(distances, "MEMORY_BYTES", 4 * 300 * 140)
    assert np.array_equal(reduce(full, 9, method).indices, usual)


@pytest.mark.parametrize("seed", range(10))
def test_transport_on_a_lattice_full_of_ties(seed):
    rng = np.random.default_rng(seed)
    one = ScenarioSet(rng.integers(3, size=(30, 2)))
    other = ScenarioSet(rng.integers(4, size=(12, 2)), rng.dirichlet(np.full(12, 0.3)))
    assert transport_distance(other, one) == pytest.approx(by_linear_program(one, other), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"keep": 0}, "at least 1"),
        ({"keep": 2.5}, "whole number"),
        ({"keep": 2, "method": "kmeans"}, "Choose: submodular"),
        ({"method": "forward"}, "how many"),
        ({"keep": 2, "method": "importance"}, "needs the cost"),
        ({"keep": 2, "method": "importance", "cost": [1, 0, 1]}, "Scenario 1 costs 0"),
        ({"keep": 2, "cost": [1, 1, 1]}, "Only importance"),
        ({"keep": 2, "method": "backward", "width": 1.0}, "Only 'submodular'"),
        ({"width": float("nan")}, "above zero"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(ScenarioError, match=cause):
        reduce([1, 2, 3], **options)


def test_a_reduction_for_bidding_keeps_the_calm_tenth_apart():
    calm = np.linspace(0, 10, 100)[:, None, None] * np.ones((24, 1))
    full = ScenarioSet(np.concatenate([calm[:10], 500 + 100 * calm[10:]]))
    harm = trough_mw(full, np.full(24, 2000.0))
    kept = keeping_tail(full, 10, harm, lambda part, keep: reduce(part, keep).scenarios)
    in_tail = kept.values.max(axis=(1, 2)) < 10
    assert (len(kept), in_tail.sum()) == (10, 2)
    assert kept.probabilities[in_tail].sum() == pytest.approx(0.1)
