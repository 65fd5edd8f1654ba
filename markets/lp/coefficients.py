"""The matrix of a program whose steps share their coefficients, and products with it.

A flat position counts columns, or rows, step after step.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from markets.arrays import Bools, Floats, Ints
from markets.lp.states import SparseForm

_SMALL = 40_000  # rows x columns of a step, up to which plain arrays are fastest
_WRITTEN = 300_000  # up to which the dense rows of a step are kept as one array
_LARGE = 150  # values under dense rows, above which their sparse form can be the faster one


class Factors(Protocol):
    """A dense matrix that is never held whole."""

    def __len__(self) -> int: ...

    def times(self, values: Floats) -> Floats:
        """(steps, rows), for values of (steps, columns)."""

    def rows(self, which: Ints) -> Floats: ...

    def sparse_form(self) -> SparseForm: ...


class Coefficients:
    """`by_lag` has the written rows. Each of `dense` is later rows: factors on a sum of columns."""

    def __init__(
        self,
        by_lag: dict[int, sparse.csr_array],
        dense: Sequence[tuple[slice, sparse.csr_array, Factors]],
    ) -> None:
        written, self.width = by_lag[0].shape
        self.height = written + sum(len(factors) for *_, factors in dense)
        self._by_lag, self._dense = by_lag, dense
        for matrix in by_lag.values():
            matrix.resize((self.height, self.width))
        self.linking: Bools = np.zeros(self.height, dtype=bool)  # rows that reach another step
        for lag, matrix in by_lag.items():
            self.linking |= (np.diff(matrix.indptr) > 0) & (lag != 0)
        self.is_large = any(over.shape[0] > _LARGE for _, over, _ in dense)
        self._expanded: dict[int, sparse.csr_array] = {}
        self._transposed: dict[int, sparse.csr_array] = {}
        self._signed: dict[int, tuple[sparse.csr_array, ...]] = {}
        self._blocks: list[tuple[slice, Floats]] = []
        self._plain: tuple[Floats, slice, Floats] | None = None
        if self.height * self.width <= _SMALL and set(by_lag) <= {0, 1}:
            current = by_lag[0].toarray()
            for rows, over, factors in dense:
                current[rows] = factors.rows(np.arange(len(factors))) @ over
            span = slice(0, np.flatnonzero(self.linking).max(initial=-1) + 1)
            self._plain = current, span, by_lag.get(1, by_lag[0])[span].toarray()
            self._plain_transposed = current.T.copy(), self._plain[2].T.copy()
            self._by_lag, self._dense = by_lag | {0: sparse.csr_array(current)}, ()
        elif not self.is_large and (self.height - written) * self.width <= _WRITTEN:
            self._blocks = [(rows, f.rows(np.arange(len(f))) @ over) for rows, over, f in dense]
            self._dense = ()
        self._all_dense = dense if self._blocks else self._dense

    def activity(self, x: Floats) -> Floats:
        """The rows' values, (steps, rows)."""
        if self._plain:
            linking = self._plain[1]
            values: Floats = x @ self._plain_transposed[0]
            values[1:, linking] += x[:-1] @ self._plain_transposed[1]
            return values
        values = (self.written(len(x)) @ x.ravel()).reshape(len(x), -1)
        for rows, block in self._blocks:
            values[:, rows] = x @ block.T
        for rows, over, factors in self._dense:
            values[:, rows] = factors.times((over @ x.T).T)
        return values

    def worth(self, duals: Floats) -> Floats:
        """What the rows pay for a unit of each column, (steps, columns)."""
        if self._plain:
            current, linking, previous = self._plain
            worth: Floats = duals @ current
            worth[:-1] += duals[1:, linking] @ previous
            return worth
        if (steps := len(duals)) not in self._transposed:
            self._transposed[steps] = self.written(steps).T
        worth = (self._transposed[steps] @ duals.ravel()).reshape(steps, -1)
        for rows, block in self._blocks:
            worth += duals[:, rows] @ block
        for rows, over, factors in self._dense:
            if len(priced := np.flatnonzero(duals[:, rows].any(axis=0))):
                worth += duals[:, rows.start + priced] @ factors.rows(priced) @ over
        return worth

    def entries(self, rows: Ints, columns: Bools) -> tuple[Ints, Ints, Floats]:
        """Where these flat rows meet the marked (steps, columns): place in `rows`, flat column,
        and value."""
        matrix = self.written(len(columns))
        counts = matrix.indptr[rows + 1] - matrix.indptr[rows]
        ends = np.cumsum(counts)
        at = np.repeat(matrix.indptr[rows] - ends + counts, counts) + np.arange(counts.sum())
        kept = np.flatnonzero(columns.ravel()[matrix.indices[at]])
        at = at[kept]
        found = [(ends.searchsorted(kept, "right"), matrix.indices[at], matrix.data[at])]
        for number, (span, over, factors) in enumerate(self._all_dense):
            step, kind = np.divmod(rows, self.height)
            if len(chosen := np.flatnonzero((kind >= span.start) & (kind < span.stop))):
                kinds, which = np.unique(kind[chosen] - span.start, return_inverse=True)
                used = np.flatnonzero(columns.any(axis=0))
                if self._blocks:
                    block = self._blocks[number][1][kinds][:, used]
                else:
                    block = factors.rows(kinds) @ over[:, used]
                row, column = np.nonzero(columns[:, used][step[chosen]] & (block != 0)[which])
                flat = step[chosen][row] * self.width + used[column]
                found.append((chosen[row], flat, block[which[row], column]))
        if len(found) == 1:
            return found[0]
        place, column, value = map(np.concatenate, zip(*found, strict=True))
        return place, column, value

    @cached_property
    def is_dense(self) -> Bools:
        """(rows,): those that are computed from factors."""
        marks = np.zeros(self.height, dtype=bool)
        for rows, *_ in self._all_dense:
            marks[rows] = True
        return marks

    @cached_property
    def sparse_form(self) -> SparseForm:
        """Of all those rows, on a step's columns and in their places among its rows."""
        forms = [(over, factors.sparse_form()) for _, over, factors in self._all_dense]
        placed = sparse.eye_array(self.height, format="csc")[:, np.flatnonzero(self.is_dense)]
        return SparseForm(
            sparse.block_diag([form.system for _, form in forms], format="csr"),
            sparse.vstack([form.sources @ over for over, form in forms], format="csr"),
            placed @ sparse.block_diag([form.rows for _, form in forms], format="csr"),
        )

    @cached_property
    def sparse_size(self) -> int:
        """About how many entries a step has in that form."""
        return int(self.sparse_form.system.nnz + 2 * self.width)

    def signed(self, steps: int) -> tuple[sparse.csr_array, ...]:
        """The positive and the negative entries of `written`, and then both transposed."""
        if steps not in self._signed:
            up, down = self.written(steps).maximum(0), self.written(steps).minimum(0)
            self._signed[steps] = up, down, up.T, down.T
        return self._signed[steps]

    def touching(self, columns: Bools) -> Bools:
        """(steps, rows): the written rows that hold any of the marked (steps, columns)."""
        (up, down, *_), marks = self.signed(len(columns)), columns.ravel()
        return np.asarray(up @ marks > down @ marks).reshape(len(columns), -1)

    def written(self, steps: int) -> sparse.csr_array:
        """All steps' coefficients but those of the dense rows."""
        if steps not in self._expanded:
            blocks = (
                sparse.kron(sparse.eye_array(steps, k=-lag), matrix, format="csr")
                for lag, matrix in self._by_lag.items()
                if abs(lag) < steps
            )
            self._expanded[steps] = sparse.csr_array(sum(blocks))
        return self._expanded[steps]
