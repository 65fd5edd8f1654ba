"""MATPOWER's cost rows as curves, and curves as the market's blocks."""

from itertools import pairwise

import numpy as np

from markets.readers.matpower.mfile import Row
from markets.system.case import CommitmentData, Generator
from markets.system.snapshot import CostCurve, Unit

QUADRATIC_BLOCKS = 5
ROUNDING_USD_MWH = 0.01  # printed breakpoints can make a straight stretch dip by about this
_NO_COST = CostCurve((0.0,), (0.0,))


def cost_curve(row: Row) -> CostCurve:
    """A row of `mpc.gencost`; if it has a problem, a stand-in."""
    model, count = row.value(1, "MODEL"), row.value(4, "NCOST")
    if model not in (1, 2):
        row.problem("MODEL", "the model must be 1 (piecewise linear) or 2 (polynomial)")
        return _NO_COST
    needed = count * 2 if model == 1 else count
    if not count.is_integer() or not (4 if model == 1 else 0) <= needed <= len(row.cells) - 4:
        row.problem("NCOST", f"{count:g} does not fit the {len(row.cells) - 4} values after it")
        return _NO_COST
    values = [row.value(position, "COST") for position in range(5, 5 + int(needed))]
    if np.isnan(values).any():
        return _NO_COST
    return _piecewise(row, values) if model == 1 else _polynomial(row, values)


def _polynomial(row: Row, coefficients: list[float]) -> CostCurve:
    *higher, square, slope, constant = (0.0, 0.0, 0.0, *coefficients)
    if any(higher) or square < 0:
        row.problem("COST", "a polynomial cost must be convex, and at most quadratic")
        return _NO_COST
    return CostCurve((constant,), (slope,), square_usd_mw2h=square)


def _piecewise(row: Row, points: list[float]) -> CostCurve:
    mw, usd = np.array(points[::2]), np.array(points[1::2])
    distinct = np.append(True, (np.diff(mw) != 0) | (np.diff(usd) != 0))
    mw, usd = mw[distinct], usd[distinct]
    if len(mw) == 1:
        return CostCurve((float(usd[0]),), (0.0,))
    if (np.diff(mw) <= 0).any():
        row.problem("COST", "the outputs of a piecewise cost must rise from point to point")
        return _NO_COST
    slopes = np.diff(usd) / np.diff(mw)
    if (np.maximum.accumulate(slopes) - slopes > ROUNDING_USD_MWH).any():
        row.problem("COST", "the marginal cost falls, and a cost must be convex")
        return _NO_COST
    intercepts = usd[:-1] - slopes * mw[:-1]
    return CostCurve(tuple(intercepts.tolist()), tuple(slopes.tolist()), tuple(mw[1:-1].tolist()))


def as_generator(unit: Unit) -> Generator:
    """Blocks from 0 MW, or from a negative minimum, whose cost is exact at their edges."""
    cost, floor_mw = unit.cost, min(unit.pmin_mw, 0.0)
    if cost.square_usd_mw2h:
        sizes = [(unit.pmax_mw - floor_mw) / QUADRATIC_BLOCKS] * QUADRATIC_BLOCKS
    else:
        kinks = [mw for mw in cost.kinks_mw if floor_mw < mw < unit.pmax_mw]
        sizes = [high - low for low, high in pairwise([floor_mw, *kinks, unit.pmax_mw])]
    middles = floor_mw + np.cumsum(sizes) - np.array(sizes) / 2
    slopes = np.maximum.accumulate(cost.slopes_usd_mwh)[np.searchsorted(cost.kinks_mw, middles)]
    return Generator(
        name=unit.name,
        bus=unit.bus,
        owner=unit.name,
        block_mw=tuple(sizes),
        block_usd_mwh=tuple((slopes + 2 * cost.square_usd_mw2h * middles).tolist()),
        floor_mw=floor_mw,
        commitment=CommitmentData(
            pmin_mw=max(unit.pmin_mw, 0.0),
            no_load_usd_h=cost.usd_h(0.0),
            startup_usd=(unit.startup_usd,),
            shutdown_usd=unit.shutdown_usd,
        ),
    )
