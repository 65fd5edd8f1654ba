"""A network's components as hourly arrays, and a list of what gridbid cannot represent."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from markets.arrays import HOURS, Floats
from markets.errors import InputError
from markets.readers.pypsa import attributes
from markets.readers.pypsa.attributes import other_than, with_article
from markets.readers.pypsa.settings import PypsaSettings

_NAMED = 5
_HOUR_MINUTES = 60
_WEIGHT_ROUNDING = 1e-3  # a file may give five minutes as 0.0833 hours
_NOMINAL = {"Line": "s_nom", "Transformer": "s_nom", "Store": "e_nom"}


class Components:
    """A snapshot is repeated for as many hours as it weighs, or averaged with its hour's others."""

    def __init__(self, network: Any, settings: PypsaSettings) -> None:
        self.network, self.settings = network, settings
        self.optimised = settings.capacities == "optimised" and network.is_solved
        self._refused: dict[str, dict[str, None]] = defaultdict(dict)  # each name once, in order
        self._noted: dict[str, dict[str, None]] = defaultdict(dict)
        if isinstance(network.snapshots, pd.MultiIndex) or network.has_scenarios:
            raise InputError("it has investment periods or scenarios: pick one, and save that")
        weights = network.snapshot_weightings[["objective", "stores"]].to_numpy(float)
        minutes = round(_HOUR_MINUTES * weights[0, 0])
        fits = minutes > 0 and (minutes % _HOUR_MINUTES == 0 or _HOUR_MINUTES % minutes == 0)
        self.step_h: float = minutes / _HOUR_MINUTES
        if not fits or not np.allclose(weights, self.step_h, rtol=_WEIGHT_ROUNDING, atol=0.0):
            raise InputError(
                "its snapshot_weightings must all be one whole number of hours, or one equal part "
                "of an hour, for the objective and for stores, and they run from "
                f"{weights.min():g} to {weights.max():g}"
            )
        self.given_h, rest = divmod(len(weights) * minutes, _HOUR_MINUTES)
        if rest:
            raise InputError(f"its snapshots end {rest} minutes into an hour")
        self.hours = -(-self.given_h // HOURS) * HOURS

    def by_hour(self, values: Floats) -> Floats:
        """From (snapshots,) to (given hours,)."""
        if self.step_h >= 1:
            return values.repeat(round(self.step_h))
        return np.asarray(values.reshape(self.given_h, -1).mean(axis=1))

    def whole_hours(self, snapshots: float) -> int:
        """Rounded up."""
        return ceil(round(snapshots * self.step_h, 6))

    def rows(self, kind: str) -> Iterator["Row"]:
        static = self.network.components[kind].static
        for name, values in zip(static.index, static.to_dict("records"), strict=True):
            row = Row(self, kind, str(name), values)
            if "active" not in values or row["active"]:
                yield row
            else:
                self.note("Inactive components are left out", row.name)

    def refuse_unread(self) -> None:
        """Every component and every input that is neither read nor known to be harmless."""
        for component in self.network.components:
            kind, static = component.name, component.static
            if kind in attributes.HARMLESS_KINDS:
                continue
            active = static.index[static["active"]] if "active" in static else static.index
            if kind not in attributes.READ:
                for name in active:
                    self.refuse(f"a {kind}", str(name))
                continue
            for what, names in attributes.unread_inputs(component):
                for name in active.intersection(names):
                    self.refuse(f"a {kind} with {what}", str(name))

    def refuse(self, what: str, name: str) -> None:
        self._refused[what][name] = None

    def note(self, what: str, name: str) -> None:
        self._noted[what][name] = None

    @property
    def refusals(self) -> list[str]:
        return [f"{what} ({_some(names)})" for what, names in self._refused.items()]

    @property
    def notes(self) -> list[str]:
        return [f"{what} ({_some(names)})." for what, names in self._noted.items()]


def _some(names: Collection[str]) -> str:
    first = ", ".join(list(names)[:_NAMED])
    return f"{first} and {len(names) - _NAMED:,} more" if len(names) > _NAMED else first


class Row:
    """One component."""

    def __init__(self, of: Components, kind: str, name: str, values: dict[str, Any]) -> None:
        self._of, self.kind, self.name, self._values = of, kind, name, values
        self.settings = of.settings
        self._dynamic, self.label = of.network.components[kind].dynamic, name

    def __getitem__(self, attribute: str) -> Any:
        """An attribute that has to be the same at all times."""
        if not self._has_series(attribute):
            return self._values[attribute]
        if self.varies(attribute):
            self.refuse(f"{with_article(attribute)} that changes with time")
        return float(self.snapshots(attribute)[0])

    @property
    def buses(self) -> list[str]:
        return [self._values[end] for end in ("bus", "bus0", "bus1") if end in self._values]

    @property
    def snapshot_ends_h(self) -> Floats:
        """(snapshots,): the hours from the start of the case."""
        return np.round(self._of.step_h * np.arange(1, len(self._of.network.snapshots) + 1), 6)

    def _has_series(self, attribute: str) -> bool:
        return attribute in self._dynamic and self.name in self._dynamic[attribute]

    def varies(self, attribute: str) -> bool:
        if not self._has_series(attribute):
            return False
        return bool(self._dynamic[attribute][self.name].nunique(dropna=False) > 1)

    def snapshots(self, attribute: str) -> Floats:
        """(snapshots,), with NaN where it is not set."""
        if self._has_series(attribute):
            return np.asarray(self._dynamic[attribute][self.name], dtype=float)
        return np.full(len(self._of.network.snapshots), self._values[attribute], dtype=float)

    def series(self, attribute: str, beyond: float | None = None) -> Floats:
        """(hours,). The rest of a last day gets `beyond`, by default the last value."""
        of, values = self._of, self._of.by_hour(self.snapshots(attribute))
        if not np.isfinite(values).all():
            self.refuse(f"an empty or infinite value of {attribute}")
            values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
        rest = np.full(of.hours - of.given_h, values[-1] if beyond is None else beyond)
        return np.append(values, rest)

    def solved(self, result: str) -> float | None:
        """One of its results in the last snapshot, if the network's optimum is to be used."""
        if self._of.optimised and self._has_series(result):
            return float(self.snapshots(result)[-1])
        return None

    def require(self, **defaults: float) -> None:
        """Refuse any of these attributes that is not at its default, at any time."""
        for attribute, default in defaults.items():
            if (self.snapshots(attribute) != default).any():
                self.refuse(other_than(attribute, default))

    def note(self, what: str) -> None:
        self._of.note(what, self.name)

    def refuse(self, what: str) -> None:
        self._of.refuse(f"a {self.kind} with {what}", self.name)

    @property
    def step_h(self) -> float:
        return self._of.step_h

    @property
    def nominal(self) -> float:
        """Its capacity: by default the optimised one, if PyPSA was free to choose it."""
        attribute = _NOMINAL.get(self.kind, "p_nom")
        if not self[f"{attribute}_extendable"]:
            return float(self[attribute])
        if self._of.settings.capacities == "existing":
            self._of.note("Extendable components keep their existing capacities", self.name)
            return float(self[attribute])
        if self._of.optimised:
            self._of.note("Extendable components keep their optimised capacities", self.name)
        else:
            self.refuse('an extendable capacity: set pypsa.capacities = "existing", or optimise it')
        return max(float(self[f"{attribute}_opt"]), 0.0)

    def limit_mw(self, attribute: str, beyond: float | None = None) -> Floats:
        """(hours,): a share of its capacity. No share of an unlimited capacity is 0 MW."""
        share = self.series(attribute, beyond)
        return np.asarray(np.where(share == 0, 0.0, self.nominal) * share)


def distinct_names(*kinds: Iterable[Row]) -> None:
    """PyPSA lets two kinds share a name. Here the later one gets its kind in front."""
    taken: set[str] = set()
    for rows in kinds:
        for row in rows:
            row.label = f"{row.kind} {row.name}" if row.name in taken else row.name
            taken.add(row.label)
