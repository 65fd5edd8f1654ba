"""A reader for the unit commitment benchmarks of the IEEE PES Power Grid Library (PGLib-UC).

An instance is solved under that format's own rules: one bus, its reserve series, must-run units,
start-up and shut-down limits, ramps on output above the minimum, and renewables between two series.
It has no slacks, so it can be infeasible. A key that the format does not define is refused.
"""

from itertools import pairwise
from math import inf
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from markets.commitment.problem import Problem
from markets.core.units import UnitRules
from markets.errors import InputError
from markets.system.case import CommitmentData, Generator, Plant
from markets.system.grid import Grid, Network

_BUS = "system"
_Amount = Annotated[float, Field(ge=0)]
_Hours = Annotated[int, Field(ge=0, le=1_000_000)]


class _Record(BaseModel):
    # A key that this reader does not know would be a rule that it does not enforce.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    name: str = ""


class _Start(_Record):
    lag: _Hours
    cost: _Amount


class _Point(_Record):
    mw: _Amount
    cost: float


class _Thermal(_Record):
    must_run: Literal[0, 1]
    power_output_minimum: _Amount
    power_output_maximum: _Amount
    ramp_up_limit: _Amount
    ramp_down_limit: _Amount
    ramp_startup_limit: _Amount
    ramp_shutdown_limit: _Amount
    time_up_minimum: _Hours
    time_down_minimum: _Hours
    power_output_t0: _Amount
    unit_on_t0: Literal[0, 1]
    time_up_t0: _Hours
    time_down_t0: _Hours
    startup: list[_Start] = Field(min_length=1)
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Record):
    power_output_minimum: list[float]
    power_output_maximum: list[float]


class _Instance(_Record):
    time_periods: int = Field(ge=1)
    demand: list[float]
    reserves: list[_Amount]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


def read_pglib_uc(path: str | PathLike[str]) -> Problem:
    """The problem of a PGLib-UC JSON file: one bus, its own reserve and ramp rules, no slacks.

    Args:
        path: The file.

    Example:
        >>> schedule = commit(read_pglib_uc("2020-01-27.json"))  # doctest: +SKIP
    """
    try:
        return _problem(_Instance.model_validate_json(Path(path).read_text("utf-8-sig")))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the file"
        raise InputError(f"{path} is not PGLib-UC JSON: {where}: {first['msg']}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _problem(instance: _Instance) -> Problem:
    hours, thermal = instance.time_periods, instance.thermal_generators
    series = {"demand": instance.demand, "reserves": instance.reserves}
    for name, plant in instance.renewable_generators.items():
        series[f"{name}.power_output_minimum"] = plant.power_output_minimum
        series[f"{name}.power_output_maximum"] = plant.power_output_maximum
    for name, values in series.items():
        if len(values) != hours:
            raise InputError(f"`{name}` has {len(values)} values for {hours} time periods.")
    # On one bus and at no cost the renewables act as one: a fixed part, and a part to curtail.
    least, room = np.zeros((2, hours, 1))
    for name, plant in instance.renewable_generators.items():
        spare = np.subtract(plant.power_output_maximum, plant.power_output_minimum)
        if (spare < 0).any():
            raise InputError(f"Renewable '{name}' has a minimum above its maximum.")
        least[:, 0] += plant.power_output_minimum
        room[:, 0] += spare
    return Problem(
        network=Network(Grid((_BUS,))),
        generators=tuple(_generator(name, unit) for name, unit in thermal.items()),
        rules=tuple(
            UnitRules(unit.ramp_startup_limit, unit.ramp_shutdown_limit, bool(unit.must_run))
            for unit in thermal.values()
        ),
        load_mw=np.array(instance.demand)[:, None],
        injection_mw=least,
        plants=(Plant("renewables", _BUS, "renewables", float(room.max()), "renewable"),),
        plant_mw=room,
        reserve_mw=np.array(instance.reserves),
        lost_load_usd_mwh=inf,
        surplus_usd_mwh=inf,
    )


def _generator(name: str, unit: _Thermal) -> Generator:
    points, pmin = unit.piecewise_production, unit.power_output_minimum
    ends = abs(points[0].mw - pmin), abs(points[-1].mw - unit.power_output_maximum)
    if max(ends) > 1e-6 or any(b.mw <= a.mw for a, b in pairwise(points)):
        raise InputError(
            f"The cost curve of '{name}' must rise from its minimum to its maximum MW."
        )
    steps = sorted(unit.startup, key=lambda step: step.lag)
    if steps[0].lag > max(unit.time_down_minimum, 1):
        raise InputError(f"'{name}' has no start-up cost for its minimum down-time.")
    return Generator(
        name=name,
        bus=_BUS,
        owner=name,
        # The curve's first point is the whole cost of the minimum output: here, the no-load cost.
        block_mw=(pmin, *(b.mw - a.mw for a, b in pairwise(points))),
        block_usd_mwh=(0.0, *((b.cost - a.cost) / (b.mw - a.mw) for a, b in pairwise(points))),
        ramp_up_mw_h=unit.ramp_up_limit,
        ramp_down_mw_h=unit.ramp_down_limit,
        initial_mw=unit.power_output_t0 * unit.unit_on_t0,
        commitment=CommitmentData(
            pmin_mw=pmin,
            no_load_usd_h=points[0].cost,
            min_up_h=unit.time_up_minimum,
            min_down_h=unit.time_down_minimum,
            startup_usd=tuple(
                next((step for step in reversed(steps) if step.lag <= off_h), steps[0]).cost
                for off_h in range(1, max(steps[-1].lag, 1) + 1)
            ),
            initial_h=unit.time_up_t0 if unit.unit_on_t0 else -unit.time_down_t0,
        ),
    )
