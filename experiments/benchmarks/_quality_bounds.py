"""Proven bounds, kept in a table so that a later run need not prove them again."""

import hashlib
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd

from agents.bidding import BiddingProblem, ExactSettings, Plan, plan_fast, prove
from experiments.common.output import save_table
from experiments.common.timing import timed
from markets.arrays import Floats
from simulator import InputError


@dataclass(frozen=True)
class Bound:
    method: str
    status: str
    best_usd: float
    bound_usd: float
    end_mwh: float  # of the best plan, summed over devices
    exact_cpu_s: float


def end_mwh(problem: BiddingProblem, plan: Plan) -> Floats:
    """Each device's charge at midnight. The owner has all the devices."""
    stores = problem.today.assets.stores
    soc = stores.transition().net_path_mwh(problem.morning_mwh, plan.net_mw)
    final_mwh: Floats = np.clip(soc[-1], 0.0, stores.energy_mwh)
    return final_mwh


def fingerprint(problem: BiddingProblem, settings: ExactSettings) -> str:
    """Changes with the problem's numbers, so that no bound is reused for another problem."""
    arrays = []
    for lp in map(problem.matrix, problem.markets):
        arrays += [lp.whole_matrix().data, lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper]
    arrays += astuple(problem.risk) if problem.risk else []
    arrays += [problem.plants]
    digest = hashlib.sha256(f"{settings.shares_bids(problem)} {settings.big_m_scale}".encode())
    for values in arrays:
        digest.update((np.round(values, 6) + 0.0).tobytes())
    return "p" + digest.hexdigest()[:20]


class Bounds:
    """Writes `bounds.csv` in `out` after each proof, starting from the table `stored`."""

    def __init__(self, out: Path, stored: Path | None) -> None:
        self._out, self._known = out, {} if stored is None else _read(stored)

    def of(self, problem: BiddingProblem, settings: ExactSettings) -> Bound:
        key = fingerprint(problem, settings)
        if key not in self._known:
            proof, seconds = timed(prove, problem, settings, plan_fast(problem, "thorough"))
            plan = proof.plan
            final_mwh = float(end_mwh(problem, plan).sum())
            self._known[key] = Bound(
                proof.method, plan.status, plan.objective_usd, plan.bound_usd, final_mwh, seconds
            )
            self.save()
        return self._known[key]

    def save(self) -> None:
        rows = [{"problem": key, **asdict(bound)} for key, bound in self._known.items()]
        if rows:
            save_table(pd.DataFrame(rows), self._out, "bounds")


def _read(path: Path) -> dict[str, Bound]:
    numbers = {field.name: float for field in fields(Bound) if field.type is float}
    try:
        table = pd.read_csv(path, index_col="problem", dtype=numbers)
        return {key: Bound(**row) for key, row in table.to_dict("index").items()}
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path} is no bounds.csv of this study: {error}") from None
