"""Dotted keys: how they are set, and how their mistakes are explained."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from markets.errors import InputError
from markets.readers.toml import NotTomlError, check_plain, parse_toml
from markets.settings import DESIGNS


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts. A value is TOML, and a bare word is text."""
    settings = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key or not value:
            raise InputError(f"--set takes KEY=VALUE, such as storage.discount=0.5, not {text!r}.")
        try:
            settings[key] = parse_toml(f"value = {value}", f"--set {key[:60]}")["value"]
        except NotTomlError:
            settings[key] = value
    return settings


def assign(table: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested tables with dotted keys set. A number in a key picks from a list."""
    check_plain(dict(table), "The configuration")
    root = copy.deepcopy(dict(table))
    if isinstance(market := root.get("market"), dict) and "market.design" in flatten(settings):
        for key, preset in DESIGNS.get(str(market.get("design")), {}).items():
            if market.get(key) == preset:  # it belongs to the design that is being replaced
                del market[key]
    for key, value in settings.items():
        check_plain(value, f"The setting {key[:60]}", depth=key.count("."))
        _assign(root, key.split("."), copy.deepcopy(value), key)
    return root


def _assign(place: Any, parts: Sequence[str], value: Any, key: str) -> None:
    step: Any = parts[0]
    if isinstance(place, list):
        if not step.isdecimal() or len(step) > 9 or int(step) >= len(place):
            raise InputError(f"{key}: the list there has no entry {step}; entries count from 0.")
        step = int(step)
    elif not isinstance(place, dict):
        raise InputError(f"{key}: what stands before '{step}' is a value, not a table.")
    present = place[step] if isinstance(place, list) else place.get(step)
    if len(parts) > 1:
        place[step] = {} if present is None else present
        _assign(place[step], parts[1:], value, key)
    elif isinstance(value, dict) and value and isinstance(present, dict):
        for inner, each in value.items():
            _assign(present, [inner], each, key)
    else:
        place[step] = value


def flatten(value: Any, prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys."""
    if not isinstance(value, Mapping):
        return {prefix[:-1]: value}
    return {
        k: v for key, each in value.items() for k, v in flatten(each, f"{prefix}{key}.").items()
    }


def table_type(annotation: Any) -> type[BaseModel] | None:
    """The settings class that a field holds, alone or as the entries of a list or table."""
    for candidate in (annotation, *get_args(annotation)):
        if (
            not get_origin(candidate)
            and isinstance(candidate, type)
            and issubclass(candidate, BaseModel)
        ):
            return candidate
    return None


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    """One line for each bad setting, with its key and the nearest right one."""
    lines = []
    for problem in error.errors():
        key, given = ".".join(map(str, problem["loc"])), problem["input"]
        cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
        if problem["type"] == "extra_forbidden":
            cause = "there is no such setting" + _nearest_key(problem["loc"], root)
        elif problem["type"] == "too_short" and given:
            continue  # its entries were refused, and have lines of their own
        elif problem["type"] in ("model_type", "dict_type"):
            cause = f"should be a table of settings, not {given!r}"
        elif problem["type"] not in ("value_error", "missing"):
            cause = cause.replace("a valid tuple", "a list") + f", not {_short(given)}"
            if problem["type"] == "literal_error":
                choices = problem["ctx"]["expected"].split("'")[1::2]
                cause += _did_you_mean(get_close_matches(str(given).lower(), choices, 1))
        lines.append(f"{key}: {cause}" + ("" if cause.endswith("?") else "."))
    return "\n".join(lines)


def _short(value: Any) -> str:
    return text if len(text := repr(value)) <= 60 else text[:57] + "..."


def _did_you_mean(matches: Sequence[str]) -> str:
    return f". Did you mean '{matches[0]}'?" if matches else ""


def _nearest_key(location: Sequence[int | str], root: type[BaseModel]) -> str:
    *path, wrong = map(str, location)
    table = root
    for step in path:
        if step in table.model_fields:
            table = table_type(table.model_fields[step].annotation) or table
    everywhere = list(_keys(root))
    wrong = wrong.lower()
    matches = (
        [".".join([*path, name]) for name in get_close_matches(wrong, table.model_fields, 1, 0.75)]
        or [key for key in everywhere if key.rpartition(".")[2] == wrong]
        or [".".join([*path, name]) for name in table.model_fields if name.startswith(wrong)]
        or [".".join([*path, name]) for name in get_close_matches(wrong, table.model_fields, 1)]
        or get_close_matches(".".join([*path, wrong]), everywhere, 1, 0.8)
    )
    return _did_you_mean(matches) or f". That table has: {', '.join(table.model_fields)}"


def _keys(table: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in table.model_fields.items():
        yield prefix + name
        if (inner := table_type(field.annotation)) and field.annotation in [inner]:
            yield from _keys(inner, f"{prefix}{name}.")


def refuse_switches(given: Any, parsed: Any, key: str = "") -> None:
    """Pydantic would take `true` for the number 1."""
    if isinstance(given, bool) and not isinstance(parsed, bool):
        raise InputError(f"{key[:-1]}: should be a number, not {str(given).lower()}.")
    if isinstance(given, Mapping):
        for name, value in given.items():
            inner = parsed[name] if isinstance(parsed, Mapping) else getattr(parsed, name)
            refuse_switches(value, inner, f"{key}{name}.")
    elif isinstance(given, list | tuple):
        for index, (value, inner) in enumerate(zip(given, parsed, strict=True)):
            refuse_switches(value, inner, f"{key}{index}.")
