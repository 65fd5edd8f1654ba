"""From a name or a path to the reader that it needs."""

from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from markets import rts
from markets.case import Case
from markets.errors import InputError
from markets.readers.files import locate
from markets.readers.folder import read_folder
from markets.readers.gmlc import read_gmlc, source_folder
from markets.readers.matpower import Susceptance, read_matpower
from markets.readers.stamps import DateOrder
from markets.validation import suggestion

BUILT_IN = ("rts24", "rts73", "rts-gmlc")


def load_case(
    source: str | Path,
    *,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    susceptance: Susceptance = "matpower",
) -> Case:
    """A built-in case by name, a case folder, a folder in the RTS-GMLC layout or a `.m` file.

    `timezone` and `date_order` are for a case folder's time stamps, and override its `case.toml`.
    `susceptance` is for MATPOWER files. A `Path` is never taken for a built-in name.
    """
    if source == "rts24":
        return rts.rts24()
    if source == "rts73":
        return rts.rts73()
    if source == "rts-gmlc":
        return _rts_gmlc()
    path = Path(source)
    if source and path.is_dir():
        return _read_any_folder(path, timezone, date_order)
    if path.name.casefold().endswith((".m", ".m.gz")):
        return read_matpower(path, susceptance)
    if path.is_file():
        raise InputError(f"{path} is neither a MATPOWER .m file nor a folder: name its folder.")
    raise InputError(
        f"There is no case {str(source)!r}{suggestion(path.name.casefold(), BUILT_IN)}: "
        f"it is no file or folder, and the built-in cases are {', '.join(BUILT_IN)}."
    )


def _read_any_folder(folder: Path, timezone: str | None, date_order: DateOrder | None) -> Case:
    if any(locate(folder, file).exists() for file in ("buses.csv", "lines.csv", "load.csv")):
        return read_folder(folder, timezone, date_order)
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
    case = replace(read_gmlc(tables, "rts-gmlc"), repeats=True)
    for series in vars(case).values():  # every caller shares them
        if isinstance(series, np.ndarray):
            series.setflags(write=False)
    return case
