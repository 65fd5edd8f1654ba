"""Limits on one row plus a multiple of another, of which there are too many to list.

Such a limit needs no place in a program's arrays: its value follows from those of its two rows,
and its dual adds to theirs.
"""

from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np
from scipy import sparse

from markets.arrays import Bools, Floats, Ints
from markets.lp.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class Pairs:
    """`lower <= first + weight * second <= upper`, with the two rows by flat position."""

    first: Ints
    second: Ints
    weight: Floats
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, which: Ints | Bools) -> "Pairs":
        return Pairs(*(getattr(self, each.name)[which] for each in fields(self)))

    def __add__(self, other: "Pairs") -> "Pairs":
        names = (each.name for each in fields(self))
        return Pairs(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    def without(self, known: "Pairs") -> "Pairs":
        if not (len(self) and len(known)):
            return self
        seen = set(zip(known.first.tolist(), known.second.tolist(), strict=True))
        own = zip(self.first.tolist(), self.second.tolist(), strict=True)
        return self[np.array([pair not in seen for pair in own])]

    def value(self, activity: Floats) -> Floats:
        rows = activity.ravel()
        return rows[self.first] + self.weight * rows[self.second]

    def entries(self, matrix: Coefficients, columns: Bools) -> tuple[Ints, Ints, Floats]:
        """As `Coefficients.entries`, in the order of the pairs."""
        row, column, value = matrix.entries(np.append(self.first, self.second), columns)
        value = value * np.append(np.ones(len(self)), self.weight)[row]
        summed = sparse.csr_array((value, (row % len(self), column)), (len(self), columns.size))
        kept = np.abs(summed.data) > 1e-11
        pair = np.repeat(np.arange(len(self)), np.diff(summed.indptr))
        return pair[kept], summed.indices[kept], summed.data[kept]

    def add_duals(self, duals: Floats, to_rows: Floats) -> None:
        np.add.at(to_rows.ravel(), self.first, duals)
        np.add.at(to_rows.ravel(), self.second, duals * self.weight)


NO_PAIRS = Pairs(*np.zeros((2, 0), np.intp), *np.zeros((3, 0)))


class PairLimits(Protocol):
    """Arrays are the values of all rows, (steps, rows)."""

    def violated(self, activity: Floats, tolerance: float) -> Pairs:
        """The limits that are broken by most. If any is broken, there is at least one."""

    def reached(self, activity: Floats, tolerance: float) -> Pairs:
        """Every limit that is this near to being broken."""

    def within_reach(self, least: Floats, most: Floats) -> Pairs:
        """Every limit that values between these could reach."""
