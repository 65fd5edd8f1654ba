"""`gridbid init`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")],
    case: Annotated[
        str, typer.Option(help="rts24, rts73, rts-gmlc, a folder, a .m file or a PyPSA network.")
    ] = "rts24",
    capacities: Annotated[
        str, typer.Option(help="`pypsa.capacities`, for a PyPSA network: optimised or existing.")
    ] = "optimised",
) -> None:
    """Write a commented configuration, and a case folder to edit."""
    from simulator.config.settings import Config
    from simulator.config.template import CASE, CONFIG, write_project

    write_project(folder, case, Config(pypsa={"capacities": capacities}).pypsa)
    print(
        f"Wrote {folder / CONFIG} and {folder / CASE}.\nRun it with: gridbid run {folder / CONFIG}"
    )
