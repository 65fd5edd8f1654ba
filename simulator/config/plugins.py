"""Strategies and rules from a user's own file. Only the configuration of a new run gets here."""

import copy
import hashlib
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from agents.owners import strategy_of
from markets.components.rule import defines
from markets.core.component import Component
from markets.errors import InputError
from markets.readers.paths import user_path
from simulator.config.settings import Config

_HOOKS = ("limits", "accept", "payments", "declare", "fill", "read", "check_limits", "check_day")


class Plugins:
    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}
        self.fingerprints: dict[str, str] = {}  # of each file's code, so that a resume sees edits

    def build(self, spec: str, options: dict[str, Any], owner: str) -> Any:
        """The strategy that `file.py:Class` names."""
        with strategy_of(owner):
            made, self.fingerprints[f"the code of {owner}"] = self._made(spec, options)
        return made

    def rules(self, config: Config, given: Mapping[str, Component]) -> list[Component]:
        """Those of the configuration and those made in Python, in the order of their names."""
        if not isinstance(given, Mapping):
            raise InputError("`rules` is a dict from a rule's name to the rule.")
        if twice := sorted(given.keys() & config.rules.keys()):
            raise InputError(f"The rule '{twice[0]}' is given both in Python and under [rules].")
        rules = []
        for name in sorted({*config.rules, *given}, key=str):
            if name in given:
                rule = copy.copy(given[name])
            else:
                rule, digest = self._made(config.rules[name].use, config.rules[name].options)
            if not isinstance(rule, Component):
                raise InputError(f"The rule '{name}' must be an instance of a simulator.Rule.")
            if not any(defines(rule, method) for method in _HOOKS):
                raise InputError(f"The rule '{name}' does nothing: it defines none of {_HOOKS}.")
            if not (isinstance(name, str) and name):
                raise InputError(f"A rule's name must be text, and {name!r} is not.")
            self.fingerprints[f"the rule '{name}'"] = _described(rule) if name in given else digest
            vars(rule)["name"] = name
            rules.append(rule)
        return rules

    def _made(self, spec: str, options: dict[str, Any]) -> tuple[Any, str]:
        """An instance of the class, and a hash of its file."""
        file, _, name = spec.rpartition(":")
        module, digest = self._load(user_path(file))
        if not isinstance(kind := getattr(module, name, None), type):
            raise InputError(f"{file} defines no class named '{name}'.")
        try:
            return kind(**copy.deepcopy(options)), digest
        except TypeError as error:
            raise InputError(
                f"{spec} cannot be made with the options {options}: {error}"
            ) from error

    def _load(self, path: Path) -> tuple[ModuleType, str]:
        if path not in self._modules:
            try:
                source = path.read_bytes()
                code = compile(source, str(path), "exec")
            except OSError as error:
                raise InputError(f"Cannot read the file {path}: {error.strerror}.") from None
            except SyntaxError as error:
                raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
            module = ModuleType(f"gridbid_strategy_{hashlib.sha256(source).hexdigest()}")
            module.__file__ = str(path)
            sys.modules[module.__name__] = module  # dataclasses look their module up by name
            exec(code, vars(module))
            self._modules[path] = module
        module = self._modules[path]
        return module, module.__name__.rpartition("_")[2]


def _described(rule: Component) -> str:
    """An object's code has no hash, so a resume can see only its class and its plain values."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else type(value).__qualname__

    values = json.dumps(vars(rule), default=plain, skipkeys=True)
    return f"{type(rule).__qualname__} {hashlib.sha256(values.encode()).hexdigest()[:16]}"
