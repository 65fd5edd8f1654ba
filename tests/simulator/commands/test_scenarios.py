import json

import numpy as np
import pandas as pd
import pytest

from scenarios import METHODS

pytestmark = pytest.mark.filterwarnings("default:With no --")
SMALL = ("--set", "members=1", "--set", "learners=svr,forest", "--count", 30)


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text("a,b\n0,0\n3,4\n6,8\n100,0\n100,1\n100,2\n100,1\n")
    return path


@pytest.fixture
def histories(tmp_path, rts_year):
    """Forty days of power, and forecasts that start two days later and end a day later."""
    time = pd.date_range("2020-01-01", periods=41 * 24, freq="h", name="time")
    for name, series, rows in (
        ("power", rts_year.power_mw, slice(40 * 24)),
        ("forecast", rts_year.forecast_mw, slice(48, None)),
    ):
        frame = pd.DataFrame(series[: len(time), 1:3], time, ["north", "south"])
        frame[rows].to_csv(tmp_path / f"{name}.csv")
    return tmp_path / "power.csv", tmp_path / "forecast.csv"


@pytest.mark.parametrize("method", ["backward", "kmedoids"])
def test_reduce_by_hand(gridbid, table, method):
    out = table.with_name("out.csv")
    done = gridbid(
        "scenarios", "reduce", table, "--keep", 2, "--method", method, "--out", out, "--json"
    )
    kept = pd.read_csv(out)
    assert list(kept) == ["scenario", "probability", "a", "b"]
    assert kept[["a", "b"]].values.tolist() == [[3, 4], [100, 1]]
    assert kept.scenario.tolist() in ([1, 4], [1, 6])
    assert kept.probability.tolist() == pytest.approx([3 / 7, 4 / 7])
    assert json.loads(done.out)["transport_distance"] == pytest.approx(12 / 7)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_runs_and_its_output_reduces_again(gridbid, table, method):
    out, again = table.with_name("out.csv"), table.with_name("again.csv")
    for source, target, keep in ((table, out, 3), (out, again, 5)):
        done = gridbid(
            "scenarios", "reduce", source, "--keep", keep, "--method", method, "--out", target
        )
        assert done.status == 0
    first, second = (
        pd.read_csv(p).drop(columns="scenario").sort_values(["a", "b"]) for p in (out, again)
    )
    assert second.values == pytest.approx(first.values)


def test_probabilities_and_costs_are_not_values(gridbid, tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_bytes(
        b"\xef\xbb\xbfProbability;Cost;mw\r\n0,33;1;1,5\r\n0,33;1;2,5\r\n0,33;1000;3,5\r\n"
    )
    gridbid(
        "scenarios",
        "reduce",
        source,
        "--keep",
        2,
        "--method",
        "importance",
        "--cost",
        "cost",
        "--out",
        out,
    )
    kept = pd.read_csv(out)
    assert list(kept) == ["scenario", "probability", "mw"]
    assert kept.values[0] == pytest.approx([2, 1 / 3, 3.5])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a,b\n1,2\n3,x\n", ("--keep", 1), "'x' is not a number"),
        ("a,b\n1,2\n", ("--keep", 0), "at least 1"),
        ("a,b\n1,2\n", ("--method", "forward"), "how many"),
        ("probability,b\n0.2,2\n0.2,3\n", ("--keep", 1), "add up to 0.4"),
        ("a,b\n1,2\n", ("--keep", 1, "--method", "importance", "--cost", "c"), "no column 'c'"),
    ],
)
def test_bad_tables_are_refused_and_nothing_is_lost(gridbid, tmp_path, text, options, cause):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(text)
    out.write_text("earlier")
    done = gridbid("scenarios", "reduce", source, "--out", out, *options)
    assert (done.status, out.read_text()) == (2, "earlier")
    assert cause in done.err


def test_the_input_is_never_overwritten(gridbid, table):
    before = table.read_text()
    assert gridbid("scenarios", "reduce", table, "--keep", 1, "--out", table).status == 2
    assert table.read_text() == before


@pytest.mark.parametrize("options", [SMALL, ("--model", "arma", "--count", 30)])
def test_generate_follows_a_true_forecast_by_date_and_farm(gridbid, histories, options):
    power, forecast = histories
    out, bands = power.with_name("out.csv"), power.with_name("bands.csv")
    truth = pd.read_csv(forecast, index_col=0)
    truth[:-24].to_csv(power)
    truth[24:][["south", "north"]].to_csv(forecast)
    done = gridbid(
        *("scenarios", "generate", power, "--forecast", forecast, "--capacity", 850),
        *("--out", out, "--bands", bands, "--json", *options),
    )
    assert json.loads(done.out)["day"] == "2020-02-10"
    drawn, bounds = pd.read_csv(out), pd.read_csv(bands, index_col=0)
    assert drawn.shape == (30, 50)
    for farm in ("north", "south"):
        mean = drawn.filter(like=farm).mean()
        assert mean.values == pytest.approx(truth[farm].values[-24:], abs=25)
        assert bounds.loc["mean", mean.index].values == pytest.approx(mean.values, abs=1e-5)


def test_a_known_day_is_scored_out_of_sample(gridbid, histories):
    power, _ = histories
    out = power.with_name("out.csv")
    command = ("scenarios", "generate", power, "--capacity", 850, "--out", out, "--json", *SMALL)
    scored = json.loads(gridbid(*command, "--day", "2020-01-31").out)
    first, history = out.read_text(), pd.read_csv(power, index_col=0)
    errors = pd.read_csv(out).values[:, 2:].mean(axis=0) - history[720:744].values.T.ravel()
    assert scored["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    history[:720].to_csv(power)
    assert "rmse" not in json.loads(gridbid(*command).out)
    assert out.read_text() == first
    history[:708].to_csv(power)
    assert json.loads(gridbid(*command).out)["lead_hours"] == 13


def test_quantiles_never_cross(gridbid, histories):
    power, _ = histories
    out = power.with_name("out.csv")
    gridbid("scenarios", "generate", power, "--model", "quantiles", "--out", out)
    rows = pd.read_csv(out).values
    assert rows.shape == (7, 49)
    assert (np.diff(rows, axis=0) >= 0).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--set", "member=2"), "did you mean 'members'"),
        (("--set", "members=0"), "members: Input should be greater"),
        (("--day", 5), "too short"),
        (("--day", "2021-01-01"), "2020-01-01 to 2020-02-10"),
        (("--capacity", 1), "same unit"),
        (("--speed", "*_ms"), "No column matches"),
        (("--lead-hours", 600, "--training-days", 14), "longer history"),
    ],
)
def test_generate_names_the_cause(gridbid, histories, options, cause):
    power, _ = histories
    done = gridbid("scenarios", "generate", power, "--out", power.with_name("out.csv"), *options)
    assert done.status == 2
    assert cause in done.err
