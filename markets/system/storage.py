"""Storage devices: their data, and how their charge moves from step to step."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Annotated

import numpy as np

from markets.arrays import Bools, Floats, Ints, protect
from markets.system.faults import Faults, number_faults
from markets.system.numbers import Number, declared_faults

_A_SHARE = "90 % is 0.9"
_HALF_DAY_H = 12.0 + 1e-9


@dataclass(frozen=True)
class Storage:
    """A storage device.

    A cycle of depth x, as a share of `energy_mwh`, uses x ** depth_exponent / cycle_life of its
    life.

    Example:
        >>> Storage("battery", "14", "me", power_mw=100, energy_mwh=400, initial_soc_mwh=200).bus
        '14'
    """

    name: str
    bus: str
    owner: str
    power_mw: Annotated[float, Number(description="Rating.", least=0)]
    energy_mwh: Annotated[float, Number(description="Capacity.", least=0)]
    initial_soc_mwh: float
    charge_efficiency: Annotated[
        float,
        Number(
            description="The share of its intake that it stores.", above=0, most=1, why=_A_SHARE
        ),
    ] = 0.9
    discharge_efficiency: Annotated[
        float,
        Number(
            description="The share of what it draws that it delivers.",
            above=0,
            most=1,
            why=_A_SHARE,
        ),
    ] = 0.9
    cost_usd_mwh: Annotated[float, Number(description="Paid each way.", least=0)] = 0.0
    charge_share: Annotated[
        float, Number(description="Of power_mw, in.", least=0, most=1, rare=True, setting=False)
    ] = 1.0
    discharge_share: Annotated[
        float, Number(description="Of power_mw, out.", least=0, most=1, rare=True, setting=False)
    ] = 1.0
    min_soc_mwh: Annotated[
        float, Number(description="It never holds less.", least=0, rare=True)
    ] = 0.0
    replacement_usd_mwh: Annotated[
        float,
        Number(
            description="Cost of new cells, for each MWh of capacity: prices its wear.",
            least=0,
            rare=True,
        ),
    ] = 0.0
    cycle_life: Annotated[
        float,
        Number(description="Full cycles that wear it out.", above=0, unlimited=True, rare=True),
    ] = inf
    depth_exponent: Annotated[
        float,
        Number(
            description="A cycle's wear grows with this power of its depth.",
            least=1,
            most=10,
            why="a deep cycle cannot wear less than its shallow parts",
            rare=True,
        ),
    ] = 1.5
    standing_loss_h: Annotated[
        float,
        Number(
            description="The share of its charge above min_soc_mwh that it loses in an hour.",
            least=0,
            most=0.5,
            why="1 % is 0.01",
            rare=True,
        ),
    ] = 0.0
    cycles_per_day: Annotated[
        float,
        Number(
            description="A warranty's limit on full cycles, as a mean over the year.",
            above=0,
            unlimited=True,
            rare=True,
        ),
    ] = inf
    auxiliary_mw: Annotated[
        float, Number(description="Load that its owner buys in every hour.", least=0, rare=True)
    ] = 0.0
    end_of_life_share: Annotated[
        float,
        Number(
            description="Of its capacity, which fades in a straight line with the life used.",
            above=0,
            most=1,
            why="70 % is 0.7",
            rare=True,
        ),
    ] = 1.0
    drawing_usd_mwh: Annotated[
        float,
        Number(
            description="Paid for a MWh drawn from the store, and earned back for one put in.",
            rare=True,
            setting=False,
        ),
    ] = 0.0

    def rated(self, charge_mw: float, discharge_mw: float | None = None) -> "Storage":
        """With its own rating each way. `power_mw` becomes the larger. A reservoir that cannot
        pump has a `charge_mw` of 0."""
        discharge_mw = discharge_mw or self.power_mw * self.discharge_share
        most_mw = max(charge_mw, discharge_mw)
        if not most_mw:
            return self
        return replace(
            self,
            power_mw=most_mw,
            charge_share=charge_mw / most_mw,
            discharge_share=discharge_mw / most_mw,
        )


@dataclass(frozen=True)
class ChargeTarget:
    """What a device is to hold at the end of one hour."""

    storage: str
    after_h: Annotated[float, Number(description="Hours from the start of day 0.", least=1)]
    least_mwh: Annotated[float, Number(description="At least this.", least=0)] = 0.0
    most_mwh: Annotated[float, Number(description="At most this.", least=0, unlimited=True)] = inf


def storage_faults(device: Storage) -> Faults:
    faults = dict(declared_faults(device))
    if not faults.keys() & {"energy_mwh", "min_soc_mwh"}:
        faults |= number_faults("min_soc_mwh", device.min_soc_mwh, most=device.energy_mwh)
    yield from faults.items()
    if "energy_mwh" not in faults:
        has_minimum = "min_soc_mwh" not in faults and device.min_soc_mwh > 0
        yield from number_faults(
            "initial_soc_mwh",
            device.initial_soc_mwh,
            least=device.min_soc_mwh if has_minimum else 0,
            most=device.energy_mwh,
            why=f"it must lie between {'min_soc_mwh' if has_minimum else 0} and energy_mwh",
        )
    if device.replacement_usd_mwh and device.cycle_life == inf:
        yield "cycle_life", "replacement_usd_mwh needs it, to say how fast the device wears out"
    elif device.end_of_life_share != 1 and device.cycle_life == inf:
        yield "cycle_life", "end_of_life_share needs it, to say how fast the device wears out"


@dataclass(frozen=True, eq=False)
class Transition:
    """How the charge moves over a stretch of time at constant power. Each array is (devices,).

        end = kept * opening + added_mwh + in_mwh_mw * charge_mw - out_mwh_mw * discharge_mw

    The market's rows, the audit and every bidder take it from here.
    """

    kept: Floats
    added_mwh: Floats
    in_mwh_mw: Floats
    out_mwh_mw: Floats

    def idle_mwh(self, opening_mwh: Floats) -> Floats:
        """The charge at the end, if the devices rest."""
        return np.asarray(self.kept * opening_mwh + self.added_mwh)

    def end_mwh(
        self, opening_mwh: Floats, charge_mw: Floats | float, discharge_mw: Floats | float
    ) -> Floats:
        moved_mwh = self.in_mwh_mw * charge_mw - self.out_mwh_mw * discharge_mw
        return np.asarray(self.idle_mwh(opening_mwh) + moved_mwh)

    def opening_mwh(self, end_mwh: Floats, charge_mw: Floats) -> Floats:
        """The charge from which charging at this power leads to that end."""
        return np.asarray((end_mwh - self.added_mwh - self.in_mwh_mw * charge_mw) / self.kept)

    def path_mwh(self, opening_mwh: Floats, charge_mw: Floats, discharge_mw: Floats) -> Floats:
        """(steps, devices): the charge at the end of each of several such stretches."""
        path_mwh = self.added_mwh + self.in_mwh_mw * charge_mw - self.out_mwh_mw * discharge_mw
        for step_mwh in path_mwh:
            step_mwh += self.kept * opening_mwh
            opening_mwh = step_mwh
        return np.asarray(path_mwh)

    def net_path_mwh(self, opening_mwh: Floats, net_mw: Floats) -> Floats:
        """Likewise for net injections, which are negative while charging."""
        return self.path_mwh(opening_mwh, np.maximum(-net_mw, 0.0), np.maximum(net_mw, 0.0))

    def repeated(self, steps: int) -> "Transition":
        """Over so many of these stretches."""
        left = (self.kept ** np.arange(steps)[:, None]).sum(axis=0)  # of what each one adds
        return Transition(
            kept=self.kept**steps,
            added_mwh=left * self.added_mwh,
            in_mwh_mw=left * self.in_mwh_mw,
            out_mwh_mw=left * self.out_mwh_mw,
        )

    def of(self, devices: Ints) -> "Transition":
        return Transition(**{name: values[devices] for name, values in vars(self).items()})


class Stores:
    """Storage devices as arrays, each (devices,)."""

    def __init__(self, devices: Sequence[Storage], bus: Ints, fed: Collection[str] = ()) -> None:
        """`fed` names those with an inflow, which can spill."""
        self.bus = bus
        self.spills: Bools = np.array([device.name in fed for device in devices], dtype=bool)

        def each(name: str) -> Floats:
            return np.array([getattr(device, name) for device in devices], dtype=float)

        self.power_mw, self.energy_mwh = each("power_mw"), each("energy_mwh")
        self.discharge_mw = self.power_mw * each("discharge_share")
        self.charge_mw = self.power_mw * each("charge_share")
        self.least_mwh, self.initial_soc_mwh = each("min_soc_mwh"), each("initial_soc_mwh")
        self.charge_efficiency = each("charge_efficiency")
        self.discharge_efficiency = each("discharge_efficiency")
        self.cost_usd_mwh, self.standing_loss_h = each("cost_usd_mwh"), each("standing_loss_h")
        self.drawing_usd_mwh = each("drawing_usd_mwh")
        self.cycle_life, self.depth_exponent = each("cycle_life"), each("depth_exponent")
        self.replacement_usd = each("replacement_usd_mwh") * self.energy_mwh
        self.has_curve: Bools = self.replacement_usd > 0
        self.cycles_per_day, self.auxiliary_mw = each("cycles_per_day"), each("auxiliary_mw")
        self.end_of_life_share = each("end_of_life_share")
        limited = np.isfinite(self.cycles_per_day) | (self.end_of_life_share < 1)
        self.has_warranty = bool(limited.any() or self.auxiliary_mw.any())
        protect(*vars(self).values())

    @property
    def slow(self) -> Bools:
        """Those that take over half a day to fill or to empty, and so cannot cycle daily."""
        usable_mwh = self.energy_mwh - self.least_mwh
        return np.asarray(usable_mwh > _HALF_DAY_H * np.minimum(self.charge_mw, self.discharge_mw))

    def faded_mwh(self, life_used: Floats) -> Floats:
        """The capacity, once this share of each one's life is used. It fades on beyond its end."""
        left_mwh = self.energy_mwh * (1 - (1 - self.end_of_life_share) * life_used)
        return np.asarray(np.maximum(left_mwh, self.least_mwh))

    def allowed_mwh(self, days: float) -> Floats:
        """What the warranties let each draw from its store in so many days."""
        limited = np.isfinite(self.cycles_per_day)
        cycles = np.where(limited, self.cycles_per_day, 0.0) * days
        return np.where(limited, cycles * self.energy_mwh, inf)

    def transition(self, step_h: float = 1.0) -> Transition:
        kept = (1 - self.standing_loss_h) ** step_h
        return Transition(
            kept=kept,
            added_mwh=(1 - kept) * self.least_mwh,  # the minimum charge is not lost
            in_mwh_mw=self.stored_mwh(step_h, 0.0),
            out_mwh_mw=-self.stored_mwh(0.0, step_h),
        )

    def over(self, hours: int) -> Transition:
        """The transition over so many hourly steps."""
        return self.transition().repeated(hours)

    def stored_mwh(self, charged_mwh: Floats | float, discharged_mwh: Floats | float) -> Floats:
        """What taking and giving this much at the grid puts into each device."""
        gained = charged_mwh * self.charge_efficiency
        return np.asarray(gained - discharged_mwh / self.discharge_efficiency)

    def least_to_reach_mwh(self, end_mwh: Floats, hours: int) -> Floats:
        """The least charge from which each device can reach this one in so many hours."""
        return np.maximum(self.over(hours).opening_mwh(end_mwh, self.charge_mw), 0.0)

    def wear_usd(self, charged_mwh: Floats | float, discharged_mwh: Floats | float) -> Floats:
        drawn_usd = -self.stored_mwh(charged_mwh, discharged_mwh) * self.drawing_usd_mwh
        return np.asarray((charged_mwh + discharged_mwh) * self.cost_usd_mwh + drawn_usd)
