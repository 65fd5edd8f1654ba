"""MkDocs hook: the home page from the README, and the reference pages from the code."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer.main
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pygments.formatters import HtmlFormatter

from experiments.cli import _description, studies
from simulator.cli import _app
from simulator.config.dotted import table_type
from simulator.config.settings import Config
from simulator.results.schema import SCHEMAS

ROOT = Path(__file__).parents[2]
PUBLIC = (
    "simulator",
    "simulator.charts",
    "simulator.envs",
    "scenarios",
    "markets",
    "markets.commitment",
    "agents.bidding",
)
_STYLE = """
.wy-nav-content { max-width: 1000px; }
.wy-table-responsive table td, .wy-table-responsive table th { white-space: normal; }
.rst-content table code { white-space: normal; }
"""
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_KINDS = {"int64": "whole number", "double": "number", "string": "text", "bool": "true or false"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "index.md": [(ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")],
        "LICENSE.md": ["# Licence", "", (ROOT / "LICENSE").read_text("utf-8")],
        "all-settings.md": settings(),
        "all-commands.md": commands(),
        "all-tables.md": tables(),
        "api.md": api(),
        "manual.css": [_STYLE, HtmlFormatter().get_style_defs(".highlight")],
    }
    for name, lines in pages.items():
        text = "\n".join(lines).replace("](LICENSE)", "](LICENSE.md)")
        files.append(File.generated(config, name, content=text))
    return files


def settings() -> Iterator[str]:
    yield "# All settings\n\n[Configuration](configuration.md) says how to set them."
    yield from _settings_table(Config, "", "The top level")


def _settings_table(model: type[BaseModel], prefix: str, heading: str) -> Iterator[str]:
    inner = {name: table_type(field.annotation) for name, field in model.model_fields.items()}
    yield f"\n## {heading}\n"
    yield from _table(
        ["key", "default", "values", "meaning"],
        (
            [f"`{name}`", _default(field), _values(field), field.description or ""]
            for name, field in model.model_fields.items()
            if not inner[name]
        ),
    )
    for name, table in inner.items():
        if table is None:
            continue
        field = model.model_fields[name]
        container = get_origin(field.annotation)
        key = prefix + name + ".NAME" * (container is dict)
        title = f"[[{key}]]" if container in (tuple, list) else f"[{key}]"
        title = f"`{title}`\n\n{field.description or ''}"
        if issubclass(model, table):
            yield f"\n## {title} It takes the keys that all owners share, above."
        else:
            yield from _settings_table(table, f"{key}.", title)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return "" if default is None else f"`{json.dumps(default)}`"


def _values(field: FieldInfo) -> str:
    choices = [
        f"`{json.dumps(choice)}`"
        for kind in (field.annotation, *get_args(field.annotation))
        if get_origin(kind) is Literal
        for choice in get_args(kind)
    ]
    bounds = [
        f"{words} {getattr(limit, name):,}"
        for limit in field.metadata
        for name, words in _BOUNDS.items()
        if getattr(limit, name, None) is not None
    ]
    return ", ".join(choices + bounds)


def commands() -> Iterator[str]:
    yield "# All commands\n\n[Configuration](configuration.md) says what they have in common."
    yield from _command("gridbid", typer.main.get_command(_app()))
    yield "\n## gridbid-study\n\n`gridbid-study NAME --out DIR [--quick]`\n"
    yield from _table(
        ["name", "study"], ([f"`{name}`", _description(path)] for name, path in studies().items())
    )


def _command(words: str, command: Any) -> Iterator[str]:
    if hasattr(command, "commands"):
        for name, inner in sorted(command.commands.items()):
            yield from _command(f"{words} {name}", inner)
        return
    yield f"\n## {words}\n\n{inspect.cleandoc(command.help)}\n"
    rows = []
    for each in command.params:
        flags = [
            flag if flag[0] == "-" else flag.upper() for flag in each.opts + each.secondary_opts
        ]
        unset = each.default is None or each.default is False
        default = "required" if each.required else "" if unset else f"`{each.default}`"
        rows.append([", ".join(f"`{flag}`" for flag in flags), default, each.help or ""])
    yield from _table(["argument", "default", "meaning"], rows)


def tables() -> Iterator[str]:
    yield "# All tables\n\n[Results](results.md#tables) says what they mean."
    for name, schema in SCHEMAS.items():
        yield f"\n## `{name}`\n"
        yield from _table(
            ["column", "type"],
            ([f"`{column.name}`", _KINDS.get(str(column.type), column.type)] for column in schema),
        )


def api() -> Iterator[str]:
    yield "# Python API\n\n[From Python](python.md) shows it in use."
    for name in PUBLIC:
        module = import_module(name)
        yield f"\n## `{name}`\n"
        for public in module.__all__:
            thing = getattr(module, public)
            if inspect.isclass(thing) or inspect.isfunction(thing):
                yield f"::: {thing.__module__}.{thing.__name__}\n"
            elif not inspect.ismodule(thing):
                yield f"### `{public}`\n\n`{thing!r:.200}`\n"


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    for row in (header, ["---"] * len(header), *rows):
        yield "| " + " | ".join(re.sub(r"\s+", " ", str(c)).replace("|", r"\|") for c in row) + " |"
