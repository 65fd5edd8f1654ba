"""PyPSA's lines, transformers and links as gridbid's, each with its rating by the hour."""

from dataclasses import replace
from math import inf, isfinite, radians

import numpy as np

from markets.arrays import Floats
from markets.readers.pypsa.components import Row
from markets.system.grid import BASE_MVA, Line, Link
from markets.system.unlimited import is_unlimited

_SHUT_MW = 1e-9  # a rating must be above zero


def has_circuits(row: Row) -> bool:
    """A line of a standard type with `num_parallel = 0` is only a place for one."""
    if row["type"] and row["num_parallel"] == 0:
        row.note("Lines and transformers with no circuit are left out")
        return False
    return True


def line(row: Row, bus_carrier: str) -> tuple[Line, Floats]:
    """Between DC buses, flows divide by the resistances."""
    if bus_carrier not in ("AC", "DC"):
        row.refuse("buses whose carrier is neither AC nor DC")
    impedance = "r" if bus_carrier == "DC" else "x"
    x_pu, shift_deg = BASE_MVA * row[f"{impedance}_pu_eff"], 0.0
    if x_pu == 0:
        row.refuse(f"{impedance} = 0")
    elif not isfinite(x_pu):
        row.refuse("an infinite impedance: make it inactive")
    if row.kind == "Transformer":
        shift_deg = row["phase_shift"]
        if row["phase_shift_min"] < row["phase_shift_max"]:
            row.refuse("a phase shift that the optimisation chooses")
    rating_mw = _rating_mw(row, "s_max_pu")
    if bus_carrier == "AC" and x_pu:
        rating_mw = _within_angle_limit(row, rating_mw, abs(x_pu), abs(shift_deg))
    return Line(row.label, row["bus0"], row["bus1"], x_pu, rating_mw.max(), shift_deg), rating_mw


def _within_angle_limit(row: Row, rating_mw: Floats, x_pu: float, shift_deg: float) -> Floats:
    """A limit on the angle across a line is a limit on its flow."""
    most_mw = BASE_MVA * radians(row["v_ang_max"] - shift_deg) / x_pu
    if not most_mw < rating_mw.max():
        return rating_mw
    if shift_deg:  # the limit would differ between the two directions
        row.refuse("both a phase_shift and a v_ang_max that can bind")
    row.note("A v_ang_max that is tighter than the rating becomes the rating")
    return np.minimum(rating_mw, max(most_mw, _SHUT_MW))


def links(row: Row) -> list[tuple[Link, Floats]]:
    """PyPSA applies a link's efficiency and cost with the sign of its flow. So one that has either,
    and runs both ways, gains going back what it loses going forward, and becomes two."""
    rating_mw, least = _rating_mw(row, "p_max_pu"), row["p_min_pu"]
    if least and row.varies("p_max_pu"):
        row.refuse("both a p_min_pu and a p_max_pu that changes with time")
    most_mw, least_mw = rating_mw.max(), least * row.nominal if least else 0.0
    if is_unlimited(-least_mw):
        least_mw = -inf
    efficiency, cost_usd_mwh = row["efficiency"], row["marginal_cost"]
    if not efficiency > 0:
        row.refuse("an efficiency of 0 or less")
        efficiency = 1.0
    start, end = row["bus0"], row["bus1"]
    link = Link(row.label, start, end, most_mw, least_mw, efficiency, cost_usd_mwh)
    if link.is_ideal or least_mw >= 0:
        return [(replace(link, least_mw=None) if least_mw == -most_mw else link, rating_mw)]
    row.note(
        "A two-way link with an efficiency or a cost is split, and its other half named 'back'"
    )
    back_mw = -least_mw * efficiency
    back = Link(
        f"{row.label} back", end, start, back_mw, 0.0, 1 / efficiency, -cost_usd_mwh / efficiency
    )
    return [(replace(link, least_mw=0.0), rating_mw), (back, np.full_like(rating_mw, back_mw))]


def _rating_mw(row: Row, share: str) -> Floats:
    rating_mw = row.limit_mw(share)
    if rating_mw.min() < 0:
        row.refuse(f"a negative {share}")
    if is_unlimited(rating_mw.min()):
        return np.full_like(rating_mw, inf)
    if is_unlimited(rating_mw.max()):
        row.refuse(f"an unlimited capacity, and a {share} that limits it at times")
    return np.maximum(rating_mw, _SHUT_MW)
