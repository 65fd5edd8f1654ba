"""Market power in a stored run: measuring it, and keeping the measures beside the results."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

from markets.errors import InputError, SolveError
from simulator.analysis.market_power_tables import (
    BUS_COLUMNS,
    LINE_COLUMNS,
    MARKUP_COLUMNS,
    PowerTables,
)
from simulator.common.files import json_digest, read_json, replacing, sole_writer, write_json
from simulator.common.spreadsheet import write_csv
from simulator.common.wording import Table, as_html, dollars, fixed, plural, whole
from simulator.results.concerns import ResultWarning
from simulator.results.reader import Results
from simulator.results.stream import Walk, opened

FOLDER = "market_power"
_SOURCE = "source.json"  # written last: which results the measures are of
_HOURLY, _YEARLY = (
    ("hours", "concentration"),
    ("owners", "storage", "years", "buses", "lines", "markups"),
)
_LATER = {"buses": BUS_COLUMNS, "lines": LINE_COLUMNS, "markups": MARKUP_COLUMNS}  # may be absent
_BLOCK_DAYS = 10
_STANDING_OUT = {
    "extra_profit_usd": 5,
    "potential_profit_usd": 3,
    "load_impact_usd": 3,
    "pivotal_hours": 3,
}  # owners shown


class MarketPower:
    """The measures of one run. Each table is read from `folder` when it is asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def owners(self) -> pd.DataFrame:
        """By year and owner."""
        owners = self._read("owners")
        if "exercised" in owners:
            return owners
        paid = (owners[["load_impact_usd", "extra_profit_usd"]] >= 0.5).all(axis=1)
        return owners.assign(potential_profit_usd=float("nan"), exercised=paid)

    @cached_property
    def buses(self) -> pd.DataFrame:
        """By year, owner and bus: what the owner added to the cost of that bus's load."""
        return self._read("buses")

    @cached_property
    def lines(self) -> pd.DataFrame:
        """By year, owner and line: the hours in which the line raised the owner's price, and what
        the owner's conduct did in them."""
        return self._read("lines")

    @cached_property
    def markups(self) -> pd.DataFrame:
        """By day that was tried and owner: the markup that would have gained most, if any would."""
        return self._read("markups")

    @cached_property
    def storage(self) -> pd.DataFrame:
        """By year and storage owner: cycles, captured spread and risk."""
        return self._read("storage")

    @cached_property
    def years(self) -> pd.DataFrame:
        """By year: the market's concentration."""
        return self._read("years")

    @property
    def hours(self) -> pd.DataFrame:
        """By day, hour and owner."""
        return self._read("hours")

    @property
    def concentration(self) -> pd.DataFrame:
        """By day and hour: HHI."""
        return self._read("concentration")

    def __str__(self) -> str:
        return "\n\n".join(["\n".join(self._findings()), *map(str, self._tables())])

    def _repr_html_(self) -> str:
        return as_html(" ".join(self._findings()), *self._tables())

    def _tables(self) -> list[Table]:
        if len(self.storage):
            return [self._owners_table(), self._storage_table()]
        return [self._owners_table()]

    @property
    def _has_places(self) -> bool:
        return bool(read_json(self.folder / _SOURCE).get("places"))

    def _holds(self, name: str) -> bool:
        """Format 1 measured no places, and format 2 kept no markups."""
        if name == "markups":
            return bool(read_json(self.folder / _SOURCE).get("whole_market"))
        return name not in _LATER or self._has_places

    def _read(self, name: str) -> pd.DataFrame:
        if not self._holds(name):
            return pd.DataFrame(columns=_LATER[name])
        try:
            return pd.read_parquet(self.folder / f"{name}.parquet")
        except (OSError, pa.ArrowException):
            raise InputError(
                f"{self.folder} is damaged, in '{name}'. Delete it, and measure again."
            ) from None

    def _frames(self) -> dict[str, Iterator[pd.DataFrame]]:
        def frames(name: str) -> Iterator[pd.DataFrame]:
            with pq.ParquetFile(self.folder / f"{name}.parquet") as file:
                yield file.schema_arrow.empty_table().to_pandas()
                yield from (batch.to_pandas() for batch in file.iter_batches())

        names = (name for name in (*_YEARLY, *_HOURLY) if self._holds(name))
        return {name: frames(name) for name in names}

    def _findings(self) -> list[str]:
        needed = self.owners.groupby("owner")["pivotal_hours"].sum()
        needed, hours = needed.idxmax(), int(needed.max())
        days = self.years["days"]
        hhi = (self.years["hhi_sales"] * days).sum() / days.sum()
        return [
            *self._holders(),
            f"The owner most often pivotal was {needed!r}, in {plural(hours, 'hour')}."
            if hours
            else "No owner was ever pivotal.",
            f"The hourly HHI of sales averaged {whole(hhi)}.",
        ]

    def _holders(self) -> Iterator[str]:
        """Only an owner that gained by raising prices is said to have used market power."""
        columns = ["load_impact_usd", "extra_profit_usd", "potential_profit_usd"]
        totals = self.owners.groupby("owner")[columns].sum()
        raised, gained = (totals[column] >= 0.5 for column in columns[:2])
        if (raised & gained).any():
            owner = totals[raised & gained]["load_impact_usd"].idxmax()
            usd, gain = (dollars(totals[column][owner]) for column in columns[:2])
            yield (
                f"Of the owners who gained by it, {owner!r} raised the cost to load most, by "
                f"{usd}, and gained {gain}.{self._where(owner)}"
            )
        else:
            yield "No owner gained by raising the cost to load."
        if (losing := totals[raised & ~gained]["load_impact_usd"]).size:
            yield (
                f"Markups that did not pay, of {plural(losing.size, 'owner')}, added "
                f"{dollars(losing.sum())} to it. That is no market power."
            )
        if (could := totals["potential_profit_usd"]).max() >= 0.5:
            yield (
                f"By the best markup of each day, {could.idxmax()!r} could have gained most: "
                f"{dollars(could.max())}."
            )

    def _where(self, owner: str) -> str:
        buses, lines = (table[table["owner"] == owner] for table in (self.buses, self.lines))
        if buses.empty:
            return ""
        bus = buses.groupby("bus")["load_impact_usd"].sum().idxmax()
        text = f" Load paid most of that at bus {bus}."
        gains = lines.groupby("line")["extra_profit_usd"].sum()
        if len(gains) and gains.max() >= 0.5:
            text += f" It gained {dollars(gains.max())} in the hours behind line {gains.idxmax()}."
        return text

    def _owners_table(self) -> Table:
        """The owners who stand out on some measure, and all who own storage."""
        owners = self.owners
        totals = owners.groupby("owner", sort=False)[list(_STANDING_OUT)].sum()
        shown = set(self.storage["owner"])
        for measure, count in _STANDING_OUT.items():
            shown |= set(totals[measure][totals[measure] > 0].nlargest(count).index)
        if len(totals) <= sum(_STANDING_OUT.values()) or not shown:
            shown |= set(totals.index[: sum(_STANDING_OUT.values())])
        rows = owners[owners["owner"].isin(shown)]
        title = f"Owner ({len(shown)} of {len(totals)})" if len(shown) < len(totals) else "Owner"
        columns = {
            "lerner": ("Lerner", 3),
            "withheld_mwh": ("Withheld, MWh", 0),
            "price_impact_usd_mwh": ("Price impact, $/MWh", 3),
            "load_impact_usd": ("Added cost to load, $", 0),
            "extra_profit_usd": ("Own gain, $", 0),
            "potential_profit_usd": ("Could gain, $", 0),
            "least_rsi": ("Least RSI", 2),
            "pivotal_hours": ("Pivotal hours", 0),
        }
        return self._table(
            rows.sort_values(
                ["year", "exercised", "extra_profit_usd"], ascending=[True, False, False]
            ),
            title,
            columns,
        )

    def _storage_table(self) -> Table:
        columns = {
            "cycles": ("Cycles", 1),
            "captured_spread_usd_mwh": ("Captured spread, $/MWh", 2),
            "risk_level": ("Risk level", 2),
            "var_usd": ("Daily VaR, $", 0),
            "cvar_usd": ("Daily CVaR, $", 0),
        }
        return self._table(self.storage, "Storage owner", columns)

    def _table(self, rows: pd.DataFrame, title: str, columns: dict[str, tuple[str, int]]) -> Table:
        columns = ({"year": ("Year", 0)} if len(self.years) > 1 else {}) | columns
        return Table(
            [title, *(label for label, _ in columns.values())],
            [
                [row["owner"], *(fixed(row[key], digits) for key, (_, digits) in columns.items())]
                for row in rows.to_dict("records")
            ],
        )


def market_power(
    results: Results | str | Path, *, progress: Callable[[int, int], None] | None = None
) -> MarketPower:
    """Measure every owner's market power on every stored day, unless that has been done.

    Args:
        results: A run, or its folder. The measures are kept in its folder `market_power`.
        progress: Is told the days done and the days in all.

    Example:
        >>> measures = market_power("results")
    """
    results = opened(results)
    folder = results.folder / FOLDER
    stored, config = stored_power(results), results.config
    if not stored and results.case.prices:
        raise InputError(
            "Market power is not measured on a file of prices, whose other owners are unknown. "
            "Compare the strategies 'lookahead' and 'price-taker' to see what withholding gains."
        )
    staged = config.market.commitment != "none" or "reserve_prices" in results.tables
    if not stored or (staged and not stored._holds("markups")):  # which once saw energy alone
        with sole_writer(folder), threadpool_limits(1):
            (folder / _SOURCE).unlink(missing_ok=True)
            inexact = _measure(results, folder, progress or (lambda done, total: None))
            write_json(
                folder / _SOURCE,
                {
                    "results": _stamp(results),
                    "inexact_clearings": inexact,
                    "places": True,
                    "whole_market": True,
                },
            )
    if inexact := read_json(folder / _SOURCE).get("inexact_clearings", 0):
        warnings.warn(
            f"In {inexact} competitive clearings, the ISO's search stopped at a limit.",
            ResultWarning,
            stacklevel=2,
        )
    return MarketPower(folder)


def stored_power(results: Results) -> MarketPower | None:
    """The measures, if they are of these very results and not of some that were there before."""
    source = results.folder / FOLDER / _SOURCE
    fresh = source.exists() and read_json(source).get("results") == _stamp(results)
    return MarketPower(source.parent) if fresh else None


def _stamp(results: Results) -> str:
    return json_digest(results._checkpoint)


def _measure(results: Results, folder: Path, progress: Callable[[int, int], None]) -> int:
    walk = Walk(results)
    tables = PowerTables(results, walk.assets)

    def days() -> Iterator[tuple[pa.Table, pa.Table]]:
        for done, (day, settlement) in enumerate(walk.settlements()):
            progress(done, len(results.days))
            try:
                yield tables.add(day, settlement, walk.tomorrow(day))
            except SolveError as error:
                raise SolveError(f"Day {day} could not be cleared again. {error}") from error

    with ExitStack() as stack:
        writers, stream = {}, days()
        while block := list(islice(stream, _BLOCK_DAYS)):
            for name, pieces in zip(_HOURLY, zip(*block, strict=True), strict=True):
                if name not in writers:
                    path = stack.enter_context(replacing(folder / f"{name}.parquet"))
                    writers[name] = stack.enter_context(pq.ParquetWriter(path, pieces[0].schema))
                writers[name].write_table(pa.concat_tables(pieces))
    for name, table in zip(_YEARLY, tables.summaries(), strict=True):
        with replacing(folder / f"{name}.parquet") as path:
            table.to_parquet(path, index=False)
        write_csv(table, folder / f"{name}.csv")
    return tables.inexact
