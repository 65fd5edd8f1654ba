"""Settings that are valid, but that nothing in this run would read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from agents.settings import StorageOwnerSettings, is_custom
from markets.errors import InputError
from markets.operation.real_time.settings import SHORT_STEP_MINUTES
from markets.system.case import Case
from simulator.config.dotted import flatten
from simulator.config.settings import Config

_CHOICE = {"storage": "strategy", "thermal": "policy"}
# Those that users set in the belief that they apply to all: table, key, and who reads it.
_NARROW = (
    ("thermal", "exploration", "policy", ("learning",)),
    ("thermal", "hindsight", "policy", ("learning",)),
    ("thermal", "multiplier", "policy", ("fixed",)),
    ("thermal", "multipliers", "policy", ("schedule", "random", "learning", "best-response")),
    ("thermal", "memory", "policy", ("learning",)),
    ("storage", "charging_bid_usd_mwh", "strategy", ("competitive",)),
)
_OF_THE_SEARCH = {"engine", "search", "information", "order_share"}


def unused_settings(config: Config, case: Case, days: range) -> Iterator[tuple[str, str]]:
    """Each such key, and why it has no effect."""
    yield from _of_owners(config, case)
    yield from _of_prices(config, case)
    if config.investment.model_dump(exclude_defaults=True):
        yield "investment", "only `gridbid invest` reads it"
    if config.market.commitment == "none":
        for key in config.commitment.model_dump(exclude_defaults=True):
            yield f"commitment.{key}", "market.commitment is 'none'"
    rolling = config.market.real_time == "rolling"
    owners: dict[str, StorageOwnerSettings] = {"storage": config.storage}
    owners |= {f"storage.owners.{name}": own for name, own in config.storage.owners.items()}
    if not rolling:
        keys = [f"real_time.{key}" for key in config.real_time.model_dump(exclude_defaults=True)]
        keys += [f"{place}.real_time" for place, own in owners.items() if own.real_time != "value"]
        yield from ((key, "market.real_time is not 'rolling'") for key in keys)
    long_steps = rolling and config.real_time.step_minutes > SHORT_STEP_MINUTES
    if long_steps and "dispatch_minutes" in config.real_time.model_dump(exclude_defaults=True):
        yield "real_time.dispatch_minutes", f"the steps are over {SHORT_STEP_MINUTES} minutes"
    if not config.reserves and config.market.design == "dissertation":
        keys = [f"{place}.reserves" for place, own in owners.items() if not own.reserves]
        yield from ((key, "the market buys no reserves") for key in keys)
    for key, rules in (("network.derating", config.network.derating), ("outages", config.outages)):
        for index, rule in enumerate(rules):
            # The last day still looks ahead to the one after it.
            if rule.days and (rule.days[1] < days.start or rule.days[0] > days.stop):
                yield f"{key}[{index}]", f"the run is days {days.start} to {days.stop - 1}"
    for key in config.mitigation.model_dump(exclude_defaults=True):
        reader = "cap" if key.startswith("cap") else "conduct-impact"
        if config.market.mitigation != reader:
            yield f"mitigation.{key}", f"market.mitigation is not {reader!r}"
    if config.wind.model != "ensemble" and "widening" in config.wind.model_dump(
        exclude_defaults=True
    ):
        yield "wind.widening", "wind.model is not 'ensemble'"
    if config.market.carbon_usd_t and not any(unit.co2_t_mwh for unit in case.generators):
        yield "market.carbon_usd_t", "no generator of the case has a co2_t_mwh"
    if config.forced_outages.scale != 1 and not config.forced_outages.enabled:
        yield "forced_outages.scale", "forced_outages.enabled is false"
    for key in ("zones", "transfer_share") if config.market.pricing == "nodal" else ():
        if key in config.network.model_dump(exclude_defaults=True):
            yield f"network.{key}", "market.pricing is not 'zonal'"
    if config.network.contingencies == "none" and config.network.emergency_scale != 1:
        yield "network.emergency_scale", "network.contingencies is 'none'"
    elif config.network.contingencies != "none" and not config.network.enabled:
        yield "network.contingencies", "network.enabled is false"
    for name, device in config.storage.devices.items():
        own = next((each for each in case.storage if each.name == name), None)
        if own and device.depth_exponent and own.cycle_life == float("inf"):
            yield f"storage.devices.{name}.depth_exponent", "the device has no cycle_life"


def _of_prices(config: Config, case: Case) -> Iterator[tuple[str, str]]:
    given = config.prices.model_dump(exclude_defaults=True)
    if case.prices is None:
        yield from ((f"prices.{key}", "the case is no file of prices") for key in given)
        return
    if "real_time" in given and not config.market.real_time:
        yield "prices.real_time", "market.real_time is false"
    if "net_load" in given and "impact_usd_mwh_gw" in given:
        yield "prices.net_load", "prices.impact_usd_mwh_gw states the impact"
    for table in ("wind", "thermal", "load", "network"):
        given, usual = (
            getattr(each, table).model_dump(exclude={"offer"}) for each in (config, Config())
        )
        if given != usual:
            yield table, "the case is a file of prices"
    for key in config.storage.model_dump(exclude_defaults=True).keys() & _OF_THE_SEARCH:
        yield f"storage.{key}", "on a known curve of prices, one linear program gives the plan"


def market_notes(config: Config, case: Case) -> Iterator[str]:
    """What the case holds and this market leaves out, unless the case itself asks for that."""
    market = config.market
    if case.design != "dissertation":
        if case.has_commitment_data and market.commitment == "none":
            yield (
                "market.commitment is 'none', so the case's minimum outputs, minimum times, "
                "no-load costs and start-up costs do not count."
            )
        if case.reserves and market.design == "dissertation":
            yield "market.design is 'dissertation', so the case's reserves are not bought."
        if not config.forced_outages.enabled and any(u.forced_outage_rate for u in case.generators):
            yield "No unit fails at its forced_outage_rate until forced_outages.enabled is true."
    if market.pricing == "zonal" and len(set(case.zones.values())) < 2:
        yield "The case has no zones, so all buses are one. network.zones gives it some."
    if market.real_time == "rolling" and not (case.has_actuals or case.prices):
        yield (
            "The case has no actual series, so real time has no forecast error. Its prices still "
            "differ from the day-ahead ones, as storage trades again and the ISO looks less far."
        )


def refuse_unread_options(config: Config, kind: str, owners: Sequence[str]) -> None:
    """`options` are the arguments of a `file.py:Class`, which one of these owners must have."""
    table = getattr(config, kind)
    readers = {name for name in owners if is_custom(getattr(table.of(name), _CHOICE[kind]))}
    unread = [f"{kind}.options"] if table.options and not readers else []
    unread += [
        f"{kind}.owners.{name}.options"
        for name, own in table.owners.items()
        if own.options and name not in readers
    ]
    if unread:
        raise InputError(
            f"{unread[0]} would be ignored: only a strategy from a file.py:Class takes options. "
            f"A built-in one has its settings under [{kind}]."
        )


def without_others_options(config: Config, others: Iterable[Mapping[str, Any]]) -> Config:
    """Without the options that are meant for a user's strategy in one of these other runs, which
    are given by their dotted settings."""
    return without_unread_options(config, {k for each in others for k in _kinds_with_own(each)})


def without_unread_options(config: Config, kinds: Iterable[str] = tuple(_CHOICE)) -> Config:
    data = config.to_dict()
    for kind in kinds:
        common, choice = data[kind], _CHOICE[kind]
        for own in common["owners"].values():
            if not is_custom(own.get(choice, common[choice])):
                own.pop("options", None)
        if kind not in _kinds_with_own(flatten(data)):
            common["options"] = {}
    return Config(**data)


def _kinds_with_own(settings: Mapping[str, Any]) -> set[str]:
    return {key.partition(".")[0] for key, v in settings.items() if is_custom(str(v))} & {*_CHOICE}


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
