"""Dense rows in sparse form, for a program in which many of them bind.

The rows are `rows @ state`, where `system @ state = sources @ values`. On a grid the states are the
bus angles. That takes a column and an equation for each state in every step, and pays once the
rows that are shown would have many more entries than that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from markets.arrays import Floats, Ints
from markets.lp.highs import Entries, Highs


@dataclass(frozen=True, eq=False)
class SparseForm:
    """Of one step."""

    system: sparse.csr_array  # (states, states)
    sources: sparse.csr_array  # (states, values)
    rows: sparse.csr_array  # (rows, states)


class States:
    """Adds the states to `highs`, where `columns` (steps, columns) are all of the program's.

    `written` is the whole program's matrix without the rows of `form`.
    """

    def __init__(
        self, highs: Highs, form: SparseForm, written: sparse.csr_array, columns: Ints
    ) -> None:
        each = sparse.eye_array(len(columns))
        system, sources, rows = (
            sparse.kron(each, part, format="csr") for part in (form.system, form.sources, form.rows)
        )
        zeros = np.zeros(system.shape[0])
        states = highs.add_columns(zeros, zeros - np.inf, zeros + np.inf)
        self._columns = np.append(columns, states)
        self._matrix = sparse.hstack([written, rows], format="csr")
        equations = highs.add_rows(zeros, zeros, self._entries(sparse.hstack([-sources, system])))
        highs.make_basic(states, equations)

    def entries(
        self, rows: Ints, second: Ints | None = None, weight: Floats | None = None
    ) -> Entries:
        """Of these flat rows, each plus its `weight` times a `second` row."""
        matrix = self._matrix[rows]
        if second is not None:
            matrix = matrix + sparse.diags_array(weight) @ self._matrix[second]
        return self._entries(matrix)

    def _entries(self, matrix: sparse.csr_array) -> Entries:
        found = sparse.csr_array(matrix).tocoo()
        return Entries(found.row, self._columns[found.col], found.data)
