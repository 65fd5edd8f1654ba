"""Settings that are valid, but that no owner's strategy or policy would read."""

from collections.abc import Iterator

from markets.case import Case
from simulator.config import Config

# Those that users set in the belief that they apply to all: table, key, and who reads it.
_NARROW = (
    ("thermal", "multiplier", "policy", "fixed"),
    ("storage", "charging_bid_usd_mwh", "strategy", "competitive"),
)


def unused_settings(config: Config, case: Case) -> Iterator[tuple[str, str]]:
    """Each such key, and what would read it."""
    for kind, key, choice, reader in _NARROW:
        table = getattr(config, kind)
        owners = {unit.owner for unit in (case.generators if kind == "thermal" else case.storage)}
        places = [(kind, table, owners)]
        places += [(f"{kind}.owners.{name}", own, {name}) for name, own in table.owners.items()]
        for place, settings, names in places:
            changed = getattr(settings, key) != type(settings).model_fields[key].default
            if changed and all(getattr(table.of(name), choice) != reader for name in names):
                yield f"{place}.{key}", f"{choice} = '{reader}'"
