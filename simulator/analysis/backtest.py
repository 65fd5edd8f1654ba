"""A run on observed prices, in words and as a table."""

from math import nan

from simulator.common.wording import Table, dollars, fixed, plural, whole
from simulator.config.cases import YEAR_DAYS
from simulator.results.benchmarks import Benchmarks
from simulator.results.reader import Results

_DISPATCHED = ("competitive", "competitive-lookahead")


def backtest_table(results: Results) -> Table:
    """The result in cash, beside its two benchmarks."""
    figures, days = Benchmarks.of(results).figures, len(results.days)
    kw_years = 1000 * sum(each.power_mw for each in results.case.storage) * days / YEAR_DAYS
    best_usd = figures["storage_foresight_usd"]
    cases = {
        "Storage, as it bid": results.table("daily")["storage_profit_usd"].sum(),
        "Day-ahead energy, on the mean of the last 7 days": figures["storage_weekly_mean_usd"],
        "Perfect foresight": best_usd,
    }
    rows = []
    for label, usd in cases.items():
        share = usd / best_usd if best_usd > 0 else nan
        rows.append([label, whole(usd), fixed(usd / (kw_years or nan), 1), whole(100 * share)])
    return Table(["Cash profit", "$", "$/kW-year", "% of perfect foresight"], rows)


def backtest_lead(results: Results) -> str:
    daily, period = results.table("daily"), plural(len(results.days), "day")
    if not results.case.storage:
        return f"These are {period} of observed prices, with no device to move them."
    usd = daily["storage_profit_usd"].sum()
    text = f"Over {period} of observed prices, storage made {dollars(usd)} in cash."
    if usd > 0 and len(daily) > 1:
        best = daily["storage_profit_usd"].sort_values(ascending=False).cumsum()
        text += f" Half of that came on {plural(int((best < usd / 2).sum()) + 1, 'day')}."
    return text


def backtest_remarks(results: Results) -> list[str]:
    """What a reader needs in order to read the table."""
    figures, config = Benchmarks.of(results).figures, results.config
    remarks = ["The two benchmarks trade at the observed prices, and move none of them."]
    if any(config.storage.of(each.owner).strategy in _DISPATCHED for each in results.case.storage):
        remarks.append(
            "Storage that the ISO dispatches gets the best schedule at each day's true prices. "
            "That is a ceiling, and nothing that a bidder could earn."
        )
    if figures["forecast_mae_usd_mwh"] is not None:
        remarks.append(
            f"The bidders' forecast missed by {figures['forecast_mae_usd_mwh']:.2f} $/MWh on "
            f"average, and the mean of the last 7 days by {figures['weekly_mean_mae_usd_mwh']:.2f}."
            f" Their scenarios have a CRPS of {figures['scenarios_crps_usd_mwh']:.2f}."
        )
    if results.days.start == 0:
        remarks.append("On the file's first day there is no past to forecast from.")
    return remarks
