"""What a run's page says of users' rules."""

from markets.core.ledger import LOAD
from simulator.common.wording import Table, dollars, whole
from simulator.results.reader import Results
from simulator.results.schema import NO_UNIT

_PREFIX = "rules."  # of the category of a rule's payments


def rule_names(results: Results) -> list[str]:
    return list(results.manifest.get("rules", {}))


class RulePayments:
    """Adds up what each rule paid to each kind of account."""

    def __init__(self, results: Results) -> None:
        self._usd: dict[tuple[str, str, str], float] = {}  # by rule, payment and receiver
        stored = results._open()
        for part in stored.parts if rule_names(results) else ():
            rows = stored.read("payments", part).to_pandas()
            for row in rows[rows["category"].str.startswith(_PREFIX)].itertuples():
                receiver = row.account if row.kind == NO_UNIT else row.kind
                key = row.category.removeprefix(_PREFIX), row.product, receiver
                self._usd[key] = self._usd.get(key, 0.0) + row.usd

    def table(self) -> Table:
        rows = [[*key, whole(usd)] for key, usd in self._usd.items()]
        return Table(["Rule", "Payment", "Paid to", "All days, $"], rows, labels=3)

    def sentences(self) -> list[str]:
        """For the lead, whose figures for load and storage count these payments."""
        parts = []
        for receiver in (LOAD, "storage"):
            usd = sum(usd for (_, _, to), usd in self._usd.items() if to == receiver)
            if round(usd) > 0:
                parts.append(f"paid {receiver} {dollars(usd)}")
            elif round(usd) < 0:
                parts.append(f"charged {receiver} {dollars(-usd)}")
        return [f"That counts your rules, which {' and '.join(parts)}."] if parts else []
