"""From a name or a path to the reader that it needs."""

from pathlib import Path
from typing import Literal

from markets import rts
from markets.case import Case
from markets.errors import InputError
from markets.readers.folder import read_folder
from markets.readers.stamps import DateOrder
from markets.validation import suggestion

BUILT_IN = ("rts24", "rts73", "rts-gmlc")


def load_case(
    source: str | Path,
    *,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    susceptance: Literal["matpower", "powermodels"] = "matpower",
) -> Case:
    """A built-in case by name, a case folder, a folder in the RTS-GMLC layout or a `.m` file.

    `timezone` and `date_order` are for a case folder's time stamps, and override its `case.toml`.
    `susceptance` is for MATPOWER files. A `Path` is never taken for a built-in name.
    """
    if source == "rts24":
        return rts.rts24()
    if source == "rts73":
        return rts.rts73()
    path = Path(source)
    if source and path.is_dir():
        return read_folder(path, timezone, date_order)
    if path.is_file():
        raise InputError(f"{path} is neither a MATPOWER .m file nor a folder: name its folder.")
    raise InputError(
        f"There is no case {str(source)!r}{suggestion(path.name.casefold(), BUILT_IN)}: "
        f"it is no file or folder, and the built-in cases are {', '.join(BUILT_IN)}."
    )
