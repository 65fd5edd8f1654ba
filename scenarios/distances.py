"""Euclidean distances between scenarios, held in memory as far as a budget allows."""

from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Floats, Ints, Singles

MEMORY_BYTES = 2_400_000_000  # rows beyond this are computed again whenever they are needed
BLOCK_ENTRIES = 1 << 17  # a block of rows should stay in the processor's cache
LEAST_BLOCK_ROWS = 32


class Distances:
    """Rows of the distance matrix or, given a `width`, of the similarities (3.32) less one.

    Similarities near one would lose their digits in single precision; less one, they keep them.
    """

    def __init__(self, points: Floats, width: float | None = None) -> None:
        centred = points - points.mean(axis=0)
        squares = np.einsum("ij,ij->i", centred, centred)[:, None]
        ones = np.ones_like(squares)
        # With these two columns, one product gives |a|^2 + |b|^2 - 2 a.b.
        self._left = np.hstack([-2 * centred, squares, ones])
        self._right = np.hstack([centred, ones, squares])
        self._width = width
        self.count = len(points)
        self.block_rows = max(LEAST_BLOCK_ROWS, BLOCK_ENTRIES // self.count)
        held = min(self.count, MEMORY_BYTES // (4 * self.count))
        self._held: Singles = np.empty((held, self.count), dtype=np.float32)
        step = max(self.block_rows, 128)
        for start in range(0, held, step):
            rows = np.arange(start, min(start + step, held))
            # The matrix is symmetric, so what lies left of the diagonal is already known.
            self._held[start : start + step, start:] = self._computed(rows, start)
            self._held[start : start + step, :start] = self._held[:start, start : rows[-1] + 1].T

    def rows(self, rows: Ints) -> Singles:
        """(rows, scenarios), a copy."""
        absent = rows >= len(self._held)
        if not absent.any():
            return self._held[rows]
        block = np.empty((len(rows), self.count), dtype=np.float32)
        block[~absent] = self._held[rows[~absent]]
        block[absent] = self._computed(rows[absent], 0)
        return block

    def row(self, row: int) -> Singles:
        only: Singles = self.rows(np.array([row]))[0]
        return only

    def blocks(self, rows: Ints) -> Iterator[Singles]:
        for start in range(0, len(rows), self.block_rows):
            yield self.rows(rows[start : start + self.block_rows])

    def _computed(self, rows: Ints, first_column: int) -> Singles:
        # The product is in double precision, since it subtracts nearly equal numbers.
        block = (self._left[rows] @ self._right[first_column:].T).astype(np.float32)
        block[np.arange(len(rows)), rows - first_column] = 0
        np.sqrt(np.abs(block, out=block), out=block)
        if self._width is not None:
            block *= np.float32(-1 / self._width)
            np.expm1(block, out=block)
        return block


def nearest(points: Floats, kept: Ints) -> tuple[Ints, Floats]:
    """For each point, its nearest among `kept` (a position in it), and the exact distance."""
    centred = points - points.mean(axis=0)
    targets = centred[kept]
    halves = np.einsum("ij,ij->i", targets, targets) / 2
    pieces = np.array_split(centred, 1 + len(points) * len(kept) // (8 * BLOCK_ENTRIES))
    owner = np.concatenate([(halves - piece @ targets.T).argmin(axis=1) for piece in pieces])
    owner[kept] = np.arange(len(kept))
    steps = points - points[kept[owner]]
    return owner, np.sqrt(np.einsum("ij,ij->i", steps, steps))
