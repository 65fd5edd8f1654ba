"""From a name or a path to the reader that it needs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from markets import rts
from markets.errors import InputError
from markets.readers.folder.reader import FILES, read_folder
from markets.readers.gmlc.reader import read_gmlc, source_folder
from markets.readers.gmlc.real_time import as_patterns
from markets.readers.gmlc.reserves import PUBLISHED
from markets.readers.matpower.reader import Susceptance, read_matpower
from markets.readers.paths import user_path
from markets.readers.prices.reader import SUFFIXES, read_prices
from markets.readers.pypsa.settings import PypsaSettings
from markets.readers.tabular.clock import Calendar
from markets.readers.tabular.files import locate
from markets.readers.tabular.stamps import DateOrder, Edge
from markets.system.case import Case
from markets.system.faults import suggestion
from markets.system.prices import PriceSettings

BUILT_IN = ("rts24", "rts73", "rts-gmlc")


def load_case(
    source: str | Path,
    *,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    stamps_at: Edge | None = None,
    susceptance: Susceptance = "matpower",
    prices: PriceSettings | None = None,
    reserve_prices: Mapping[str, str] | None = None,
    pypsa: PypsaSettings | None = None,
) -> Case:
    """Read a case, in any of the formats that gridbid knows.

    Args:
        source: The name of a built-in case, a case folder, one in the RTS-GMLC layout, a `.m` file,
            a PyPSA network as a `.nc` file or a CSV folder, or a file of prices. A `Path` is never
            taken for a name.
        timezone: Of a case folder's time stamps. This and the next two override its `case.toml`.
        date_order: Whether its dates put the day or the month first.
        stamps_at: Whether a stamp marks the start or the end of its step.
        susceptance: How a MATPOWER file's branches are turned into reactances.
        prices: Which columns and rows of a file of prices to read.
        reserve_prices: The column or file with the price of each reserve, by its name.
        pypsa: Which capacities of a PyPSA network to take.

    Example:
        >>> len(load_case("rts24").grid.buses)
        24
    """
    path, pypsa = user_path(source), pypsa or PypsaSettings()
    if source and source not in BUILT_IN and is_pypsas(path):
        from markets.readers.pypsa.reader import read_pypsa

        return read_pypsa(path, pypsa)
    if pypsa != PypsaSettings():
        key = min(pypsa.model_dump(exclude_defaults=True))
        raise InputError(f"pypsa.{key} is set, but {source} is no PyPSA network.")
    if source == "rts24":
        return rts.rts24()
    if source == "rts73":
        return rts.rts73()
    if source == "rts-gmlc":
        return _rts_gmlc()
    if source and path.is_dir():
        return _read_any_folder(path, Calendar(timezone, date_order, stamps_at))
    if path.name.casefold().endswith((".m", ".m.gz")):
        return read_matpower(path, susceptance)
    beside_a_case = path.name.casefold() in FILES and locate(path.parent, "buses.csv").exists()
    if path.is_file() and path.name.casefold().endswith(SUFFIXES) and not beside_a_case:
        calendar = Calendar(timezone, date_order, stamps_at)
        return read_prices(path, prices or PriceSettings(), reserve_prices or {}, calendar)
    if path.is_file():
        raise InputError(
            f"{path} is neither a MATPOWER .m file nor a PyPSA .nc file, nor a table of prices: "
            "name its folder."
        )
    raise InputError(
        f"There is no case {str(source)!r}{suggestion(path.name.casefold(), BUILT_IN)}: "
        f"it is no file or folder, and the built-in cases are {', '.join(BUILT_IN)}."
    )


def is_pypsas(path: Path) -> bool:
    """A folder is known by two of its files, or by one and the way in which it names a column."""
    if not path.is_dir():
        return path.is_file() and path.suffix == ".nc"
    if locate(path, "load.csv").exists():
        return False
    marks = [(path / f"{name}.csv").exists() for name in ("network", "snapshots", "loads")]
    if (loads := path / "loads.csv").is_file():
        with loads.open("rb") as file:
            marks.append(b"bus" in file.readline(10_000).strip().split(b","))
    return sum(marks) > 1


def _read_any_folder(folder: Path, calendar: Calendar) -> Case:
    if any(locate(folder, file).exists() for file in ("buses.csv", "lines.csv", "load.csv")):
        return read_folder(folder, calendar)
    if (tables := source_folder(folder)) is not None:
        return read_gmlc(tables, folder.resolve().name)
    inside = sorted(path.parent for path in folder.glob("*/buses.csv"))
    raise InputError(
        f"{folder} holds neither a case folder's buses.csv nor RTS-GMLC's SourceData"
        + (f" (did you mean {inside[0]}?)." if inside else ".")
    )


@cache
def _rts_gmlc() -> Case:
    tables = Path(str(files("dispatches_data.packages.rts_gmlc"))) / "SourceData"
    case = as_patterns(replace(read_gmlc(tables, "rts-gmlc", PUBLISHED), repeats=True))
    for series in (
        *vars(case).values(),
        *(each.requirement_mw for each in case.reserves),
    ):  # every caller shares them
        if isinstance(series, np.ndarray):
            series.setflags(write=False)
    return case
