"""PyPSA's generators as gridbid's thermal units, wind farms and plants."""

from collections.abc import Sequence
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from markets.arrays import Floats
from markets.readers.matpower.costs import QUADRATIC_BLOCKS
from markets.readers.pypsa.components import Components, Row
from markets.system.case import CommitmentData, Generator, Plant
from markets.system.size_limits import MAX_MAGNITUDE
from markets.system.unlimited import ample_mw, is_unlimited

_ROUNDING = 1e-9  # of a share of capacity
_ROUNDING_MW = 1e-3


class AmpleSizes(NamedTuple):
    """What stands for no limit on a generator's output, and on its consumption."""

    output_mw: float
    consumption_mw: float


def ample_sizes(generators: Sequence[Row], demand_mw: float, supply_mw: float) -> AmpleSizes:
    """`demand_mw` and `supply_mw` are the most that loads and storage take, and give."""
    sellers, buyers = [], []
    for row in generators:
        lower, upper = _in_order(row, "p_min_pu", "p_max_pu")
        most_mw = (_sign(row) * row.limit_mw(upper)).max()
        least_mw = (_sign(row) * row.limit_mw(lower)).min()
        if is_unlimited(most_mw):
            sellers.append(row)
        else:
            supply_mw += max(most_mw, 0.0)
        if is_unlimited(-least_mw):
            buyers.append(row)
        else:
            demand_mw += max(-least_mw, 0.0)
    for row in buyers:
        if any(seller is not row for seller in sellers):  # no size is sure to be out of reach
            row.refuse("no limit on its consumption, beside another with none on its output")
    return AmpleSizes(ample_mw(demand_mw), ample_mw(supply_mw))


def _sign(row: Row) -> float:
    """MW for each of the generator's own units of power. It is negative for a buyer."""
    if row["sign"] == 0:
        row.refuse("a sign of 0")
        return 1.0
    return float(row["sign"])


def _in_order(row: Row, downward: str, upward: str) -> tuple[str, str]:
    """Two opposite attributes, as the grid sees them: a negative sign turns them round."""
    return (upward, downward) if row["sign"] < 0 else (downward, upward)


def _most_mw(row: Row, ample: AmpleSizes, beyond: float | None = None) -> Floats:
    _, upper = _in_order(row, "p_min_pu", "p_max_pu")
    most_mw = _sign(row) * row.limit_mw(upper, beyond)
    if is_unlimited(-most_mw.min()):
        row.refuse(f"an unlimited capacity, and a {upper} that makes it consume")
    elif most_mw.min() < 0 and row.varies(upper):
        row.refuse(f"a {upper} that makes it consume, and changes with time")
    if is_unlimited(most_mw.max()):
        row.note(f"Generators with no limit get {ample.output_mw:,.10g} MW")
        return np.minimum(most_mw, ample.output_mw)
    return most_mw


def _least_mw(row: Row, ample: AmpleSizes) -> float:
    lower, _ = _in_order(row, "p_min_pu", "p_max_pu")
    if row.varies(lower) and not row["committable"]:  # the series then comes on top of this
        least_mw = min(float((_sign(row) * row.limit_mw(lower)).min()), 0.0)
    else:
        least_mw = float(_sign(row) * row.nominal * row[lower]) if row[lower] else 0.0
    if is_unlimited(least_mw):
        row.refuse(f"an unlimited capacity, and a {lower} that makes it run")
    if is_unlimited(-least_mw):
        row.note(f"Generators that can consume without limit get {ample.consumption_mw:,.10g} MW")
        return -ample.consumption_mw
    return least_mw


def fuel_co2_t_mwh(row: Row, of: Components) -> float:
    """For each MWh of its fuel."""
    return float(of.network.carriers["co2_emissions"].get(row["carrier"], 0.0))


def is_plant(row: Row, of: Components) -> bool:
    """Whether it follows the weather, and has nothing that only a generator can have."""
    slow = not (isnan(row["ramp_limit_up"]) and isnan(row["ramp_limit_down"]))
    curved = row.varies("marginal_cost") or row.series("marginal_cost_quadratic").any()
    held = row["committable"] or row.series("p_min_pu").any()
    plain = not (slow or curved or held or fuel_co2_t_mwh(row, of))
    return plain and row.varies("p_max_pu") and row["sign"] == 1


def plant(row: Row, ample: AmpleSizes) -> tuple[Plant, Floats]:
    carrier, available_mw = str(row["carrier"]), _most_mw(row, ample, beyond=0.0)
    kind = "wind" if "wind" in carrier.lower() else carrier.strip() or "other"
    kind = "other" if kind in ("thermal", "storage") else kind
    capacity_mw = available_mw.max()
    if not is_unlimited(row.nominal):
        capacity_mw = max(row.nominal, capacity_mw)
    return Plant(row.label, row["bus"], kind, capacity_mw, kind, row["marginal_cost"]), available_mw


class Thermal(NamedTuple):
    unit: Generator
    limit_mw: Floats | None
    cost_usd_mwh: Floats | None  # stands as the price of a fuel of the unit's name
    must_run_mw: Floats | None


def thermal(row: Row, of: Components, ample: AmpleSizes, carbon_usd_t: float) -> Thermal:
    sign, most_mw, least_mw = _sign(row), _most_mw(row, ample), _least_mw(row, ample)
    lower, upper = _in_order(row, "p_min_pu", "p_max_pu")
    if least_mw < 0 and row.varies(upper) and most_mw.min() < -least_mw:
        # A unit's hourly limit holds for its consumption too, which PyPSA's does not.
        row.refuse(f"both a {lower} that lets it consume and a {upper} that changes with time")
    floor_mw, moving = 0.0 if row["committable"] else least_mw, row.varies("marginal_cost")
    square = row["marginal_cost_quadratic"] / sign**2
    count, start_mw = QUADRATIC_BLOCKS if square else 1, min(floor_mw, 0.0)
    block_mw = (most_mw.max() - start_mw) / count
    if square:
        row.note(f"Quadratic costs become {count} equal blocks")
    co2_t_mwh = _emissions_t_mwh(row, of)
    linear = carbon_usd_t * co2_t_mwh + (0.0 if moving else row.series("marginal_cost")[0] / sign)
    falling, rising = _in_order(row, "ramp_limit_down", "ramp_limit_up")
    up_mw, down_mw = _ramp_mw(row, rising), _ramp_mw(row, falling)
    if of.step_h > 1 and min(up_mw, down_mw) < inf:
        row.note("A snapshot's ramp limit is spread over its hours")
    commitment = _commitment(row, of, least_mw) if row["committable"] else None
    was_off = commitment is not None and commitment.initial_h < 0
    unit = Generator(
        name=row.label,
        bus=row["bus"],
        owner=row.label,
        block_mw=(block_mw,) * count,
        block_usd_mwh=tuple(
            linear + 2 * square * (start_mw + (block + 0.5) * block_mw) for block in range(count)
        ),
        ramp_up_mw_h=up_mw / of.step_h,
        ramp_down_mw_h=down_mw / of.step_h,
        initial_mw=None if was_off or isnan(row["p_init"]) else sign * row["p_init"],
        floor_mw=floor_mw,
        commitment=commitment,
        fuel=row.label if moving else str(row["carrier"]).strip(),
        heat_rate_mmbtu_mwh=(1.0,) if moving else (),
        co2_t_mwh=co2_t_mwh,
    )
    cost_usd_mwh = row.series("marginal_cost") / sign if moving else None
    must_run_mw = sign * row.limit_mw(lower) if row.varies(lower) else None
    if must_run_mw is not None and (must_run_mw > most_mw + _ROUNDING_MW).any():
        row.refuse(f"a {lower} that is beyond its {upper} at times")
    return Thermal(unit, most_mw if row.varies(upper) else None, cost_usd_mwh, must_run_mw)


def _emissions_t_mwh(row: Row, of: Components) -> float:
    if not (of_fuel := fuel_co2_t_mwh(row, of)):
        return 0.0
    if row["sign"] < 0:
        row.refuse("a negative sign, and a carrier that emits")
    if row.varies("efficiency"):
        row.note("Emissions are counted at the mean efficiency")
    return float(of_fuel / row.snapshots("efficiency").mean() / _sign(row))


def _ramp_mw(row: Row, attribute: str) -> float:
    """Infinite if there is no limit."""
    if row[attribute] == 0:
        return 0.0
    limit_mw = float(row[attribute] * abs(_sign(row)) * row.nominal)
    return limit_mw if limit_mw <= MAX_MAGNITUDE else inf


def _commitment(row: Row, of: Components, least_mw: float) -> CommitmentData:
    if row["sign"] < 0:
        row.refuse("committable = True and a negative sign")
    elif least_mw < 0:
        row.refuse("committable = True and a negative p_min_pu")
    if row["p_nom_mod"]:
        row.refuse("committable = True and a p_nom_mod")
    # PyPSA's default is one snapshot on, which any time off overrules.
    before_h = -of.whole_hours(row["down_time_before"]) or of.whole_hours(row["up_time_before"])
    return CommitmentData(
        pmin_mw=least_mw,
        no_load_usd_h=row["stand_by_cost"],
        min_up_h=max(of.whole_hours(row["min_up_time"]), 1),
        min_down_h=max(of.whole_hours(row["min_down_time"]), 1),
        startup_usd=(float(row["start_up_cost"]),),
        initial_h=before_h or CommitmentData.initial_h,
        shutdown_usd=float(row["shut_down_cost"]),
        startup_ramp_mw=_switching_mw(row, of, "ramp_limit_start_up", "ramp_limit_up"),
        shutdown_ramp_mw=_switching_mw(row, of, "ramp_limit_shut_down", "ramp_limit_down"),
    )


def _switching_mw(row: Row, of: Components, attribute: str, running: str) -> float | None:
    """PyPSA puts no limit on a start or a stop unless one is given, whatever the `running` ramp."""
    if isnan(row[attribute]) and isnan(row[running]):
        return None
    if row[attribute] < row["p_min_pu"] - _ROUNDING:
        row.refuse(f"a {attribute} below its p_min_pu")
    if of.step_h != 1 and row[attribute] < 1:
        row.note("A limit on a start or a stop holds for one hour, and not for a snapshot")
    return _ramp_mw(row, attribute)
