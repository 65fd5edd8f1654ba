"""What `gridbid scenarios` reads and writes: wind histories, settings and scenario tables."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from markets.arrays import HOURS, Floats
from markets.errors import InputError
from markets.readers import Series, read_numbers
from markets.readers.paths import writing
from markets.system.faults import suggestion
from scenarios import ScenarioSet, WindHistory
from scenarios.history import METER_TOLERANCE
from simulator.common.spreadsheet import csv_text

Settings = TypeVar("Settings", bound=BaseModel)

# Probabilities that were rounded for a table, such as thirds to two places, are scaled back to one.
ROUNDED_SUM = 0.011
_ROWS_AT_ONCE = 1000  # of a file that is written, whose text may not fit in memory
# Weather that is commonly logged beside power, by its name or its unit.
_NOT_POWER = re.compile(
    r"speed|direction|temperature|pressure|humidity|^[uv]\d{2,3}$"
    r"|(?<![a-z])(m[/_]?s|mps|ws|wd|deg|temp|hpa)(?![a-z])"
)


@dataclass(frozen=True)
class ScenarioTable:
    columns: tuple[str, ...]
    scenarios: ScenarioSet  # (scenarios, columns)
    cost: Floats | None


@dataclass(frozen=True)
class DatedHistory:
    farms: tuple[str, ...]
    history: WindHistory  # ends with a day of unknown power, which is there to be forecast
    start: datetime | None

    def day(self, text: str | None) -> int:
        """A day from its number or date; by default the one after the last with any power."""
        if text is None:
            return (
                int(np.flatnonzero(np.isfinite(self.history.power_mw).any(axis=1))[-1]) // HOURS + 1
            )
        if text.isdecimal() and len(text) < 10:
            day = int(text)
        elif self.start is None:
            raise InputError(
                f"The history has no dates, so --day is a number from 0, not {text!r}."
            )
        else:
            try:
                day = (date.fromisoformat(text) - self.start.date()).days
            except ValueError:
                raise InputError(f"--day is a number from 0 or YYYY-MM-DD, not {text!r}.") from None
        if not 0 <= day < self.history.days:
            raise InputError(
                f"--day {text} is outside the history and the day after it, "
                f"{self.label(0)} to {self.label(self.history.days - 1)}."
            )
        return day

    def age_h(self, day: int) -> int:
        """Hours from the last measurement before a day to its first hour."""
        known = np.isfinite(self.history.power_mw[: day * HOURS]).any(axis=1)
        return day * HOURS - int(np.flatnonzero(known).max(initial=-1))

    def label(self, day: int) -> str:
        return f"day {day}" if self.start is None else str(self.start.date() + timedelta(day))

    def hour_columns(self) -> list[str]:
        """The names of a day's values, farm by farm, as `by_farm` lays them out."""
        return [f"{farm}_h{hour:02}" for farm in self.farms for hour in range(HOURS)]


def by_farm(values: Floats) -> Floats:
    """Rows for a table, from (rows, 24, farms), rounded to a millionth."""
    return values.transpose(0, 2, 1).reshape(len(values), -1).round(6)


def parse_settings(kind: type[Settings], assignments: Sequence[str]) -> Settings:
    """Settings from `KEY=VALUE` texts. A list is its items with commas between."""
    values: dict[str, object] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {assignment!r}.")
        if key not in kind.model_fields:
            raise InputError(
                f"This model has no setting {key!r}{suggestion(key, list(kind.model_fields))}"
            )
        listed = isinstance(kind.model_fields[key].default, tuple)
        items = [item.strip("[]'\" ") for item in (text.split(",") if listed else [text])]
        values[key] = items if listed else items[0]
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        causes = (f"{(one['loc'] or ['--set'])[0]}: {one['msg']}" for one in error.errors())
        raise InputError("; ".join(causes) + ".") from None


def read_scenarios(path: Path, cost_column: str | None) -> ScenarioTable:
    """One scenario a row. Columns `scenario` and `probability`, and the cost, are not values."""
    header, values = read_numbers(path)
    label, probability = (_position(header, name, path) for name in ("scenario", "probability"))
    cost = None if cost_column is None else _position(header, cost_column, path)
    if cost_column is not None and cost is None:
        raise InputError(f"{path} has no column {cost_column!r} to take the cost from.")
    kept = [index for index in range(len(header)) if index not in (label, probability, cost)]
    if not kept:
        raise InputError(f"{path} has no columns of values.")
    weights = None if probability is None else values[:, probability]
    if weights is not None and abs(weights.sum() - 1) <= ROUNDED_SUM:
        weights = weights / weights.sum()
    return ScenarioTable(
        tuple(header[index] for index in kept),
        ScenarioSet(values[:, kept], weights),
        None if cost is None else values[:, cost],
    )


def _position(header: Sequence[str], name: str, path: Path) -> int | None:
    spellings = {"probability": ("probability", "probabilities", "prob")}.get(name, (name,))
    wanted = [spelling.strip().casefold() for spelling in spellings]
    found = [index for index, text in enumerate(header) if text.strip().casefold() in wanted]
    if len(found) > 1:
        raise InputError(f"{path} has the column {name!r} twice.")
    return found[0] if found else None


def assemble_history(
    series: Series,
    capacity: Sequence[float],
    power: str | None,
    speed: str | None,
    forecast: Series | None,
) -> DatedHistory:
    """`power` and `speed` are patterns of column names. Speeds pair with powers in file order."""
    speeds = [] if speed is None else _matching(series, speed)
    others = [index for index in range(len(series.names)) if index not in speeds]
    powers = others if power is None else _matching(series, power)
    farms = tuple(series.names[index] for index in powers)
    if set(powers) & set(speeds) or (speeds and len(speeds) != len(powers)):
        raise InputError(
            f"Each farm needs one column of power and another of speed. Power: {list(farms)}; "
            f"speed: {[series.names[index] for index in speeds]}. Narrow --power or --speed."
        )
    if power is None:
        _refuse_other_quantities(farms, series.values[:, powers])
    if np.isnan(series.values[:, powers]).all():
        raise InputError("The history holds no power.")
    days = len(series.values) // HOURS + 1
    start = series.start
    capacities = _capacities(capacity, series.values[:, powers], farms)
    _check_range(farms, series.values[:, powers], capacities)
    history = WindHistory(
        _padded(series.values[:, powers], days),
        capacities,
        speed_m_s=_padded(series.values[:, speeds], days) if speeds else None,
        forecast_mw=None if forecast is None else _aligned(forecast, start, days, farms),
        season=None if start is None else [(start + timedelta(day)).month for day in range(days)],
    )
    return DatedHistory(farms, history, start)


def _refuse_other_quantities(names: Sequence[str], values: Floats) -> None:
    """Without --power every column of numbers is a farm, so none may look like something else."""
    odd = []
    for name, column in zip(names, values.T, strict=True):
        levels = np.unique(column[np.isfinite(column)])
        label = len(names) > 1 and len(levels) == 1 and levels[0] != 0  # such as a site's number
        if label or _NOT_POWER.search(name.casefold()):
            odd.append(repr(name))
    if odd:
        raise InputError(
            f"{', '.join(odd)} would be read as power. Name the farms' columns by --power, and "
            "any wind speeds by --speed."
        )


def _check_range(farms: Sequence[str], power: Floats, capacities: Floats) -> None:
    for farm, column, capacity in zip(farms, power.T, capacities, strict=True):
        outside = column[np.abs(column - capacity / 2) > (0.5 + METER_TOLERANCE) * capacity]
        if len(outside) and capacity >= 0:
            raise InputError(
                f"The column {farm!r} holds {outside[0]:g}, far outside 0 to its capacity of "
                f"{capacity:g}. Are both in the same unit? If it is no farm's power, name those "
                "that are by --power."
            )


def _matching(series: Series, pattern: str) -> list[int]:
    names = [name.casefold() for name in series.names]
    found = [index for index, name in enumerate(names) if fnmatchcase(name, pattern.casefold())]
    if not found:
        raise InputError(f"No column matches {pattern!r}. There are: {', '.join(series.names)}.")
    return found


def _capacities(given: Sequence[float], power: Floats, farms: Sequence[str]) -> Floats:
    if not given:
        highest: Floats = np.nan_to_num(power).max(axis=0)
        shown = ", ".join(f"{farm} {value:g}" for farm, value in zip(farms, highest, strict=True))
        warnings.warn(f"With no --capacity, the highest outputs stand in: {shown}.", stacklevel=2)
        return highest
    if len(given) not in (1, len(farms)):
        raise InputError(f"Give --capacity once for all, or once for each of {', '.join(farms)}.")
    return np.broadcast_to(given, len(farms))


def _padded(values: Floats, days: int, late_h: int = 0) -> Floats:
    """Exactly `days` long, with the values starting `late_h` hours in and NaN around them."""
    source = np.arange(days * HOURS) - late_h
    inside = (source >= 0) & (source < len(values))
    return np.where(inside[:, None], values[source.clip(0, len(values) - 1)], np.nan)


def _aligned(forecast: Series, start: datetime | None, days: int, farms: Sequence[str]) -> Floats:
    if missing := [farm for farm in farms if farm not in forecast.names]:
        raise InputError(f"The forecast has no column {missing[0]!r}, as the history has.")
    values = forecast.values[:, [forecast.names.index(farm) for farm in farms]]
    if start is None and forecast.start is None:
        return _padded(values, days)
    if start is None or forecast.start is None:
        raise InputError(
            "Of the history and the forecast, one has dates and one numbers its hours."
        )
    if (start.tzinfo is None) != (forecast.start.tzinfo is None):
        raise InputError("Only one of the history and the forecast has a zone: give --timezone.")
    late_h, rest = divmod(forecast.start - start, timedelta(hours=1))
    if rest:
        raise InputError("The hours of the history and of the forecast do not line up.")
    return _padded(values, days, late_h)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, to write over an input or a folder."""
    taken = [path for path in inputs if path is not None]
    for path in filter(None, outputs):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file to write.")
        for other in taken:
            both = path.exists() and other.exists()
            if path.samefile(other) if both else path.resolve() == other.resolve():
                raise InputError(f"{path} is already in use by this command. Name another file.")
        taken.append(path)


def write_scenarios(
    path: Path, columns: Sequence[str], numbers: Iterable[int], scenarios: ScenarioSet
) -> None:
    labels = zip(numbers, scenarios.probabilities.tolist(), strict=True)
    write_table(path, ["scenario", "probability", *columns], labels, scenarios.values)


def write_bands(
    path: Path, columns: Sequence[str], scenarios: ScenarioSet, coverage: float
) -> None:
    lower, upper = scenarios.bands(coverage)
    rows = np.array([lower, scenarios.mean().round(6), upper])
    write_table(path, ["band", *columns], zip(("lower", "mean", "upper")), rows)


def write_table(
    path: Path, header: Sequence[str], labels: Iterable[Sequence[object]], values: Floats
) -> None:
    """Each row is its labels and then its values. An older file stays until the new is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pd.concat([pd.DataFrame(labels), pd.DataFrame(values)], axis="columns")
    table.columns = list(header)
    # A pipe or a device is written to, and must not be replaced.
    direct = path.exists() and not path.is_file()
    draft = path if direct else path.resolve().with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with writing(path), draft.open("w", newline="", encoding="utf-8") as file:
            for first in range(0, len(table), _ROWS_AT_ONCE):
                file.write(csv_text(table[first : first + _ROWS_AT_ONCE], header=first == 0))
        if not direct:
            draft.replace(path.resolve())
    finally:
        if not direct:
            draft.unlink(missing_ok=True)
