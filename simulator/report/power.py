"""Why the measures of market power do or do not name the owners of storage."""

from collections.abc import Iterator

from simulator.analysis.market_power import MarketPower
from simulator.common.wording import dollars

_LEAST_USD = 0.5  # as in the measures, a smaller sum is none
_MOST_OWNERS = 4


def storage_findings(power: MarketPower) -> Iterator[str]:
    """A sentence for each owner of storage. One that gained is named above only if load paid."""
    totals = power.owners.groupby("owner")[["extra_profit_usd", "load_impact_usd"]].sum()
    storing = totals.loc[power.storage["owner"].unique()]
    for owner, gain_usd, load_usd in storing.nlargest(
        _MOST_OWNERS, "extra_profit_usd"
    ).itertuples():
        who = f"The storage owner {owner!r}"
        gained = f"{who} gained {dollars(gain_usd)} over competitive dispatch of the same days"
        if gain_usd < _LEAST_USD:
            yield f"{who} gained nothing over competitive dispatch of the same days."
        elif load_usd >= _LEAST_USD:
            yield f"{gained}, and raised the cost to load by {dollars(load_usd)}."
        elif load_usd > -_LEAST_USD:
            yield f"{gained}. It is not named above, because the cost to load did not change."
        else:
            yield (
                f"{gained}. It is not named above, because the cost to load fell, by "
                f"{dollars(-load_usd)}. Storage can gain by holding prices down while it charges."
            )
