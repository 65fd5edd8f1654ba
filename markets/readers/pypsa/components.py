"""A network's components as hourly arrays, and a list of what gridbid cannot represent."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import HOURS, Floats
from markets.errors import InputError

_NAMED = 5
_NOMINAL = {"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"}


class Components:
    """Each snapshot is repeated for as many hours as it weighs."""

    def __init__(self, network: Any) -> None:
        self.network = network
        self._refused: dict[str, list[str]] = defaultdict(list)
        self._noted: dict[str, list[str]] = defaultdict(list)
        if isinstance(network.snapshots, pd.MultiIndex) or network.has_scenarios:
            raise InputError("it has investment periods or scenarios: pick one, and save that")
        weights = network.snapshot_weightings[["objective", "stores"]].to_numpy(float)
        self.step_h = int(weights[0, 0])
        if self.step_h < 1 or (weights != self.step_h).any():
            raise InputError(
                "its snapshot_weightings must all be one whole number of hours, for the objective "
                f"and for stores, and they run from {weights.min():g} to {weights.max():g}"
            )
        self.given_h = len(weights) * self.step_h
        self.hours = -(-self.given_h // HOURS) * HOURS

    def rows(self, kind: str) -> Iterator["Row"]:
        static = self.network.components[kind].static
        for name, values in zip(static.index, static.to_dict("records"), strict=True):
            if values.get("active", True):
                yield Row(self, kind, str(name), values)
            else:
                self.note("Inactive components are left out", str(name))

    def refuse(self, what: str, name: str) -> None:
        self._refused[what].append(name)

    def note(self, what: str, name: str) -> None:
        self._noted[what].append(name)

    @property
    def refusals(self) -> list[str]:
        return [f"{what} ({_some(names)})" for what, names in self._refused.items()]

    @property
    def notes(self) -> list[str]:
        return [f"{what} ({_some(names)})." for what, names in self._noted.items()]


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    return ", ".join(names[:_NAMED]) + more


class Row:
    """One component."""

    def __init__(self, of: Components, kind: str, name: str, values: dict[str, Any]) -> None:
        self._of, self.kind, self.name, self._values = of, kind, name, values
        self._dynamic, self.label = of.network.components[kind].dynamic, name

    def __getitem__(self, attribute: str) -> Any:
        return self._values[attribute]

    def get(self, attribute: str, default: Any = np.nan) -> Any:
        return self._values.get(attribute, default)

    def varies(self, attribute: str) -> bool:
        given = attribute in self._dynamic and self.name in self._dynamic[attribute]
        return given and self._dynamic[attribute][self.name].nunique(dropna=False) > 1

    def series(self, attribute: str, beyond: float | None = None) -> Floats:
        """(hours,). The rest of a last day gets `beyond`, by default the last value."""
        of, values = self._of, np.full(self._of.given_h, self.get(attribute), dtype=float)
        if attribute in self._dynamic and self.name in self._dynamic[attribute]:
            values = self._dynamic[attribute][self.name].to_numpy(float).repeat(of.step_h)
        rest = np.full(of.hours - of.given_h, values[-1] if beyond is None else beyond)
        return np.append(values, rest)

    def constant(self, attribute: str) -> float:
        if self.varies(attribute):
            self.refuse(f"a {attribute} that changes with time")
        return float(self.series(attribute)[0])

    def require(self, **defaults: float) -> None:
        """Refuse any of these attributes that is not at its default, at any time."""
        for attribute, default in defaults.items():
            values = self.series(attribute)
            if not ((values == default) | np.isnan(values)).all():
                self.refuse(
                    f"a {attribute} other than {default:g}"
                    if default == default
                    else f"a {attribute}"
                )

    def refuse(self, what: str) -> None:
        self._of.refuse(f"a {self.kind} with {what}", self.name)

    @property
    def nominal(self) -> float:
        """Its capacity: the optimised one, if PyPSA was free to choose it."""
        attribute = _NOMINAL.get(self.kind, "p_nom")
        if not self[f"{attribute}_extendable"]:
            return float(self[attribute])
        if self._of.network.is_solved:
            self._of.note("Extendable components keep their optimised capacities", self.name)
        else:
            self.refuse("an extendable capacity: optimise the network first, or fix it")
        return max(float(self[f"{attribute}_opt"]), 0.0)


def distinct_names(*kinds: Iterable[Row]) -> None:
    """PyPSA lets two kinds share a name. Here the later one gets its kind in front."""
    taken: set[str] = set()
    for rows in kinds:
        for row in rows:
            row.label = f"{row.kind} {row.name}" if row.name in taken else row.name
            taken.add(row.label)
