import numpy as np
import pytest
from scipy import stats

from markets.errors import InputError
from simulator.analysis.bootstrap import paired_interval


def test_what_both_runs_share_cancels():
    weather = np.random.default_rng(0).normal(0, 1e4, 365)
    assert paired_interval(weather + 2, weather) == pytest.approx((730, 730, 730))


@pytest.mark.parametrize("weeks", [6, 52])
def test_agrees_with_students_interval_on_weekly_totals(weeks):
    rng = np.random.default_rng(1)
    # Days of a week move together, so drawing single days would be 2.6 times too narrow.
    a = rng.normal(3, 10, weeks).repeat(7)
    expected = stats.ttest_1samp(a.reshape(weeks, 7).sum(axis=1), 0).confidence_interval(0.9)
    total, low, high = paired_interval(a, 0 * a, level=0.9)
    assert total == pytest.approx(a.sum())
    assert low < total < high
    assert high - low == pytest.approx(weeks * (expected.high - expected.low), rel=0.06)


def test_too_few_weeks_give_no_interval():
    total, low, high = paired_interval(np.ones(27), np.zeros(27))
    assert total == 27
    assert np.isnan([low, high]).all()


@pytest.mark.parametrize(
    ("a", "b", "level"), [([1, 2], [1], 0.9), ([np.nan], [1], 0.9), ([1], [1], 95)]
)
def test_bad_input_is_refused(a, b, level):
    with pytest.raises(InputError):
        paired_interval(a, b, level=level)
