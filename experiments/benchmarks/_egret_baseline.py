"""Egret's unit commitment of RTS-GMLC, one day after another, with HiGHS at a gap of 1 %."""

import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from datetime import datetime, timedelta
from itertools import takewhile
from typing import Any

from markets.errors import SolveError


def read_days(folder: str, first: int, days: int) -> list[Any]:
    from egret.parsers.rts_gmlc.parser import parse_to_cache

    midnights = [datetime(2020, 1, 1) + timedelta(first + day) for day in range(days + 1)]
    with redirect_stdout(sys.stderr):
        cache = parse_to_cache(folder, midnights[0], midnights[-1])
    return [cache.generate_model("DAY_AHEAD", t, t + timedelta(1)) for t in midnights[:-1]]


def daily_costs_usd(days: list[Any]) -> Iterator[float]:
    from egret.models.unit_commitment import solve_unit_commitment

    state: dict[str, dict[str, float]] = {}
    for day in days:
        for name, before in state.items():
            day.data["elements"]["generator"][name].update(before)
        options = {"mip_rel_gap": 0.01, "threads": 1}
        with redirect_stdout(sys.stderr):
            solved, results = solve_unit_commitment(
                day,
                "highs",
                solver_tee=False,
                solver_options=options,
                return_results=True,
                network_constraints="btheta_power_flow",  # its lazy form fails with HiGHS
            )
        if (ending := str(results.solver.termination_condition)) != "optimal":
            raise SolveError(f"Egret ended a day with the status {ending}.")
        units = solved.elements("generator", generator_type="thermal")
        state = {name: _at_midnight(unit) for name, unit in units}
        yield float(solved.data["system"]["total_cost"])


def _at_midnight(unit: dict[str, Any]) -> dict[str, float]:
    *_, last = on = [round(value) for value in unit["commitment"]["values"]]
    hours, sign = len(list(takewhile(last.__eq__, on[::-1]))), 1 if last else -1
    if hours == len(on):
        hours += max(sign * unit["initial_status"], 0)
    output_mw = min(max(unit["pg"]["values"][-1], unit["p_min"]), unit["p_max"])
    return {"initial_status": sign * hours, "initial_p_output": output_mw * last}
