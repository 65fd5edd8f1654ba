"""Euclidean distances between scenarios, held in memory as far as a budget allows."""

from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Floats, Ints, Singles

MEMORY_BYTES = 2_400_000_000  # rows beyond this are computed again whenever they are needed
BLOCK_ENTRIES = 1 << 17  # a block of rows should stay in the processor's cache
LEAST_BLOCK_ROWS = 32


class Distances:
    """Rows of the distance matrix or, if `similar`, of the similarities less one.

    A similarity is exp(-distance / `width`), as in (3.32).
    Distances are in multiples of `unit`, the root mean square distance between scenarios, so that
    single precision holds them whatever their size.
    That is also the default `width`. Similarities near one would lose their digits; less one,
    they keep them.
    """

    def __init__(
        self, points: Floats, weights: Floats, *, similar: bool = False, width: float | None = None
    ) -> None:
        # The two extra columns let one product give |a|^2 + |b|^2 - 2 a.b.
        self._points = np.ones((len(points), points.shape[1] + 2))
        centred = np.subtract(points, _centre(points), out=self._points[:, :-2])
        squares = np.einsum("ij,ij->i", centred, centred, out=self._points[:, -1])
        variance = weights @ squares - np.sum((weights @ centred) ** 2)
        self.unit = float(np.sqrt(2 * variance)) if variance > 0 else 1.0
        self.similar = similar
        self._width = 1.0 if width is None else float(np.clip(width / self.unit, 1e-15, 1e15))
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
        left = self._points[rows]
        left[:, :-2] *= -2
        left[:, -2:] = left[:, [-1, -2]]
        left /= self.unit**2
        block = (left @ self._points[first_column:].T).astype(np.float32)
        block[np.arange(len(rows)), rows - first_column] = 0
        np.sqrt(np.abs(block, out=block), out=block)
        if self.similar:
            block *= np.float32(-1 / self._width)
            np.expm1(block, out=block)
        return block


def nearest(points: Floats, kept: Ints) -> Ints:
    """For each point, the position in `kept` of its nearest; a kept point is its own."""
    centre = _centre(points)
    targets = points[kept] - centre
    halves = np.einsum("ij,ij->i", targets, targets) / 2
    pieces = np.array_split(points, 1 + len(points) // 128)
    owner = np.concatenate([(halves - (few - centre) @ targets.T).argmin(axis=1) for few in pieces])
    owner[kept] = np.arange(len(kept))
    return owner


def _centre(points: Floats) -> Floats:
    """A point among the many, which an outlier cannot drag away as it would the mean."""
    some = np.sort(points[:: 1 + len(points) // 16], axis=0)
    middle: Floats = some[len(some) // 2]
    return middle
