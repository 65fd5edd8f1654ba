"""The rules for what only some cases have: charge targets, offers of reserve, and zones."""

from collections.abc import Iterator

from markets.system.case import Case
from markets.system.faults import Faults, Problem, suggestion
from markets.system.numbers import declared_faults
from markets.system.storage import ChargeTarget, Storage


def further_problems(case: Case) -> Iterator[Problem]:
    yield from _target_problems(case)
    yield from _offer_problems(case)
    yield from _zone_problems(case)


def _target_problems(case: Case) -> Iterator[Problem]:
    devices, seen = {device.name: device for device in case.storage}, set()
    for index, target in enumerate(case.charge_targets):
        faults = list(declared_faults(target))
        if target.storage not in devices:
            hint = suggestion(target.storage, devices)
            faults.append(("storage", f"unknown storage device {target.storage!r}{hint}"))
        elif not faults:
            faults += _target_faults(target, devices[target.storage])
        if (target.storage, target.after_h) in seen:
            faults.append(("after_h", "the device has a target at that time already"))
        seen.add((target.storage, target.after_h))
        for field, cause in faults:
            yield Problem("charge_targets", index, field, cause)


def _target_faults(target: ChargeTarget, device: Storage) -> Faults:
    if target.after_h % 1:
        yield "after_h", f"{target.after_h:g} is no whole hour"
    if target.least_mwh > device.energy_mwh:
        yield "least_mwh", f"it is above the device's capacity of {device.energy_mwh:g} MWh"
    if target.most_mwh < max(target.least_mwh, device.min_soc_mwh):
        yield "most_mwh", "it is below least_mwh, or below the device's min_soc_mwh"


def _offer_problems(case: Case) -> Iterator[Problem]:
    sellers = {unit.name for unit in case.sellers}
    devices, seen = {device.name for device in case.storage}, set()
    for index, offer in enumerate(case.reserve_offers):
        faults = list(declared_faults(offer))
        if offer.unit in devices:
            faults.append(("unit", f"{offer.unit!r} is storage, whose owner makes its offers"))
        elif offer.unit not in sellers:
            faults.append(("unit", f"unknown unit {offer.unit!r}{suggestion(offer.unit, sellers)}"))
        if (offer.unit, offer.reserve) in seen:
            faults.append(("reserve", f"{offer.unit!r} has an offer of {offer.reserve!r} already"))
        seen.add((offer.unit, offer.reserve))
        for field, cause in faults:
            yield Problem("reserve_offers", index, field, cause)


def _zone_problems(case: Case) -> Iterator[Problem]:
    if not case.zones:
        return
    for index, bus in enumerate(case.grid.buses):
        if not case.zones.get(bus):
            yield Problem("buses", index, "zone", "other buses have a zone, so it needs one too")
