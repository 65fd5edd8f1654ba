"""A file of prices as a case: one bus, no unit, and the prices that were observed there."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from markets.arrays import Floats
from markets.errors import InputError
from markets.readers.paths import user_path
from markets.readers.prices.price_file import PriceFile
from markets.readers.tabular.clock import Calendar
from markets.readers.tabular.packed import PACKED, TEXTS
from markets.readers.tabular.spelling import header_key
from markets.system.actuals import hourly_means
from markets.system.case import Case
from markets.system.currency import DOLLAR, sign_of
from markets.system.grid import Grid
from markets.system.prices import PriceHistory, PriceSettings

SUFFIXES = (*TEXTS, *PACKED, ".gz")
DEFAULT_BUS = "node"
_MOST_STEPS = 12  # in an hour


def split_source(source: str) -> tuple[str | None, str | None]:
    """A setting as a file and a column, from `COLUMN`, `FILE` or `FILE:COLUMN`."""
    if source.casefold().endswith(SUFFIXES):
        return source, None
    file, _, column = source.rpartition(":")
    return (file, column) if file.casefold().endswith(SUFFIXES) else (None, source)


def read_prices(
    path: Path, settings: PriceSettings, reserves: Mapping[str, str], calendar: Calendar
) -> Case:
    """`reserves` says where each product's price is."""
    calendar = replace(calendar, timezone=settings.timezone or calendar.timezone)
    return _Files(path, settings, calendar).case(reserves)


class _Files:
    """The day-ahead prices set the hours of the case. Other series are cut or padded to those."""

    def __init__(self, path: Path, settings: PriceSettings, calendar: Calendar) -> None:
        self._path, self._settings, self._calendar = path, settings, calendar
        self._main = PriceFile(path, settings, calendar)
        self._files = {path: self._main}
        self.currency = DOLLAR
        self._currencies: dict[str, str] = {}  # a setting whose column is in each
        self._sources: dict[tuple[PriceFile, int], str] = {}
        self._notes: list[str] = []

    def case(self, reserves: Mapping[str, str]) -> Case:
        settings, main = self._settings, self._main
        net_load_mw = self._optional("net_load", settings.net_load)
        real_time = self._optional("real_time", settings.real_time)
        by_product = {
            name: _hourly(self._series(f"reserves.{name}.price", source, name))
            for name, source in reserves.items()
        }
        column = self._day_ahead_column()
        if column is None:  # real-time prices alone are the one market's
            assert real_time is not None
            day_ahead, real_time = real_time, None
        else:
            day_ahead = self._taken("prices.day_ahead", main, column)
        if day_ahead.shape[1] > 1:
            self._notes.append(
                f"The {60 / day_ahead.shape[1]:g}-minute prices are averaged, since devices are "
                "scheduled by the hour. To trade within it, name day-ahead and real-time prices."
            )
        if real_time is not None and real_time.shape[1] > _MOST_STEPS:
            raise InputError("prices.real_time: its steps are shorter than five minutes.")
        history = PriceHistory(
            day_ahead_usd_mwh=_hourly(day_ahead),
            real_time_usd_mwh=real_time,
            net_load_mw=None if net_load_mw is None else _hourly(net_load_mw),
            reserve_usd_mw=by_product,
        )
        self._check_settings()
        start, zone = main.start, self._calendar.zone()
        return Case(
            name=self._path.name,
            grid=Grid((main.place or settings.location or DEFAULT_BUS,)),
            generators=(),
            load_mw=np.zeros((main.hours, 1)),
            notes=(*(note for file in self._files.values() for note in file.notes), *self._notes),
            start=start.astimezone(zone) if start and start.tzinfo and zone else start,
            prices=history,
            currency=self.currency,
        )

    def _day_ahead_column(self) -> int | None:
        main, settings = self._main, self._settings
        if settings.day_ahead is not None:
            return main.named("prices.day_ahead", settings.day_ahead)
        for column in (main.beginning("day_ahead"), main.find(settings.location)):
            if column is not None:
                return column
        try:
            return main.only_prices("prices.day_ahead")
        except InputError:
            if "prices.real_time" in self._sources.values() and not main.has_unused:
                return None
            raise

    def _optional(self, name: str, source: str | None) -> Floats | None:
        if source is not None:
            return self._series(f"prices.{name}", source, name)
        column = self._main.beginning(name)
        if column is None or column == self._main.find(self._settings.day_ahead):
            return None
        return self._taken(f"prices.{name}", self._main, column)

    def _series(self, setting: str, source: str, usual_name: str) -> Floats:
        path, name = split_source(source)
        file = self._main if path is None else self._opened(path)
        if name is not None:
            return self._taken(setting, file, file.named(setting, name))
        for column in (file.beginning(usual_name), file.find(self._settings.location)):
            if column is not None:
                return self._taken(setting, file, column)
        return self._taken(setting, file, file.only_prices(setting, f"{Path(source).name}:"))

    def _opened(self, name: str) -> PriceFile:
        """A relative path may also start at the main file."""
        path = user_path(name)
        if not path.exists() and (self._path.parent / name).exists():
            path = self._path.parent / name
        if path not in self._files:
            self._files[path] = PriceFile(path, self._settings, self._calendar)
        return self._files[path]

    def _taken(self, setting: str, file: PriceFile, column: int) -> Floats:
        """(the case's hours, steps in an hour)"""
        header = file.table.header[column]
        earlier = self._sources.setdefault((file, column), setting)
        if earlier != setting and "prices." in earlier + setting:
            raise InputError(f"{earlier} and {setting} both name the column {header!r}.")
        steps = file.steps(column)
        if setting == "prices.net_load":
            steps = steps * (1000 if header_key(header).endswith("gw") else 1)
        elif currency := file.currency(column):
            self._currencies.setdefault(currency, f"{setting} ({header!r})")
        if setting != "prices.net_load" and header_key(header).endswith("kwh"):
            raise InputError(f"{setting}: {header!r} is by the kWh. Give prices by the MWh.")
        placed = np.full((self._main.hours, steps.shape[1]), np.nan)
        hours = file.hours_after(self._main) + np.arange(len(steps))
        within = (hours >= 0) & (hours < len(placed))
        placed[hours[within]] = steps[within]
        if np.isnan(placed).all():
            raise InputError(
                f"{setting}: the column {header!r} of {file.table.file} has no value on any day of "
                f"{self._main.table.file}."
            )
        return placed

    def _check_settings(self) -> None:
        settings, currencies = self._settings, self._currencies
        if settings.currency:
            currencies.setdefault(settings.currency.upper(), "prices.currency")
        if len(currencies) > 1:
            listed = ", and ".join(f"{key} is in {name}" for name, key in currencies.items())
            raise InputError(
                f"The prices mix currencies: {listed}. None is converted, so name columns in one."
            )
        if other := next((name for name in currencies if name != "USD"), None):
            self._notes.append(f"The prices are in {other}, and so is every column named usd.")
            self.currency = sign_of(other)
        files = self._files.values()
        if settings.location and not any(f.place or f.find(settings.location) for f in files):
            self._main.named("prices.location", settings.location)


def _hourly(steps: Floats) -> Floats:
    means = hourly_means(steps[..., None])[:, 0]
    return np.where(np.isnan(means), np.nan, means)  # one NaN, so that it hashes alike everywhere
