import re

import numpy as np
import pytest

from simulator import InputError, charts, market_power
from tests.simulator.analysis_cases import pocket, simulate


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    case = pocket(2, ("a", "b", "ab", "far", "local", "es", "<b>$x^^$"))
    return simulate(case, tmp_path_factory.mktemp("run"), "competitive-lookahead")


def drawn(figure, label):
    handles, labels = figure.axes[0].get_legend_handles_labels()
    return handles[labels.index(label)]


def test_the_charts_of_a_run_hold_its_figures(results):
    assert charts.heat_map(results).axes[0].images[0].get_array()[18, 0] == (10 + 30) / 2
    curves = charts.duration(results)
    assert drawn(curves, "day-ahead, dearest bus").get_data().values[:3].tolist() == [5000, 30, 10]
    assert curves.axes[0].get_yscale() == "asinh"
    by_bus = results.prices.groupby("bus")["lmp_usd_mwh"].mean().tolist()
    assert charts.network(results).axes[0].collections[-1].get_array().tolist() == pytest.approx(
        by_bus
    )
    assert charts.multipliers(results.folder).axes[0].lines[0].get_ydata().tolist() == [1, 1]
    profit = charts.profit(results)
    total = profit.axes[0].lines[0].get_ydata()[-1]
    assert total == pytest.approx(results.summary["storage_profit_usd"])
    assert profit._repr_png_().startswith(b"\x89PNG")  # the owner's name is no formula


def test_the_charts_of_a_day_hold_its_figures(results):
    assert drawn(charts.day_prices(results, 1, "b"), "day-ahead").get_data().values[18] == 5000
    assert drawn(charts.day_supply(results, 0), "renewable").datavalues.tolist() == [20, 40] * 12
    assert np.array_equal(
        drawn(charts.day_wind(results, 0), "kept scenarios").get_ydata(), [20, 40] * 12
    )


def test_a_notebook_shows_the_summary_with_names_as_text(results):
    shown = re.sub("<.*?>", " ", results._repr_html_())
    assert re.search(rf"load_payment_usd +{results.summary['load_payment_usd']:,.0f} ", shown)
    assert ">&lt;b&gt;$x^^$</td>" in market_power(results)._repr_html_()


@pytest.mark.parametrize(
    ("chart", "choices", "message"),
    [
        (charts.heat_map, ["real-time"], "no market 'real-time'"),
        (charts.day_prices, [0, "c"], "no bus 'c'"),
        (charts.day_storage, [5], "days 0 to 1, not day 5"),
        (charts.profit, ["termal"], "thermal"),
    ],
)
def test_what_a_run_does_not_have_is_named(results, chart, choices, message):
    with pytest.raises(InputError, match=message):
        chart(results, *choices)
