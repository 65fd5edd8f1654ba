"""A folder to start from: a commented configuration, and a case to edit."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from markets.errors import InputError
from markets.readers import load_case
from markets.readers.pypsa.settings import PypsaSettings
from simulator.common.files import write_atomically
from simulator.config.cases import save_case
from simulator.config.dotted import table_type
from simulator.config.settings import Config

CONFIG, CASE = "config.toml", "case"
_HEADER = f"""\
# Run this with: gridbid run {CONFIG} --out results
# Each setting is shown at its default. Remove the "#" before one to change it.

case = "{CASE}"
"""
_EXAMPLES = {
    "network.derating": '[[network.derating]]\nbus = "14"\nfactor = 0.5\ndays = [100, 129]',
    "market.flexible_load": "[[market.flexible_load]]\nshare = 0.05\nprice_usd_mwh = 25.0",
    "reserves": '[reserves.NAME]\ndirection = "up"\nload_share = 0.03\nresponse_minutes = 10',
    "outages": '[[outages]]\nunit = "g22"\nfactor = 0\ndays = [100, 113]',
    "renewables": "[renewables.solar]\nscale = 2\ncost_usd_mwh = -5",
    "connections": '[connections.NAME]\nunits = ["w1", "es1"]\nlimit_mw = 300',
    "virtual": '[virtual.NAME]\nbuses = ["13", "18"]\nlimit_mw = 300',
    "rules": '[rules.NAME]\nuse = "emission_cap.py:EmissionCap"\noptions.t_h = 900',
    "storage.devices": '[storage.devices.NAME]\nbus = "14"\npower_mw = 50\nenergy_mwh = 200',
    "storage.owners": '[storage.owners.NAME]\nstrategy = "daily"',
    "thermal.owners": '[thermal.owners.NAME]\npolicy = "fixed"\nmultiplier = 1.5',
    "wind.farms": '[wind.farms.NAME]\nbus = "14"\ncapacity_mw = 300',
}


def write_project(folder: Path, source: str, pypsa: PypsaSettings | None = None) -> None:
    case = load_case(source, pypsa=pypsa)
    for name in (CONFIG, CASE):
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already; nothing was overwritten.")
    if folder.is_file():
        raise InputError(f"{folder} is a file, not a folder.")
    save_case(case, folder / CASE, source)
    write_atomically(folder / CONFIG, commented_configuration().encode())


def commented_configuration() -> str:
    return _HEADER + "\n".join(_table(Config, "")) + "\n"


def _table(settings: type[BaseModel], prefix: str) -> Iterator[str]:
    """A table's values, and then the tables within it."""
    inner = {name: table_type(field.annotation) for name, field in settings.model_fields.items()}
    for name, field in settings.model_fields.items():
        if not inner[name] and prefix + name != "case":
            choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            listing = f" One of: {', '.join(map(str, choices))}." if choices else ""
            yield from ["", *_comment(f"{field.description}{listing}")]
            yield f"# {name} = {_value(field.default)}"
    for name, table in inner.items():
        if table:
            yield from ["", "", *_comment(str(settings.model_fields[name].description))]
            if example := _EXAMPLES.get(prefix + name):
                yield textwrap.indent(example, "# ")
            else:
                yield f"[{prefix}{name}]"
                yield from _table(table, f"{prefix}{name}.")


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")


def _value(default: Any) -> str:
    return "(not set)" if default is None else json.dumps(default)
