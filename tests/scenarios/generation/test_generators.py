import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from statsmodels.tsa.arima.model import ARIMA

from markets.readers import read_series
from scenarios import (
    Arma,
    ArmaSettings,
    Ensemble,
    EnsembleSettings,
    Lead,
    PowerCurve,
    QuantileBoosting,
    ScenarioError,
    WindHistory,
    scores,
)
from scenarios.generation.arma_fit import continued, fit_farm
from scenarios.generation.learners import predicted

SMALL = EnsembleSettings(members=1, max_rows=300, trees=2)
PLAIN = EnsembleSettings(members=2, feature_share=1, linear_first=False, residuals=False)


def latent(days, correlation=0.8, memory=0.9):
    """Two correlated standard normal AR(1) series."""
    rng = np.random.default_rng(0)
    noise = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], days * 24)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def turbine(speed):
    return np.clip((speed - 4) / 8, 0, 1) * 100


def test_arma_fit_and_forecast_agree_with_statsmodels():
    series = lfilter([1, 0.4], [1, -0.8], np.random.default_rng(1).normal(size=3000))
    ours, theirs = fit_farm(series, ArmaSettings()), ARIMA(series, order=(1, 0, 1), trend="n").fit()
    assert ours.order == (1, 1)
    assert [ours.ar[0], ours.ma[0]] == pytest.approx(theirs.params[:2], abs=0.02)
    ahead = np.append(series, np.full(6, np.nan))[:, None]
    path = continued(ahead, theirs.params[None, :1], theirs.params[None, 1:2])
    assert path[-6:, 0] == pytest.approx(theirs.forecast(6))


def test_aic_never_picks_a_smaller_model_than_bic():
    series = lfilter([1], [1, -0.6, -0.04, -0.04], np.random.default_rng(2).normal(size=2000))
    aic, bic = (sum(fit_farm(series, ArmaSettings(criterion=c)).order) for c in ("aic", "bic"))
    assert aic > bic


@pytest.mark.parametrize("correlation", ["series", "residuals"])
def test_arma_recovers_a_known_process(correlation):
    normal = latent(400)
    normal[-25] = 1.5
    history = WindHistory(norm.cdf(normal), [1, 1])
    model = Arma(ArmaSettings(correlation=correlation)).fit(history)
    drawn = norm.ppf(model.sample(history, 399, 4000).values.clip(1e-6, 1 - 1e-6))
    kept = 0.9 ** np.arange(1, 25)
    assert drawn[..., 0].mean(axis=0) == pytest.approx(1.5 * kept, abs=0.15)
    assert drawn[..., 0].std(axis=0) == pytest.approx(np.sqrt(1 - kept**2), abs=0.08)
    assert np.corrcoef(drawn[:, -1].T)[0, 1] == pytest.approx(0.8, abs=0.04)


def test_arma_keeps_the_hours_at_zero_and_at_capacity():
    power = turbine(7 + 4 * latent(300))
    history = WindHistory(power, [100, 100])
    drawn = Arma(lead=Lead(100)).fit(history).sample(history, 299, 3000).values
    assert np.mean(drawn == 0) == pytest.approx(np.mean(power == 0), abs=0.03)
    assert np.mean(drawn == 100) == pytest.approx(np.mean(power == 100), abs=0.03)


def test_arma_restores_season_and_hour_from_speed():
    season = np.arange(600) // 30 % 2
    usual = 7 + 2 * season[:, None] + np.sin(np.arange(24) * np.pi / 12)
    speed = usual.reshape(-1, 1) + 0.3 * latent(600)
    history = WindHistory(turbine(speed), [100, 100], speed_m_s=speed, season=season)
    model = Arma(lead=Lead(100)).fit(history)
    for day in (560, 590):
        mean = model.sample(history, day, 500).mean()[:, 0]
        assert mean == pytest.approx(turbine(usual[day]), abs=3)


def test_arma_is_less_sure_after_a_gap():
    power = norm.cdf(latent(100))
    model = Arma().fit(WindHistory(power, [1, 1]))
    power[-60:, 0] = np.nan
    first_hour = model.sample(WindHistory(power, [1, 1]), 99, 2000).values[:, 0].std(axis=0)
    assert first_hour[0] == pytest.approx(np.sqrt(1 / 12), rel=0.1)
    assert first_hour[1] < 0.2


def test_power_curve_and_its_bounds():
    rng = np.random.default_rng(0)
    speed = rng.uniform(0, 20, 24 * 400)
    power = 0.8 * turbine(speed) + 10 + rng.uniform(-5, 5, len(speed))
    curve = PowerCurve.fit(WindHistory(power, 100, speed_m_s=speed))
    assert curve.mean_mw[0] == pytest.approx(0.8 * turbine(curve.speed_m_s) + 10, abs=1)
    lower, upper = (
        np.interp(speed, curve.speed_m_s, b[0]) for b in (curve.lower_mw, curve.upper_mw)
    )
    assert np.mean((lower <= power) & (power <= upper)) == pytest.approx(0.985, abs=0.01)
    history = WindHistory(power, 100, speed_m_s=speed)
    means = [
        Arma(ArmaSettings(curve=name)).fit(history).sample(history, 399, 50).values.mean()
        for name in ("lower", "mean", "upper")
    ]
    assert np.diff(means) == pytest.approx([5, 5], abs=0.5)


def test_arma_beats_persistence_on_measured_speed_with_gaps(outside_data):
    series = read_series(outside_data / "wind" / "la_haute_borne_hourly.csv.gz", gaps=True)
    power = series.values[:, 4:].clip(0, 2050)
    history = WindHistory(power, [2050] * 4, speed_m_s=series.values[:, :4])
    days = [d for d in range(365, 729, 2) if np.isfinite(power[24 * d - 1 : 24 * d + 24]).all()]
    forecast, rng = (
        Arma().fit(history.take(range(365))).forecast(history, days),
        np.random.default_rng(0),
    )
    means = [forecast.sample(index, 50, rng).mean() for index in range(len(days))]
    observed = power.reshape(-1, 24, 4)[days]
    held = power[24 * np.array(days) - 1][:, None].repeat(24, axis=1)
    assert scores.rmse(means, observed) < scores.rmse(held, observed)


@pytest.mark.parametrize(
    "make",
    [lambda lead: Arma(lead=lead), lambda lead: Ensemble(SMALL, lead=lead)],
    ids=["arma", "ensemble"],
)
@pytest.mark.parametrize("hours", [1, 13, 48])
def test_a_forecast_reads_up_to_its_lead_and_no_further(make, hours, rts_year):
    model = make(Lead(hours)).fit(rts_year.take(range(30)))
    usual = model.sample(rts_year, 40, 20).values

    def with_power_from(hour, value):
        power, forecast = rts_year.power_mw.copy(), rts_year.forecast_mw.copy()
        power[hour:], forecast[41 * 24 :] = value, np.nan
        changed = WindHistory(power, rts_year.capacity_mw, forecast_mw=forecast)
        return model.sample(changed, 40, 20).values

    assert np.array_equal(with_power_from(40 * 24 - hours + 1, np.nan), usual)
    assert not np.array_equal(with_power_from(40 * 24 - hours, 100), usual)


@pytest.mark.parametrize("pooled", [True, False])
def test_a_neighbour_upwind_is_read_at_a_rolling_lead(pooled):
    upwind = np.random.default_rng(0).uniform(size=24 * 30)
    # Each farm has what the other had three hours ago; only the second truly follows the first.
    history = WindHistory(np.column_stack([upwind, np.roll(upwind, 3)]), [1, 1])
    settings = PLAIN.model_copy(update={"pooled": pooled})
    errors = []
    for hours in (3, 4):
        model = Ensemble(settings, lead=Lead(hours, True), regressors={"line": LinearRegression()})
        mean = model.fit(history.take(range(29))).sample(history, 29, 2).mean()
        errors.append(scores.rmse(mean[:, 1], history.power_mw[-24:, 1]))
    assert errors[0] < (0.2 if pooled else 1e-6)
    assert errors[1] > 0.2


def test_selection_keeps_the_best_hyper_parameter_of_each_kind():
    history = WindHistory(
        np.full((24 * 20, 2), 0.6) + 0.1 * np.sin(np.arange(480) * np.pi / 12)[:, None], [1, 1]
    )
    bad = DummyRegressor(strategy="constant", constant=3)
    regressors = {"mixed": [bad, make_pipeline(StandardScaler(), LinearRegression())], "bad": bad}
    model = Ensemble(PLAIN, regressors=regressors).fit(history)
    members = model.forecast(history, [19]).members[0]
    assert model.member_names == ("mixed", "mixed", "bad", "bad")
    errors = np.abs(members - history.power_mw[-24:]).max(axis=(1, 2))
    assert errors[:2].max() < 1e-6 < 0.1 < errors[2:].min()


def test_one_draw_serves_all_farms(rts_year):
    twins = WindHistory(rts_year.power_mw[: 24 * 20, [1, 1]], [800, 800])
    settings = SMALL.model_copy(update={"pooled": False, "search": True, "residuals": False})
    drawn = Ensemble(settings).fit(twins).sample(twins, 19, 4).values
    assert drawn[..., 0] == pytest.approx(drawn[..., 1])
    assert len(np.unique(drawn, axis=0)) == 4


def test_the_dissertations_sizes_are_valid_settings():
    EnsembleSettings(members=50, bootstraps=100, search=True, own_lags=168, neighbour_lags=4)
    with pytest.raises(ValueError, match="30 candidates for 50 members"):
        EnsembleSettings(members=50, bootstraps=10, search=True)


def test_fast_support_vector_sum_equals_libsvm():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(900, 6))
    model = SVR(gamma=0.2).fit(inputs[:200], np.sin(inputs[:200, 0]))
    assert predicted(model, inputs) == pytest.approx(model.predict(inputs), abs=1e-5)


def test_ensemble_is_calibrated_and_beats_the_raw_forecast(rts_year):
    rng, rows = np.random.default_rng(0), []
    actual, raw = (
        series.sum(axis=1).reshape(-1, 24) for series in (rts_year.power_mw, rts_year.forecast_mw)
    )
    for start in range(90, 366, 30):
        days = range(start, min(start + 30, 366))
        model = Ensemble(lead=Lead(13)).fit(rts_year.take(range(start - 90, start - 1)))
        forecast = model.forecast(rts_year, days)
        for index, day in enumerate(days):
            total, seen = forecast.sample(index, 200, rng).total(), actual[day]
            gain = scores.rmse(raw[day], seen) ** 2 - scores.rmse(total.mean(), seen) ** 2
            rows.append([scores.coverage(total, seen), scores.crps(total, seen), gain])
    coverage, crps_mw, gain = np.mean(rows, axis=0)
    assert 0.87 <= coverage <= 0.93
    assert crps_mw / rts_year.capacity_mw.sum() <= 0.080
    assert gain > 0


def test_boosted_quantiles_find_known_ones():
    rng = np.random.default_rng(0)
    forecast = rng.uniform(30, 70, 24 * 200)
    history = WindHistory(forecast + rng.uniform(-20, 20, len(forecast)), 100, forecast_mw=forecast)
    model = QuantileBoosting([0.1, 0.5, 0.9]).fit(history.take(range(199)))
    offsets = model.predict(history, 199)[..., 0] - forecast[-24:]
    assert offsets.mean(axis=1) == pytest.approx([-16, 0, 16], abs=1.5)


@pytest.mark.parametrize("model", [Arma(), Ensemble(SMALL)], ids=["arma", "ensemble"])
def test_idle_flat_twin_and_gappy_farms(model, rts_year):
    real = rts_year.power_mw[: 24 * 30, 1]
    gappy = np.where(np.arange(len(real)) % 150 < 5, np.nan, real)
    power = np.column_stack([0 * real, 0 * real + 50, real, real, gappy])
    history = WindHistory(power, [0, 100, 800, 800, 800])
    drawn = model.fit(history).sample(history, 29, 100).values
    assert (drawn[..., 0] == 0).all()
    # Pooled members share one table of errors, so the flat farm is nearly, not wholly, certain.
    assert np.abs(drawn[..., 1] - 50).mean() < 3
    assert 0 <= drawn.min() < drawn.max() <= 800


def test_unusable_histories_are_refused(rts_year):
    month = rts_year.take(range(30))
    blind = WindHistory(month.power_mw, month.capacity_mw)
    for work, cause in (
        (lambda: WindHistory(np.ones(25), 1), "whole days"),
        (lambda: WindHistory(np.full(24, 2050), 2.05), "same unit"),
        (lambda: Ensemble().fit(month.take(range(3))), "longer history"),
        (lambda: Arma().sample(month, 5, 1), "Fit the ARMA"),
        (lambda: Arma().fit(month).sample(blind, 5, 1), "forecast_mw both"),
        (lambda: Arma().fit(month).sample(month, 30, 1), "1 to 29"),
        (lambda: Arma(ArmaSettings(curve="upper")).fit(month), "needs wind speeds"),
        (lambda: QuantileBoosting([0.9, 0.1]), "must rise"),
    ):
        with pytest.raises(ScenarioError, match=cause):
            work()
