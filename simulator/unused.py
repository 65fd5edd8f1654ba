"""Settings that are valid, but that nothing in this run would read."""

from collections.abc import Iterator

from markets.case import Case
from simulator.config import Config

# Those that users set in the belief that they apply to all: table, key, and who reads it.
_NARROW = (
    ("thermal", "multiplier", "policy", ("fixed",)),
    ("thermal", "multipliers", "policy", ("schedule", "random", "learning", "best-response")),
    ("thermal", "memory", "policy", ("learning",)),
    ("storage", "charging_bid_usd_mwh", "strategy", ("competitive",)),
)


def unused_settings(config: Config, case: Case, days: range) -> Iterator[tuple[str, str]]:
    """Each such key, and why it has no effect."""
    yield from _of_owners(config, case)
    if config.market.commitment == "none":
        for key in config.commitment.model_dump(exclude_defaults=True):
            yield f"commitment.{key}", "market.commitment is 'none'"
    for index, rule in enumerate(config.network.derating):
        # The last day still looks ahead to the one after it.
        if rule.days and (rule.days[1] < days.start or rule.days[0] > days.stop):
            yield f"network.derating[{index}]", f"the run is days {days.start} to {days.stop - 1}"


def _of_owners(config: Config, case: Case) -> Iterator[tuple[str, str]]:
    for kind, key, choice, readers in _NARROW:
        table = getattr(config, kind)
        owners = {unit.owner for unit in (case.generators if kind == "thermal" else case.storage)}
        places = [(kind, table, owners)]
        places += [(f"{kind}.owners.{name}", own, {name}) for name, own in table.owners.items()]
        for place, settings, names in places:
            changed = getattr(settings, key) != type(settings).model_fields[key].default
            if changed and all(getattr(table.of(name), choice) not in readers for name in names):
                yield (
                    f"{place}.{key}",
                    f"only {choice} = {' or '.join(map(repr, readers))} reads it",
                )
