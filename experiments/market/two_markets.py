"""A year of the full design with wind that hedges, virtual traders, and units that fail."""

from collections.abc import Iterator

import pandas as pd

from experiments.common.options import with_options
from experiments.market._claims import Claim, conclude, more
from experiments.market._runs import Calendar, Runs, Settings, Study

FULL = {"market.design": "full", "thermal.policy": "fixed", "storage.strategy": "competitive"}
_TRADER = {"virtual.trader": {"buses": ["3", "10", "13", "15", "18"], "limit_mw": 500}}
FORECAST, HEDGED = "wind sells its forecast", "wind hedges"
VIRTUAL, FAILURES = "wind sells its forecast, with virtual traders", "wind hedges, and units fail"
VARIANTS: dict[str, Settings] = {
    FORECAST: {"wind.offer": "forecast"},
    VIRTUAL: {"wind.offer": "forecast", **_TRADER},
    HEDGED: {},
    FAILURES: {"forced_outages.enabled": True},
}


@with_options(Study)
def main(study: Study) -> None:
    calendar = Calendar.spread(study.weeks, study.quick)
    if study.weeks == 52 and not study.quick:  # the agents start with no record, and that counts
        calendar = Calendar([0], 0, 365)
    variants = {(name,): settings for name, settings in VARIANTS.items()}
    runs = study.run(FULL, ["market"], variants, (), calendar)
    conclude("Between the two markets", runs, _claims(runs))


def _claims(runs: Runs) -> Iterator[Claim]:
    wind = (runs.daily(name, figure="wind_profit_usd") for name in (HEDGED, FORECAST))
    yield more("Wind earns more when it hedges", *wind)
    sign = 1 if _gap_usd(runs, FORECAST).sum() > 0 else -1
    gaps = (sign * _gap_usd(runs, name) for name in (FORECAST, VIRTUAL))
    yield more("Virtual traders narrow the gap between the markets, valued on all load", *gaps)


def _gap_usd(runs: Runs, name: str) -> pd.Series:
    later, ahead, load_mwh = (
        runs.daily(name, figure=figure)
        for figure in ("real_time_mean_lmp_usd_mwh", "mean_lmp_usd_mwh", "load_mwh")
    )
    return (later - ahead) * load_mwh
