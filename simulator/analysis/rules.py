"""How often the limits of users' rules bound, and at what price."""

from markets.arrays import HOURS
from simulator.common.wording import Table, fixed, whole
from simulator.results.reader import Results
from simulator.results.schema import stage_table, stages_of

_BINDING = 1e-6  # a lower price is the solver's noise


def limits_table(results: Results) -> Table:
    """A row for each limit in each market."""
    stages = stages_of(results.config)
    rules, rows = results.manifest.get("rules", {}), []
    for stage in stages if rules else ():
        prices = results.table(stage_table(stage, "rules")).query("quantity == 'price'")
        for (rule, limit), price in prices.groupby(["rule", "name"])["value"]:
            if limit in rules[rule]["limits"]:
                hours = (price > _BINDING).mean() * HOURS * len(results.days)
                figures = whole(hours), fixed(price.mean(), 2), fixed(price.max(), 2)
                rows.append([f"{rule}: {limit}", stage.replace("_", "-"), *figures])
    return Table(
        ["Limit", "Market", "Hours binding", "Mean price, $", "Highest, $"], rows, labels=2
    )
