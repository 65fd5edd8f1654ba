"""PGLib-UC instances solved by gridbid and by Egret, both with HiGHS on one thread."""

import sys
from contextlib import redirect_stdout
from importlib.util import find_spec
from pathlib import Path
from time import process_time
from typing import Any

from experiments.commitment._days import timed_commit
from markets.commitment import CommitmentSettings, read_pglib_uc
from simulator import InputError

# The best cost and bound of three `rts_gmlc` instances. PGLib-UC publishes none; these are a third
# party's, from Gurobi at a gap of 0.01 %, and were not solved again.
REFERENCE_USD = {
    "2020-01-27": (1_230_475.37, 1_230_407.98),
    "2020-07-06": (3_729_194.92, 3_728_825.77),
    "2020-12-23": (2_707_458.25, 2_707_260.27),
}


def instances_in(folder: Path) -> list[Path]:
    paths = sorted(folder.rglob("*.json"))
    if not paths:
        raise InputError(f"{folder} holds no PGLib-UC .json file.")
    return paths


def race(path: Path, settings: CommitmentSettings) -> list[dict[str, Any]]:
    """A row for gridbid, and one for Egret if it is installed. Both times include reading."""
    began = process_time()
    _, row = timed_commit(path.stem, read_pglib_uc(path), "deterministic", settings)
    rows = [{"tool": "gridbid", **row, "cpu_s": process_time() - began}]
    if find_spec("egret") is not None:
        with redirect_stdout(sys.stderr):
            rows.append(_egret(path, settings))
    best_usd, bound_usd = REFERENCE_USD.get(path.stem, (float("nan"),) * 2)
    known = {"reference_usd": best_usd, "reference_bound_usd": bound_usd}
    return [{"instance": path.stem, **row, **known} for row in rows]


def _egret(path: Path, settings: CommitmentSettings) -> dict[str, Any]:
    from egret.models.unit_commitment import solve_unit_commitment
    from egret.parsers.pglib_uc_parser import create_ModelData

    began = process_time()
    # Egret passes its own `mipgap` and `timelimit` on to other solvers, but not to HiGHS.
    options = {"mip_rel_gap": settings.gap, "threads": 1}
    if settings.time_limit_s is not None:
        options["time_limit"] = settings.time_limit_s
    solved, results = solve_unit_commitment(
        create_ModelData(str(path)),
        "highs",
        solver_tee=False,
        solver_options=options,
        return_results=True,
    )
    cost_usd, bound_usd = solved.data["system"]["total_cost"], results.problem.lower_bound
    return {
        "tool": "egret",
        "status": str(results.solver.termination_condition),
        "objective_usd": cost_usd,
        "bound_usd": bound_usd,
        "gap": 1 - bound_usd / cost_usd,
        "cpu_s": process_time() - began,
    }
