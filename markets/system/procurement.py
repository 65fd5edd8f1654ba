"""Which reserves a run buys: those of its design, and those of the `[reserves]` tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from markets.arrays import HOURS, Bools, Floats
from markets.errors import InputError
from markets.settings import Design, Settings
from markets.system.case import Case, Generator, Plant, Reserve
from markets.system.faults import suggestion
from markets.system.prices import PRICE_LIMIT_USD_MWH
from markets.system.products import ReserveProducts

_OTHER_SOURCES = ("energy", "real_time", "redispatch", "uplift")  # of revenue, beside the products
# The default flexible reserve. A rule that looked at a case's own actual wind would see the future.
FLEXIBLE_WIND_SHARE = 0.33
DEFAULT_DEPTH_MW = 500.0  # of a product that is known by its price


class DemandStep(Settings):
    share: float = Field(gt=0, le=1, description="This share of the requirement...")
    usd_mw: float = Field(ge=0, description="...is bought only up to this price.")


class ReserveSettings(Settings, coerce_numbers_to_str=True):
    direction: Literal["up", "down"] = Field("up", description="Which way output must move.")
    requirement_mw: float = Field(0.0, ge=0, le=1e7, description="Required in every hour.")
    load_share: float = Field(0.0, ge=0, le=1, description="Plus this share of the zone's load.")
    wind_share: float = Field(0.0, ge=0, le=1, description="Plus this share of its wind.")
    buses: tuple[str, ...] | None = Field(
        None, min_length=1, description="The zone, whose units may offer. Default: all buses."
    )
    response_minutes: float = Field(
        10.0, gt=0, le=1440, description="A generator offers what it can ramp in this time."
    )
    hold_hours: float = Field(
        1.0, ge=0, le=24, description="A device must be able to deliver for this long."
    )
    throughput: float = Field(
        0.0, ge=0, le=1, description="MWh that a device moves per MW held for an hour; costs wear."
    )
    thermal_offer_usd_mw: float = Field(
        0.0, ge=0, le=1e5, description="What holding a MW for an hour costs a generator."
    )
    shortfall_usd_mw: float = Field(
        500.0, gt=0, le=1e6, description="The most that the ISO pays for a MW for an hour."
    )
    demand_curve: tuple[DemandStep, ...] = Field(
        (),
        max_length=20,
        description="Steps of `share` and `usd_mw` that are worth less than that.",
    )
    within: str | None = Field(None, description="The wider product for which it counts too.")
    offline: bool = Field(False, description="Whether quick-start units that are off may offer it.")
    renewables: bool = Field(False, description="Whether all farms and plants may offer it.")
    storage: bool = Field(True, description="Whether storage devices may offer it.")
    real_time: bool = Field(True, description="false: bought a day ahead, released in real time.")
    price: str | None = Field(
        None, description="In a case of prices: its column, a file of its own, or FILE:COLUMN."
    )
    remove: bool = Field(False, description="Do not buy this product of the design.")


# What a case does not say of its own products, by how fast they are.
_REGULATION: dict[str, Any] = {
    "response_minutes": 5,
    "hold_hours": 0.5,
    "throughput": 0.1,
    "thermal_offer_usd_mw": 5,
}
_FLEXIBLE: dict[str, Any] = {"response_minutes": 60, "shortfall_usd_mw": 100}


def _as_settings(own: Reserve) -> ReserveSettings:
    minutes = own.response_minutes
    usual = _REGULATION if minutes <= 5 else _FLEXIBLE if minutes >= 20 else {}
    stated = {"direction": own.direction, "response_minutes": minutes, "buses": own.buses}
    stated |= {key: getattr(own, key) for key in ("storage", "real_time", "within", "offline")}
    return ReserveSettings(**usual | stated)


def default_reserves(wind_share: float) -> dict[str, ReserveSettings]:
    defaults = {
        "regulation_up": ReserveSettings(load_share=0.01, **_REGULATION),
        "regulation_down": ReserveSettings(direction="down", load_share=0.01, **_REGULATION),
        "spinning": ReserveSettings(load_share=0.03),
    }
    if wind_share:
        defaults["flexible_up"] = ReserveSettings(wind_share=wind_share, **_FLEXIBLE)
    return defaults


class Procurement:
    """Tables that all name products of the design change those products. If one has a new name,
    the tables are the whole list."""

    def __init__(
        self,
        case: Case,
        tables: Mapping[str, ReserveSettings],
        design: Design,
        wind_share: float = FLEXIBLE_WIND_SHARE,
    ) -> None:
        self._case = case
        self._own = {} if design == "dissertation" else {each.name: each for each in case.reserves}
        offered = {name: _as_settings(each) for name, each in self._own.items()}
        if design == "full" and not offered:
            uncertain = case.farms and case.wind_actual_mw is not None
            offered = default_reserves(wind_share if uncertain else 0.0)
        if not tables.keys() <= offered.keys():
            offered = {name: offered.get(name, ReserveSettings()) for name in tables}
        for name, own in tables.items():
            if own.price:  # a device pays dearly for not holding what it sold
                offered[name] = ReserveSettings(
                    requirement_mw=DEFAULT_DEPTH_MW, shortfall_usd_mw=PRICE_LIMIT_USD_MWH
                )
            offered[name] = offered[name].model_copy(
                update={key: getattr(own, key) for key in own.model_fields_set}
            )
        self.settings = {name: each for name, each in offered.items() if not each.remove}
        known = {*offered, *(each.name for each in case.reserves), *default_reserves(1.0)}
        for offer in case.reserve_offers:
            if offer.reserve not in known:
                raise InputError(
                    f"reserve_offers.csv: {offer.unit!r} offers {offer.reserve!r}, which is no "
                    f"reserve of the case or the configuration{suggestion(offer.reserve, known)}."
                )
        self.products = self._products(case) if self.settings else None

    def on(self, day: int) -> Floats | None:
        """(24, products): what is required besides the shares of load and wind."""
        if not self.settings:
            return None
        required = np.tile([each.requirement_mw for each in self.settings.values()], (HOURS, 1))
        for index, name in enumerate(self.settings):
            if name in self._own:
                required[:, index] += self._own[name].requirement_on(day)
        return required

    def actual_mw(self, day: int, per_hour: int) -> Floats:
        """(steps, products): likewise, as the day turns out."""
        names, actual_mw = self._case.names_in("reserve"), np.zeros((HOURS * per_hour, 0))
        if self._own:
            actual_mw = self._case.course_mw("reserve", day, per_hour)
        constant_mw = [each.requirement_mw for each in self.settings.values()]
        required = np.tile(constant_mw, (HOURS * per_hour, 1))
        for index, name in enumerate(self.settings):
            if name in self._own:
                required[:, index] += actual_mw[:, names.index(name)]
        return required

    @property
    def notes(self) -> Iterator[str]:
        if listed := [f"{name} ({self._size(name)})" for name in self.settings]:
            yield f"The market buys these reserves: {', '.join(listed)}."
        if unread := {each.reserve for each in self._case.reserve_offers} - self.settings.keys():
            yield f"The case's offers of {', '.join(sorted(unread))} do not count: none is bought."
        closed = [name for name, own in self.settings.items() if not own.storage]
        if closed and self._case.storage:
            yield (
                f"Storage may not offer {', '.join(closed)}. To admit it, set "
                f"reserves.{closed[0]}.storage = true, and so on."
            )

    def _size(self, name: str) -> str:
        own = self.settings[name]
        terms = {
            "the case's series": name in self._own,
            f"{own.requirement_mw:g} MW": own.requirement_mw,
            f"{100 * own.load_share:g} % of load": own.load_share,
            f"{100 * own.wind_share:g} % of wind": own.wind_share,
        }
        return " + ".join(text for text, counts in terms.items() if counts)

    def _products(self, case: Case) -> ReserveProducts:
        zones = [self._zone(case, name) for name in self.settings]
        renewables, farms = (*case.farms, *case.plants), len(case.farms)

        def each(key: str) -> Any:
            return np.array([getattr(own, key) for own in self.settings.values()])

        def inside(buses: list[str] | tuple[str, ...]) -> Any:
            return np.array([[bus in zone for bus in buses] for zone in zones], dtype=bool)

        wind = inside([plant.bus for plant in renewables]) & (np.arange(len(renewables)) < farms)
        devices = inside([device.bus for device in case.storage]) & each("storage")[:, None]
        may, usd_mw, most_mw = self._offers(case.sellers, inside([u.bus for u in case.sellers]))
        generators, plants = np.hsplit(may, [len(case.generators)])
        offline, nesting = generators & self._quick_starting(case), self._nesting(zones)
        for index, (name, own) in enumerate(self.settings.items()):
            if own.offline and not offline[index].any():
                raise InputError(
                    f"reserves.{name}.offline: none of its generators can start in time. One needs "
                    "commitment data, a notice within response_minutes, and a min_down_h of 1."
                )
            inner = nesting[index].sum() > 1  # whose awards can meet it
            if not (inner or may[index].any() or devices[index].any() or own.price):
                raise InputError(
                    f"reserves.{name}: no generator or storage device that could hold it stands at "
                    f"its buses ({', '.join(sorted(zones[index])[:10])})."
                )
            if own.wind_share and not wind[index].any():
                raise InputError(f"reserves.{name}.wind_share: no wind farm stands at its buses.")
        curve_share, curve_usd_mw = self._demand_curves()
        return ReserveProducts(
            names=tuple(self.settings),
            up=each("direction") == "up",
            response_h=each("response_minutes") / 60,
            hold_h=each("hold_hours"),
            throughput=each("throughput"),
            thermal_usd_mw=each("thermal_offer_usd_mw"),
            shortfall_usd_mw=each("shortfall_usd_mw"),
            load_share=each("load_share")[:, None] * inside(case.grid.buses),
            wind_share=each("wind_share")[:, None] * wind,
            generators=generators,
            devices=devices,
            real_time=each("real_time"),
            plants=plants,
            offline=offline,
            unit_usd_mw=usd_mw,
            unit_mw=most_mw,
            counts=nesting,
            curve_share=curve_share,
            curve_usd_mw=curve_usd_mw,
        )

    def _offers(
        self, sellers: Sequence[Generator | Plant], in_zone: Bools
    ) -> tuple[Bools, Floats, Floats]:
        """Who may offer, at what price and how much at most, each (products, sellers)."""
        names, products = [unit.name for unit in sellers], list(self.settings)
        thermal = np.array([isinstance(unit, Generator) for unit in sellers], dtype=bool)
        may, usd_mw = np.zeros_like(in_zone), np.zeros(in_zone.shape)
        for index, (name, own) in enumerate(self.settings.items()):
            listed = self._own[name].units if name in self._own else None
            may[index] = thermal if listed is None else np.isin(names, listed)
            if "renewables" in own.model_fields_set:
                may[index, ~thermal] = own.renewables
            usd_mw[index, thermal] = own.thermal_offer_usd_mw
        most_mw, place = np.full(in_zone.shape, np.inf), {n: at for at, n in enumerate(names)}
        for offer in self._case.reserve_offers:
            if offer.reserve not in products:
                continue
            where = products.index(offer.reserve), place[offer.unit]
            if not in_zone[where]:
                raise InputError(
                    f"reserve_offers.csv: {offer.unit!r} offers {offer.reserve!r}, but stands "
                    "outside that reserve's buses."
                )
            may[where], usd_mw[where], most_mw[where] = True, offer.usd_mw, offer.mw
        return may & in_zone, usd_mw, most_mw

    def _quick_starting(self, case: Case) -> Bools:
        """(products, generators). A longer minimum down-time could keep a unit from starting."""
        quick = np.zeros((len(self.settings), len(case.generators)), dtype=bool)
        for index, (name, own) in enumerate(self.settings.items()):
            if own.offline and own.direction == "down":
                raise InputError(f"reserves.{name}.offline: a unit that is off cannot go down.")
            for place, unit in enumerate(case.generators if own.offline else ()):
                if data := unit.commitment:
                    in_time = 60 * data.needed_notice_h <= own.response_minutes
                    quick[index, place] = in_time and data.min_down_h <= 1
        return quick

    def _nesting(self, zones: Sequence[set[str]]) -> Bools:
        names = list(self.settings)
        counts = np.eye(len(names), dtype=bool)
        for index, (name, own) in enumerate(self.settings.items()):
            key, wider = f"reserves.{name}.within", own.within
            while wider is not None:
                if wider not in names:
                    raise InputError(f"{key}: no {wider!r} is bought{suggestion(wider, names)}.")
                outer, at = self.settings[wider], names.index(wider)
                if counts[at, index]:
                    raise InputError(f"{key}: the products lie within each other in a circle.")
                if own.price or outer.price:
                    raise InputError(f"{key}: reserves with observed prices cannot be nested.")
                if (own.direction, own.real_time) != (outer.direction, outer.real_time):
                    raise InputError(f"{key}: it needs the direction and real_time of {wider!r}.")
                if own.response_minutes > outer.response_minutes or zones[index] - zones[at]:
                    raise InputError(
                        f"{key}: it must be as fast as {wider!r}, and its buses among that one's."
                    )
                counts[at, index], wider = True, outer.within
        return counts

    def _demand_curves(self) -> Floats:
        """Shares and prices, each (products, steps), with the cheapest step first."""
        longest = max(len(own.demand_curve) for own in self.settings.values())
        curves = np.zeros((2, len(self.settings), longest))
        for index, (name, own) in enumerate(self.settings.items()):
            key = f"reserves.{name}.demand_curve"
            steps = sorted(own.demand_curve, key=lambda step: step.usd_mw)
            if sum(step.share for step in steps) > 1 + 1e-9:
                raise InputError(f"{key}: the shares add up to more than 1.")
            if steps and steps[-1].usd_mw > own.shortfall_usd_mw:
                raise InputError(
                    f"{key}: a price is above shortfall_usd_mw, {own.shortfall_usd_mw:g}."
                )
            for place, step in enumerate(steps):
                curves[:, index, place] = step.share, step.usd_mw
        return curves

    def _zone(self, case: Case, name: str) -> set[str]:
        own, known = self.settings[name], set(case.grid.buses)
        if name in _OTHER_SOURCES:
            raise InputError(f"reserves.{name}: that name is taken in the table `revenue`.")
        if not self._size(name):
            raise InputError(
                f"reserves.{name} requires nothing. Give it requirement_mw, load_share or "
                "wind_share."
            )
        for bus in own.buses or ():
            if bus not in known:
                hint = suggestion(bus, case.grid.buses)
                raise InputError(f"reserves.{name}.buses: the case has no bus {bus!r}{hint}.")
        return set(own.buses or known)
