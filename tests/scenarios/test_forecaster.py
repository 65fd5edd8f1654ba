import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from markets.rts import wind_shapes
from scenarios import METHODS, Arma, Ensemble, ScenarioError, WindForecaster, WindSettings, scores
from simulator.common.cache import DiskCache

CAPACITY_MW = np.array([100.0, 300.0])
DAY_AHEAD, ACTUAL = (shape[: 120 * 24] * CAPACITY_MW for shape in wind_shapes(2))
SMALL = {"members": 1, "max_rows": 200, "trees": 2}
both_models = pytest.mark.parametrize("model", ["ensemble", "arma"])


def forecaster(day_ahead=DAY_AHEAD, actual=ACTUAL, given=None, seed=1, cache=None, **settings):
    settings = {"scenarios": 40, "training_days": 30, "ensemble": SMALL} | settings
    return WindForecaster(
        WindSettings(**settings),
        capacity_mw=CAPACITY_MW,
        day_ahead_mw=day_ahead,
        actual_mw=actual,
        outlook_mw=given,
        seed=seed,
        cache=cache,
    )


def spoilt(series, *days):
    series = series.reshape(-1, 24, 2).copy()
    for some in days:
        series[some] = CAPACITY_MW - series[some]
    return series.reshape(-1, 2)


@both_models
@pytest.mark.parametrize(("day", "window_start"), [(60, 120), (73, 120), (5, 91)])
def test_data_beyond_tomorrow_change_nothing(model, day, window_start):
    usual = forecaster(model=model).tomorrow(day).values
    # On day 5 the training window is the ring's end, days 91 to 119, and day 0.
    later = spoilt(DAY_AHEAD, slice(day + 2, window_start))
    unmeasured = spoilt(ACTUAL, slice(day, window_start))
    assert np.array_equal(forecaster(later, unmeasured, model=model).tomorrow(day).values, usual)
    tomorrow = spoilt(DAY_AHEAD, day + 1)
    assert not np.array_equal(forecaster(tomorrow, model=model).tomorrow(day).values, usual)


@both_models
def test_history_reads_no_future(model):
    usual = forecaster(model=model, outlook="history").tomorrow(60).values
    changed = forecaster(spoilt(DAY_AHEAD, slice(61, None)), None, model=model)
    assert changed.outlook == "history"
    assert np.array_equal(changed.tomorrow(60).values, usual)


@both_models
def test_a_given_outlook_stands_in_for_tomorrow(model):
    usual = forecaster(given=ACTUAL, model=model).tomorrow(60).values
    changed = forecaster(spoilt(DAY_AHEAD, slice(61, None)), given=ACTUAL, model=model)
    assert np.array_equal(changed.tomorrow(60).values, usual)
    other = forecaster(given=spoilt(ACTUAL, 61), model=model)
    assert not np.array_equal(other.tomorrow(60).values, usual)


@both_models
@pytest.mark.parametrize("given", [None, ACTUAL], ids=["emulated", "given"])
def test_the_error_grows_with_error_scale(model, given):
    truth = DAY_AHEAD.reshape(-1, 24, 2)[61:91]
    errors = []
    for scale in (0, 0.3, 1, 3):
        wind = forecaster(given=given, model=model, error_scale=scale)
        errors.append(scores.rmse([wind.tomorrow(day).mean() for day in range(60, 90)], truth))
    assert errors[0] < 0.2 * errors[1]
    assert (np.diff(errors) > 0).all()


@both_models
def test_one_seed_gives_one_result_in_any_order_on_any_threads(model):
    usual = forecaster(model=model).tomorrow(40).values
    wind = forecaster(model=model)
    with threadpool_limits(2):
        wind.tomorrow(3), wind.actual(40, 5, "first"), wind.tomorrow(41)
        assert np.array_equal(wind.tomorrow(40).values, usual)
    assert not np.array_equal(forecaster(model=model, seed=2).tomorrow(40).values, usual)


@both_models
def test_actual_wind_is_drawn_without_the_day_itself(model):
    wind = forecaster(model=model)
    usual = wind.actual(60, 300, "commit").values
    hidden = ACTUAL.copy()
    hidden[59 * 24 + 12 :] = 0
    assert np.array_equal(
        forecaster(actual=hidden, model=model).actual(60, 300, "commit").values, usual
    )
    together = np.concatenate([usual, wind.actual(60, 300, "check").values])
    assert len(np.unique(together, axis=0)) > 590


def test_perfect_gives_the_truth_round_the_ring():
    wind = forecaster(DAY_AHEAD[:48], ACTUAL[:48], model="perfect")
    assert np.array_equal(wind.tomorrow(0).values, DAY_AHEAD[None, 24:48])
    assert np.array_equal(wind.reduce(wind.tomorrow(1)).values, DAY_AHEAD[None, :24])
    assert np.array_equal(wind.actual(3, 10, "any").values, ACTUAL[None, 24:48])


@pytest.mark.parametrize("method", METHODS)
def test_each_reduction_is_selectable(method):
    wind = forecaster(model="arma", reduction=method, keep=4)
    full = wind.tomorrow(3649)
    kept = wind.reduce(full, day=3649)
    assert kept.values.shape == (4, 24, 2)
    assert all((full.values == one).all(axis=(1, 2)).any() for one in kept.values)


@both_models
@pytest.mark.parametrize("days", [16, 17, 31])
def test_a_short_ring_never_trains_on_the_day_forecast(model, days):
    day_ahead, actual = DAY_AHEAD[: 24 * days], ACTUAL[: 24 * days]
    for day in (0, days - 1):
        usual = forecaster(day_ahead, actual, model=model).actual(day, 5, "").values
        changed = forecaster(day_ahead, spoilt(actual, day), model=model)
        assert np.array_equal(changed.actual(day, 5, "").values, usual)
        assert len(changed.tomorrow(day)) == 40


def test_one_member_on_the_shortest_ring_always_has_errors_to_draw():
    lone = SMALL | {"learners": ["svr"]}
    for seed in range(6):
        wind = forecaster(DAY_AHEAD[: 16 * 24], None, seed=seed, ensemble=lone)
        assert all(wind.tomorrow(day).values.std(axis=0).max() > 0 for day in range(16))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"actual": ACTUAL[:48]}, "must cover all 120 days"),
        ({"actual": None, "outlook": "emulated"}, "needs actual wind"),
        ({"outlook": "given"}, "needs a wind outlook"),
        ({"outlook": "history", "error_scale": 2}, "history alone"),
    ],
)
def test_what_cannot_work_is_refused_at_once(options, cause):
    with pytest.raises(ScenarioError, match=cause):
        forecaster(**options)


def test_notes_name_the_emulation_and_the_ring():
    notes = " ".join(forecaster(error_scale=1.5).notes)
    assert "emulated" in notes
    assert "1.5 times" in notes
    assert "ring" in notes


@both_models
def test_a_warm_cache_gives_the_same_bits_without_fitting(model, tmp_path, monkeypatch):
    usual = forecaster(model=model).tomorrow(7).values
    forecaster(model=model, cache=DiskCache(tmp_path)).tomorrow(8)
    monkeypatch.delattr(Ensemble, "fit")
    monkeypatch.delattr(Arma, "fit")
    warm = forecaster(model=model, cache=DiskCache(tmp_path), keep=3)
    assert np.array_equal(warm.tomorrow(7).values, usual)


def test_the_cache_tells_every_input_apart(tmp_path):
    changes = [
        {},
        {"seed": 2},
        {"model": "arma"},
        {"error_scale": 2},
        {"outlook": "history"},
        {"training_days": 29},
        {"ensemble": SMALL | {"blend": 0}},
        {"day_ahead": spoilt(DAY_AHEAD, 50)},
        {"actual": spoilt(ACTUAL, slice(40, 50))},
    ]
    for change in changes:
        forecaster(cache=DiskCache(tmp_path), **change).tomorrow(60)
    assert len(list(tmp_path.iterdir())) == len(changes)


def test_importing_loads_no_heavy_library():
    program = "import sys, scenarios; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert not {"sklearn", "scipy", "pandas", "markets"} & set(loaded.stdout.split())
