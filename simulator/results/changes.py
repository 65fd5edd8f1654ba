"""What may and may not differ when a run is resumed."""

import re
import warnings
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from markets.errors import InputError
from markets.readers import BUILT_IN, load_case
from markets.readers.loader import is_pypsas
from markets.readers.paths import user_path
from markets.system.alignment import with_actuals_read
from markets.system.case import Case
from simulator.config.cases import read_case
from simulator.config.dotted import flatten
from simulator.config.fingerprints import NEWER, as_in_format_1, as_in_format_2, fingerprints
from simulator.config.settings import Config
from simulator.config.unused import without_unread_options
from simulator.results.migrations import with_defaults_of
from simulator.results.reader import (
    CASE,
    CHECKPOINT,
    MANIFEST,
    first_format,
    read_manifest,
    stored_config,
)
from simulator.results.schema import FORMAT_VERSION

_STRATEGY = re.compile(r"(storage|thermal)(\.owners\..+)?\.(strategy|policy|options\..+)", re.S)
_OWN_CODE = re.compile(r"the (?:code|strategy) of (.+)", re.S)


def as_begun(config: Config, case: Case | None, *folders: Path) -> tuple[Config, Case | None]:
    """A run goes on under the defaults with which it began, and without what was then ignored:
    whatever more today's readers find in its case, and in format 1 options on a built-in
    strategy."""
    begun = [f for f in folders if (f / MANIFEST).exists() and (f / CHECKPOINT).exists()]
    version = min((first_format(read_manifest(each)) for each in begun), default=FORMAT_VERSION)
    config = Config(**with_defaults_of(version, config._to_change()))
    if version == FORMAT_VERSION:
        return config, case
    case = case or read_case(config)
    case = with_actuals_read(case, needed=config.market.real_time == "rolling")
    stored = load_case(begun[0] / CASE)
    if config.case not in BUILT_IN and is_pypsas(user_path(config.case)):
        case = _half_full_if_so(case, stored)
    then = as_in_format_1(case) if version == 1 else as_in_format_2(case, stored)
    before = fingerprints(then)
    newer = [k.removeprefix(NEWER) for k, now in fingerprints(case).items() if now != before.get(k)]
    if newer and config.case not in BUILT_IN:
        warnings.warn(
            f"This run began before cases held {', '.join(newer)}, and goes on without.",
            stacklevel=3,
        )
    return without_unread_options(config) if version == 1 else config, then


def _half_full_if_so(case: Case, stored: Case) -> Case:
    """A PyPSA network's cyclic storage used to start half full."""
    halves = {
        d.name for d in stored.storage if d.initial_soc_mwh == (d.min_soc_mwh + d.energy_mwh) / 2
    }
    devices = (
        replace(d, initial_soc_mwh=(d.min_soc_mwh + d.energy_mwh) / 2) if d.name in halves else d
        for d in case.storage
    )
    return replace(case, storage=tuple(devices))


def allowed_changes(
    folder: Path, stored: dict[str, Any], now: dict[str, Any], failed: list[str], case: Case
) -> list[str]:
    """The changes to the strategies that `failed`. Any other change is refused."""
    # Through Config, so that a setting newer than the stored run counts at its default.
    old, new = (without_unread_options(stored_config(each)) for each in (stored, now))
    before, after = flatten(old.to_dict()), flatten(new.to_dict())
    fixable = _sharing(stored, failed) & _own_code(now).keys()
    others_same = all(
        getattr(old, kind).of(owner) == getattr(new, kind).of(owner)
        for kind, units in (("storage", case.storage), ("thermal", case.generators))
        for owner in {unit.owner for unit in units}
        if f"{kind} owner '{owner}'" not in fixable
    )
    allowed: list[str] = []
    refused: list[str] = []
    for key in sorted(before | after):
        # The case and its order count by their hashes, so that it may move.
        if before.get(key) != after.get(key) and key not in ("case", "case_order", "currency"):
            (allowed if fixable and others_same and _STRATEGY.fullmatch(key) else refused).append(
                f"{key} was {before.get(key, 'not set')!r} and is now {after.get(key, 'not set')!r}"
            )
    for key in sorted(stored["inputs"] | now["inputs"]):
        differs = stored["inputs"].get(key) != now["inputs"].get(key)
        if (own := _OWN_CODE.fullmatch(key)) and own[1] in fixable:
            if differs or key.startswith("the strategy"):  # an object's code has no hash
                allowed.append(f"{key} {'has' if differs else 'may have'} changed")
        elif differs:
            refused.append(f"the input '{key}' differs")
    if refused:
        raise InputError(f"{folder} cannot be resumed, since " + "; ".join(refused) + ".")
    if newer := [
        name for name, version in now["versions"].items() if stored["versions"].get(name) != version
    ]:
        warnings.warn(
            f"This run began under other versions of {', '.join(newer)}, so its remaining days may "
            "differ from those of an unbroken run.",
            stacklevel=2,
        )
    return allowed


def with_fixes(checkpoint: dict[str, Any], stored: dict[str, Any], fresh: dict[str, Any]) -> Any:
    """The saved state, in which a fixed strategy keeps only what it had changed since it was made.
    Else loading it would undo a fix to a constant or an option."""
    state = deepcopy(checkpoint["state"])
    for who in _sharing(stored, checkpoint["failed"]):
        kind, _, owner = who.removesuffix("'").partition(" owner '")
        saved, then, now = (each[kind][owner] for each in (state, checkpoint["initial"], fresh))
        if all(isinstance(each, dict) for each in (saved, then, now)):
            learnt = {key: v for key, v in saved.items() if key not in then or then[key] != v}
            state[kind][owner] = now | learnt
    return state


def _sharing(manifest: dict[str, Any], failed: list[str]) -> set[str]:
    """Owners who share the file or class that failed get its fix too."""
    code = _own_code(manifest)
    return {who for who in code if code[who] in map(code.get, failed)}


def _own_code(manifest: dict[str, Any]) -> dict[str, str]:
    """By owner, the hash of a user's file or the name of a user's class."""
    inputs = manifest["inputs"]
    return {own[1]: inputs[key] for key in inputs if (own := _OWN_CODE.fullmatch(key))}
