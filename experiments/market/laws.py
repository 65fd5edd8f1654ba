"""Whether the market obeys plain laws of economics, with thermal offers at cost.

Every run is paired with the others on the same weeks. Cost is system cost, which counts shortfalls
and lost load, less the gain in stored energy.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from experiments.common.options import require_known, with_options
from experiments.common.output import section
from experiments.market._claims import Claim, conclude, more, similar
from experiments.market._runs import PROFIT, Calendar, Runs, Settings, Study
from markets.analysis.conduct import Counterfactuals, holdings
from markets.readers import load_case
from simulator import load_results
from simulator.analysis import placebo
from simulator.analysis.comparison import with_welfare
from simulator.config.settings import Config
from simulator.results.stream import Walk

LAWS = ("price-taker", "owners", "monopolist", "spare-reserve", "measure", "noise")
BENCHMARK = {"daily": "competitive", "lookahead": "competitive-lookahead"}
OWNERS = (2, 4, 12)
COST_SHARE, PROFIT_SHARE, PREDICTION_SHARE = 0.01, 0.85, 0.3
_USUAL_DAYS = "Without days of lost load"
_SPARE_RESERVE = f"{Path(__file__).with_name('_spare_reserve.py')}:SpareReserve"


@with_options(Study, weeks=13)
def main(
    study: Study,
    case: Annotated[str, typer.Option(help="rts24 or rts73.")] = "rts24",
    design: Annotated[str, typer.Option(help="`market.design`.")] = "full",
    law: Annotated[
        list[str] | None, typer.Option(help=f"Of {', '.join(LAWS)}; repeat it. Default: all.")
    ] = None,
    owner: Annotated[str, typer.Option(help="Whose potential gain is put to the test.")] = "g12",
) -> None:
    require_known("law", law, LAWS)
    laws = [name for name in law or LAWS if name != "spare-reserve" or design == "full"]
    common = {"case": case, "market.design": design, "thermal.policy": "fixed"}
    calendar = replace(Calendar.spread(study.weeks, study.quick), burn_in_days=0)
    variants = {(name,): settings for name, settings in _variants(case, laws).items()}
    runs = study.run(common, ["storage"], variants, [], calendar)
    tests = [_CLAIMS[name] for name in laws if name in _CLAIMS]
    claims = [claim for test in tests for claim in test(runs)]
    if scarce := _days_of_lost_load(runs):
        usual = replace(runs, left_out=scarce)
        claims += [
            replace(claim, claim=f"{_USUAL_DAYS}: {claim.claim}")
            for test in tests
            for claim in test(usual)
        ]
    if "measure" in laws:
        claims += _a_measure_predicts(study, common, calendar, owner)
    table = _outcomes(runs, [name for (name,) in variants])
    if scarce:
        table = table.merge(
            _outcomes(usual, table["storage"]), on="storage", suffixes=("", "_usual")
        )
    notes = ["\n".join(section(study.out, "outcomes", "Profit and cost", table, ",.2f"))]
    if scarce:
        notes.append(f"Some run lost load on these days: {', '.join(map(str, scarce))}.")
    if "noise" in laws:
        notes.append(_noise(runs))
    conclude(f"Laws of economics: {case}, {design} design", runs, claims, notes)


def _variants(case: str, laws: Sequence[str]) -> dict[str, Settings]:
    strategies = ["competitive"]
    if "price-taker" in laws:
        strategies += ["competitive-lookahead", "price-taker"]
    if "owners" in laws:
        strategies += ["daily"]
    if "monopolist" in laws or "spare-reserve" in laws:
        strategies += ["competitive-lookahead", *BENCHMARK]
    variants: dict[str, Settings] = {name: {"storage.strategy": name} for name in strategies}
    if "owners" in laws:
        variants |= {f"{count} owners": _shared_among(case, count) for count in OWNERS}
    if "spare-reserve" in laws:
        for name in BENCHMARK:
            own = {"storage.strategy": _SPARE_RESERVE, "storage.options.strategy": name}
            variants[f"{name}, reserve at cost"] = own
    if "noise" in laws:
        variants["placebo"] = {**variants["competitive"], **placebo.placebo_settings(Config())}
    return variants


def _shared_among(case: str, owners: int) -> Settings:
    """The same fleet. Devices are cut into equal parts until there is one for each owner, and the
    largest part that is left goes to the owner who has least."""
    devices = sorted(load_case(case).storage, key=lambda device: -device.power_mw)
    parts, held_mw = max(owners // len(devices), 1), [0.0] * owners
    tables: dict[str, Any] = {}
    for device in devices:
        for part in range(parts):
            owner = held_mw.index(min(held_mw))
            held_mw[owner] += device.power_mw / parts
            tables[f"{device.name}-{part + 1}"] = {
                "owner": f"owner-{owner + 1}",
                "bus": device.bus,
                "power_mw": device.power_mw / parts,
                "energy_mwh": device.energy_mwh / parts,
                "initial_soc_mwh": device.initial_soc_mwh / parts,
                "charge_efficiency": device.charge_efficiency,
                "discharge_efficiency": device.discharge_efficiency,
                "cost_usd_mwh": device.cost_usd_mwh,
            }
    return {"storage.strategy": "daily", "storage.case_devices": False, "storage.devices": tables}


def _cost(runs: Runs, name: str) -> pd.Series:
    stored = runs.daily(name) - runs.daily(name, figure="storage_profit_usd")
    return runs.daily(name, figure="system_cost_usd") - stored


def _days_of_lost_load(runs: Runs) -> list[int]:
    """One such day can outweigh months, and no bidder can foresee it."""
    return sorted(set(runs.rows("daily").query("lost_load_mwh > 0.001")["day"]))


def _is_competitive(runs: Runs, name: str, benchmark: str) -> Iterator[Claim]:
    costs = _cost(runs, name), _cost(runs, benchmark)
    yield similar(f"Cost under {name} is that under {benchmark}", *costs, COST_SHARE)
    text = f"Profit under {name} is at least {100 * PROFIT_SHARE:g} % of that under {benchmark}"
    yield more(text, runs.daily(name), PROFIT_SHARE * runs.daily(benchmark))


def _a_price_taker_is_competitive(runs: Runs) -> Iterator[Claim]:
    return _is_competitive(runs, "price-taker", "competitive-lookahead")


def _rivals_compete(runs: Runs) -> Iterator[Claim]:
    for name in ("4 owners", "12 owners"):
        yield from _is_competitive(runs, name, "competitive")
        yield more(f"One owner earns more than {name}", runs.daily("daily"), runs.daily(name))
    for fewer, many in pairwise(("daily", "2 owners", "4 owners")):
        yield more(f"Profit falls from {fewer} to {many}", runs.daily(fewer), runs.daily(many))


def _a_monopolist_gains(runs: Runs) -> Iterator[Claim]:
    for name, benchmark in BENCHMARK.items():
        yield more(f"{name} earns more than {benchmark}", runs.daily(name), runs.daily(benchmark))


def _spare_reserve_does_not_pay(runs: Runs) -> Iterator[Claim]:
    for name in BENCHMARK:
        text = f"{name} earns more than its own orders with all reserve at cost"
        yield more(text, runs.daily(name), runs.daily(f"{name}, reserve at cost"))


_CLAIMS = {
    "price-taker": _a_price_taker_is_competitive,
    "owners": _rivals_compete,
    "monopolist": _a_monopolist_gains,
    "spare-reserve": _spare_reserve_does_not_pay,
}


def _a_measure_predicts(
    study: Study, common: Settings, calendar: Calendar, owner: str
) -> Iterator[Claim]:
    """The best markups are found as `gridbid power` finds them, and the owner then runs them."""
    study = replace(study, out=study.out / "measure", runs=None)
    common = {**common, "storage.strategy": "competitive"}
    at_cost = study.run(common, ["offers"], {("cost",): {}}, ["all"], calendar)
    days = [day for folder in at_cost.folders("cost") for day in _best_markups(folder, owner)]
    best = pd.DataFrame(days, columns=["day", "multiplier", "gain_usd"]).set_index("day")
    multipliers = best["multiplier"].reindex(range(best.index.max() + 1), fill_value=1.0)
    own = {f"thermal.owners.{owner}": {"policy": "schedule", "multipliers": multipliers.tolist()}}
    marked_up = study.run(common, ["offers"], {("best",): own}, ["ledger"], calendar)
    after, before = (
        runs.rows("ledger").groupby(["owner", "day"])["profit_usd"].sum()[owner]
        for runs in (marked_up, at_cost)
    )
    text = f"The potential gain of {owner} is what running its markups gains"
    gains = best["gain_usd"], after - before
    yield similar(text, *gains, PREDICTION_SHARE)
    if scarce := _days_of_lost_load(at_cost) + _days_of_lost_load(marked_up):
        potential, gained = (usd.mask(usd.index.isin(scarce), 0.0) for usd in gains)
        yield similar(f"{_USUAL_DAYS}: {text}", potential, gained, PREDICTION_SHARE)


def _best_markups(folder: Path, owner: str) -> Iterator[tuple[int, float, float]]:
    walk = Walk(load_results(folder))
    known = {holding.owner: holding for holding in holdings(walk.assets)}
    require_known("owner", [owner], list(known))
    for day, settlement in walk.settlements():
        others = Counterfactuals.of(settlement, walk.tomorrow(day))
        yield day, *others.best_markup(known[owner])


def _outcomes(runs: Runs, names: Iterable[str]) -> pd.DataFrame:
    least_usd = _cost(runs, "competitive").sum()
    return pd.DataFrame(
        {
            "storage": name,
            "profit_usd": runs.daily(name).sum(),
            "cost_above_competitive_percent": 100 * (_cost(runs, name).sum() / least_usd - 1),
        }
        for name in names
    )


def _noise(runs: Runs) -> str:
    daily = with_welfare(runs.rows("daily")).set_index(["storage", "day"])
    floor = placebo.noise_floor(
        placebo.system_noise(daily.loc["placebo"], daily.loc["competitive"])
    )
    return (
        f"The noise floor, from a placebo: {floor['system_cost_usd']:,.0f} $ of system cost, "
        f"{floor['load_payment_usd']:,.0f} $ of cost to load, and {floor[PROFIT]:,.0f} $ of "
        "storage's profit."
    )
