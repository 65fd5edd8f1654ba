"""MATPOWER's fixed zonal reserves, as its `toggle_reserves` defines them."""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from markets.arrays import HOURS
from markets.errors import InputError
from markets.readers.matpower.mfile import MFile, Row
from markets.system.case import Reserve, UnitOffer
from markets.system.snapshot import Snapshot, ZonalReserves

_RAMP_10 = 18  # the column of mpc.gen with what a unit can add in ten minutes
_RESPONSE_MINUTES = 10.0


def read_reserves(file: MFile, units: Sequence[Row], kept: Sequence[Row]) -> ZonalReserves | None:
    """`units` are all the rows of mpc.gen, and `kept` those in service."""
    if not file.has("reserves.zones"):
        return None
    rows = file.rows("reserves.zones")
    zones = [[row.value(at + 1, "zones") != 0 for at in range(len(units))] for row in rows]
    for row in (row for row in rows if len(row.cells) > len(units)):
        row.problem("zones", f"it has {len(row.cells)} columns, for {len(units)} generators")
    members = np.array(zones, dtype=bool).reshape(len(rows), len(units))
    offering = members.any(axis=0)

    def by_unit(name: str, unlimited: bool = False) -> np.ndarray:
        """The file lists all generators, or only those in a zone."""
        given, values = _vector(file, name, unlimited), np.zeros(len(units))
        if len(given) in (len(units), offering.sum()):
            values[offering | (len(given) == len(units))] = given
        elif file.has(f"reserves.{name}"):
            cause = f"mpc.reserves.{name} has {len(given)} values, for {len(units)} generators"
            file.findings.add(file.path.name, None, None, cause)
        return values

    required_mw, usd_mw = _vector(file, "req"), by_unit("cost")
    most_mw = by_unit("qty", True) if file.has("reserves.qty") else np.full(len(units), inf)
    if len(required_mw) != len(rows):
        cause = f"mpc.reserves.req has {len(required_mw)} values, for {len(rows)} zones"
        file.findings.add(file.path.name, None, None, cause)
    ramps_mw = [
        row.value(_RAMP_10, "RAMP_10", True) if len(row.cells) >= _RAMP_10 else 0 for row in kept
    ]
    own = [row.number - 1 for row in kept]
    most_mw = np.minimum(most_mw[own], [mw or inf for mw in ramps_mw])
    return ZonalReserves(members[:, own], np.array(required_mw), usd_mw[own], most_mw)


def _vector(file: MFile, name: str, unlimited: bool = False) -> list[float]:
    values = []
    for row in file.rows(f"reserves.{name}"):
        for position in range(1, len(row.cells) + 1):
            values.append(row.value(position, name, unlimited))
            if values[-1] < 0:
                row.problem(name, f"{values[-1]:g} is negative")
    return values


def as_products(
    snapshot: Snapshot, present: set[str]
) -> tuple[tuple[Reserve, ...], tuple[UnitOffer, ...]]:
    """A product for each zone. A unit offers that of its smallest, which lies within the next."""
    if (held := snapshot.reserves) is None:
        return (), ()
    order = np.argsort(held.members.sum(axis=1), kind="stable").tolist()
    names, offered = [f"zone{zone + 1}" for zone in range(len(order))], set[int]()
    products, offers = {}, list[UnitOffer]()
    for place, zone in enumerate(order):
        members = np.flatnonzero(held.members[zone]).tolist()
        own = [at for at in members if at not in offered and snapshot.units[at].name in present]
        offered.update(members)
        wider = next(_wider(held, zone, order[place + 1 :]), None)
        products[zone] = Reserve(
            names[zone],
            "up",
            np.full(HOURS, held.required_mw[zone]),
            _RESPONSE_MINUTES,
            units=tuple(snapshot.units[at].name for at in own),
            storage=False,
            within=None if wider is None else names[wider],
        )
        for at in own:
            terms = float(held.usd_mw[at]), float(held.most_mw[at])
            offers.append(UnitOffer(snapshot.units[at].name, names[zone], *terms))
    return tuple(products[zone] for zone in sorted(products)), tuple(offers)


def _wider(held: ZonalReserves, zone: int, larger: Sequence[int]) -> Iterator[int]:
    sharing = [other for other in larger if (held.members[other] & held.members[zone]).any()]
    for other in sharing:
        if (held.members[zone] & ~held.members[other]).any():
            raise InputError(
                f"mpc.reserves.zones: rows {zone + 1} and {other + 1} overlap, and neither holds "
                "the other. `gridbid clear` takes such zones, and a run only nested ones."
            )
    yield from sharing
