"""Programs written against a release keep working. `released_names.txt` only ever grows."""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

import pytest
import typer.main

from simulator import Config
from simulator.cli import _app

RELEASED = [
    line.split() for line in (Path(__file__).parent / "released_names.txt").read_text().splitlines()
]


def listed(kind):
    return [words[1:] for words in RELEASED if words[0] == kind]


def find(path):
    module, _, names = path.partition(":")
    thing = import_module(module)
    for name in names.split("."):
        thing = getattr(thing, name)
    return thing


def test_calls_keep_their_arguments_and_ask_for_no_more():
    for path, *old in listed("call"):
        now = inspect.signature(find(path)).parameters
        in_order = old[: old.index("*")]
        by_place = [name for name, each in now.items() if each.kind < each.VAR_POSITIONAL]
        assert by_place[: len(in_order)] == in_order, path
        assert set(old) - {"*"} <= set(now), path
        open_ended = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        needed = {n for n, p in now.items() if p.default is p.empty and p.kind not in open_ended}
        assert needed <= set(old), path


def test_names_keep_their_members():
    for path, *members in listed("name"):
        thing = find(path)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        assert set(members) <= {*dir(thing), *(field.name for field in fields)}, path


def test_settings_keep_their_keys():
    for table, *keys in listed("settings"):
        settings = Config()
        for name in table.split(".")[1:]:
            settings = getattr(settings, name)
        assert set(keys) <= set(type(settings).model_fields), table


@pytest.mark.parametrize("words", listed("command"), ids=lambda words: words[0])
def test_commands_keep_their_flags(words):
    command = typer.main.get_command(_app())
    for name in words[0].split("/"):
        command = command.commands[name]
    flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    assert set(words[1:]) <= flags
