"""The one matrix form of the market: an LP whose periods share their coefficients.

    minimise    sum over p of  cost[p] . x[p]
    subject to  row_lower[p] <= current @ x[p] + previous @ x[p - 1] <= row_upper[p]
                lower[p] <= x[p] <= upper[p]

A period is an hour. What happened before the first one stands in its row bounds.
"""

from dataclasses import dataclass

from markets.arrays import Floats

_MANY_ROWS = 100  # from here on, picking out the few rows with a price is worth its cost


@dataclass(frozen=True, eq=False)
class Staircase:
    current: Floats  # (rows, columns)
    previous: Floats  # (linking rows, columns): the last rows are those that reach back
    cost: Floats  # (periods, columns)
    lower: Floats
    upper: Floats
    row_lower: Floats  # (periods, rows)
    row_upper: Floats

    @property
    def first_linking_row(self) -> int:
        return len(self.current) - len(self.previous)

    def activity(self, x: Floats) -> Floats:
        """The rows' values, (periods, rows)."""
        rows = x @ self.current.T
        rows[1:, self.first_linking_row :] += x[:-1] @ self.previous.T
        return rows

    def worth(self, duals: Floats) -> Floats:
        """What the rows pay for a unit of each column, (periods, columns)."""
        if len(self.current) > _MANY_ROWS:
            priced = duals.any(axis=0)
            columns: Floats = duals[:, priced] @ self.current[priced]
        else:
            columns = duals @ self.current
        columns[:-1] += duals[1:, self.first_linking_row :] @ self.previous
        return columns
