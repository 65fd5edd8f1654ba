"""Writes down one step of a linear program by name: its columns, sums of them, and its rows."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse

from markets.arrays import Ints
from markets.lp.coefficients import Coefficients, Factors
from markets.lp.staircase import Layout


@dataclass(frozen=True)
class Term:
    """`weight` times the columns or the sum called `name`, as they stood `lag` steps earlier.

    A weight is a number, a number for each, or a matrix. Beyond the window's ends a term is zero.
    """

    name: str
    weight: Any = 1.0
    lag: int = 0


def grouping(group: Ints, groups: int) -> sparse.csr_array:
    """The weight, (groups, things), that adds each thing to its group."""
    things = np.arange(len(group))
    return sparse.csr_array((np.ones(len(group)), (group, things)), shape=(groups, len(group)))


class Builder:
    """Names may be used before they are declared, and a sum or row may be added to many times."""

    def __init__(self) -> None:
        self._columns: dict[str, int] = {}
        self._sums: dict[str, list[Term]] = defaultdict(list)
        self._rows: dict[str, list[Term]] = defaultdict(list)
        self._dense: dict[str, tuple[str, Factors]] = {}
        self._local: set[str] = set()

    def columns(self, name: str, count: int) -> None:
        if name in self._columns:
            raise ValueError(f"Two parts declare the columns '{name}'.")
        self._columns[name] = count

    def sum(self, name: str, *terms: Term) -> None:
        """A quantity of one step, which rows and other sums may use as they use columns."""
        self._sums[name] += terms

    def rows(self, name: str, *terms: Term, local: bool = False) -> None:
        """`local` rows have few columns, which the solver is then shown together with the row."""
        self._rows[name] += terms
        if local:
            self._local.add(name)

    def dense_rows(self, name: str, over: str, factors: Factors) -> None:
        """Rows on the sum `over` that are too many to write out, and of which few ever bind."""
        self._dense[name] = over, factors

    def layout(self) -> Layout:
        columns, width = _slices(self._columns), sum(self._columns.values())
        identity = sparse.eye_array(width, format="csr")
        known = {name: identity[span] for name, span in columns.items()}

        def matrix(term: Term) -> sparse.csr_array:
            if term.name not in known:
                if term.name not in self._sums:
                    raise ValueError(f"No part declares '{term.name}'.")
                known[term.name] = _total([matrix(each) for each in self._sums[term.name]])
            base, weight = known[term.name], term.weight
            if np.ndim(weight) < 2:
                weight = sparse.diags_array(weight * np.ones(base.shape[0]))
            return sparse.csr_array(sparse.csr_array(weight) @ base)

        written = {name: [(t.lag, matrix(t)) for t in terms] for name, terms in self._rows.items()}
        sizes = {name: terms[0][1].shape[0] for name, terms in written.items()}
        lags = sorted({0, *(lag for terms in written.values() for lag, _ in terms)})
        blank = {name: sparse.csr_array((size, width)) for name, size in sizes.items()}
        by_lag = {
            lag: sparse.vstack(
                [
                    _total([each for at, each in terms if at == lag] or [blank[name]])
                    for name, terms in written.items()
                ],
                format="csr",
            )
            for lag in lags
        }
        rows = _slices(sizes | {name: len(factors) for name, (_, factors) in self._dense.items()})
        sums = {name: matrix(Term(name)) for name in self._sums}
        dense = [(rows[name], sums[over], factors) for name, (over, factors) in self._dense.items()]
        local = np.repeat(
            [name in self._local for name in rows], [s.stop - s.start for s in rows.values()]
        )
        return Layout(columns, rows, sums, local, Coefficients(by_lag, dense))


def _slices(sizes: dict[str, int]) -> dict[str, slice]:
    edges = pairwise(accumulate(sizes.values(), initial=0))
    return {name: slice(*span) for name, span in zip(sizes, edges, strict=True)}


def _total(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    total = sparse.csr_array(sum(matrices[1:], matrices[0]))
    total.eliminate_zeros()
    return total
