"""One, two and four storage owners, against thermal rivals that offer at cost or learn."""

from collections.abc import Iterator

from experiments.common.options import with_options
from experiments.common.output import panels, save_figure, save_table
from experiments.market._charts import bars, crossed
from experiments.market._claims import Claim, conclude, more
from experiments.market._runs import PROFIT, Calendar, Runs, Study

ISO = "ISO dispatch"
# The owner of each of es1 to es4. Two owners hold 94 and 93 MW.
OWNERS = {"1 owner": "aaaa", "2 owners": "aaab", "4 owners": "abcd"}
LEARNING_DAYS = 28  # learners first try every multiplier


@with_options(Study)
def main(study: Study) -> None:
    # One unbroken run each, since the thermal owners learn as they go.
    year = Calendar([0], LEARNING_DAYS, 7 * study.weeks)
    calendar = Calendar([21], 0, 2) if study.quick else year
    structures = {ISO: {"storage.strategy": "competitive"}} | {
        name: {f"storage.devices.es{n}.owner": owner for n, owner in enumerate(owners, 1)}
        for name, owners in OWNERS.items()
    }
    variants = {
        (policy, name): {"thermal.policy": policy, **settings}
        for policy in ("fixed", "learning")
        for name, settings in structures.items()
    }
    daily, labels = {"storage.strategy": "daily"}, ("thermal", "structure")
    found = study.run(daily, labels, variants, ["ledger", "plans"], calendar)

    ledger = found.rows("ledger").query("kind == 'storage'")
    owners = ledger.groupby(["thermal", "structure", "owner"], sort=False, as_index=False)
    save_table(owners[["profit_usd", "adjusted_profit_usd"]].sum(), study.out, "owners")
    _draw(found)
    conclude("Storage ownership", found, _claims(found), _notes(found))


def _draw(runs: Runs) -> None:
    totals = runs.totals()
    totals["thermal"] += " rivals"
    figure, (profit, cost) = panels(2)
    bars(profit, crossed(totals, "structure", "thermal"), "")
    costs = crossed(totals, "structure", "thermal", "production_cost_usd")
    bars(cost, (costs - costs.loc[ISO]).drop(ISO), "", "Production cost above ISO dispatch (k$)")
    save_figure(figure, runs.study.out, "ownership")


def _claims(runs: Runs) -> Iterator[Claim]:
    for policy in ("fixed", "learning"):
        for first, second in (("1 owner", ISO), ("1 owner", "2 owners"), ("2 owners", "4 owners")):
            text = f"Rivals {policy}: storage earns more under {first} than under {second}"
            yield more(text, runs.daily(policy, first), runs.daily(policy, second))
        costs = [
            runs.daily(policy, s, figure="production_cost_usd") for s in ("1 owner", "4 owners")
        ]
        yield more(f"Rivals {policy}: production costs more under 1 owner than under 4", *costs)
    profits = [runs.daily(policy, "1 owner") for policy in ("learning", "fixed")]
    yield more("One owner earns more against learning rivals than against fixed ones", *profits)


def _notes(runs: Runs) -> Iterator[str]:
    planned = runs.rows("plans").groupby(["thermal", "structure"])["planned_profit_usd"].sum()
    earned = runs.totals().set_index(["thermal", "structure"])
    for (policy, name), usd in planned.items():
        cash, adjusted = earned.loc[(policy, name), ["storage_profit_usd", PROFIT]]
        yield (
            f"Rivals {policy}, {name}: planned {usd:,.0f} $, earned {cash:,.0f} $ in cash and "
            f"{adjusted:,.0f} $ adjusted."
        )
