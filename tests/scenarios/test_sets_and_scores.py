import numpy as np
import pytest
from scipy.stats import norm

from scenarios import ScenarioError, ScenarioSet, score, scores


def test_mean_and_bands_follow_the_probabilities():
    some = ScenarioSet([[10.0], [0.0], [20.0], [99.0]], [0.7, 0.1, 0.2, 0.0])
    assert some.mean() == pytest.approx([11.0])
    assert np.ravel(some.bands(0.5)).tolist() == [10, 10]
    assert np.ravel(some.bands(0.7)).tolist() == [10, 20]
    assert np.ravel(some.bands(1.0)).tolist() == [0, 20]


def test_bands_of_a_hundred_equal_scenarios():
    assert ScenarioSet(np.arange(1, 101)).bands(0.9) == (5, 95)


def test_a_set_is_safe_from_changes():
    source = np.ones((2, 3))
    some = ScenarioSet(source)
    source[:] = 7
    assert some.values.sum() == 6
    with pytest.raises(ValueError, match="read-only"):
        some.values[0] = 2


@pytest.mark.parametrize(
    ("values", "probabilities", "cause"),
    [
        ([], None, "empty"),
        ([[1, 2], [3]], None, "rectangular"),
        ([[1, np.nan]], None, r"nan at position \(0, 1\)"),
        ([1, 2], [1], "need 2 probabilities"),
        ([1, 2], [0.5, 0.6], "add up to 1.1"),
        ([1, 2], [1.5, -0.5], "Scenario 1 has a negative"),
    ],
)
def test_bad_sets_are_refused(values, probabilities, cause):
    with pytest.raises(ScenarioError, match=cause):
        ScenarioSet(values, probabilities)


def test_crps_by_hand_and_against_the_normal_formula():
    # E|X - 1| = 0.25 * 1 + 0.75 * 3, and E|X - X'| = 2 * 0.25 * 0.75 * 4.
    assert scores.crps(ScenarioSet([4.0, 0.0], [0.75, 0.25]), 1.0) == pytest.approx(1.75)
    normal = ScenarioSet(norm.ppf((np.arange(4000) + 0.5) / 4000))
    exact = 0.7 * (2 * norm.cdf(0.7) - 1) + 2 * norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    assert scores.crps(normal, 0.7) == pytest.approx(exact, rel=1e-5)


def test_energy_score_by_hand():
    pair = ScenarioSet([[0.0, 0.0], [3.0, 4.0]], [0.25, 0.75])
    assert scores.energy_score(pair, [0.0, 0.0]) == pytest.approx(0.75 * 5 - 0.25 * 0.75 * 5)


def test_variogram_score_sees_a_wrong_link_that_crps_does_not():
    together, apart = ScenarioSet([[0, 0], [4, 4]]), ScenarioSet([[0, 4], [4, 0]])
    assert scores.crps(together, [4, 4]) == scores.crps(apart, [4, 4])
    assert scores.variogram_score(together, [4, 4]) == 0
    assert scores.variogram_score(apart, [4, 4]) == pytest.approx(4)


def test_all_scores_of_a_day_by_hand():
    observed = [[[0, 0], [1, 1], [2, 2]]]
    drawn = ScenarioSet([[[0, 4], [2, 2], [4, 0]]])
    result = score([drawn], observed, persistence=np.zeros((1, 3, 2)))
    assert result.rmse == pytest.approx(np.sqrt(26 / 6))
    assert result.persistence_rmse == pytest.approx(np.sqrt(10 / 6))
    assert result.crps == pytest.approx(10 / 6)
    assert result.energy == pytest.approx(np.sqrt(26))
    assert result.coverage == pytest.approx(1 / 6)
    assert result.correlation_error == pytest.approx(2)
    assert result.ramp_error == pytest.approx((1 + 3) / 2)


def test_an_observation_of_another_shape_is_not_broadcast():
    with pytest.raises(ScenarioError, match="shaped"):
        scores.crps(ScenarioSet(np.ones((5, 24, 1))), np.ones(24))
