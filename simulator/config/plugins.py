"""Strategies from a user's own file. Only a configuration passed to a run ever gets here."""

import copy
import hashlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from agents.owners import strategy_of
from markets.errors import InputError
from markets.readers.paths import user_path


class Plugins:
    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}
        self.fingerprints: dict[str, str] = {}  # of each file's code, so that a resume sees edits

    def build(self, spec: str, options: dict[str, Any], owner: str) -> Any:
        """An instance of the class that `file.py:Class` names."""
        file, _, name = spec.rpartition(":")
        with strategy_of(owner):
            module, digest = self._load(user_path(file))
        self.fingerprints[f"the code of {owner}"] = digest
        if not isinstance(kind := getattr(module, name, None), type):
            raise InputError(f"{file} defines no class named '{name}'.")
        try:
            with strategy_of(owner):
                return kind(**copy.deepcopy(options))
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
                raise InputError(
                    f"Cannot read the strategy file {path}: {error.strerror}."
                ) from None
            except SyntaxError as error:
                raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
            module = ModuleType(f"gridbid_strategy_{hashlib.sha256(source).hexdigest()}")
            module.__file__ = str(path)
            sys.modules[module.__name__] = module  # dataclasses look their module up by name
            exec(code, vars(module))
            self._modules[path] = module
        module = self._modules[path]
        return module, module.__name__.rpartition("_")[2]
