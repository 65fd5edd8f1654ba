"""The fast engine's search within one market. It is a heuristic: it finds local optima."""

from dataclasses import dataclass

import numpy as np

from agents.bidding.stage import Candidate, Stage
from markets.arrays import Floats

LEAST_D = 0.003
_STILL_MW = 1e-4


def path(start: float, steps: int) -> tuple[float, ...]:
    """Falling values of d. Little changes below 0.02, so one last step covers that."""
    return (*np.geomspace(start, 0.02, steps).tolist(), LEAST_D) if steps else (LEAST_D,)


@dataclass(frozen=True)
class Search:
    """How hard to look, beyond one step from the plan in hand."""

    paths: tuple[tuple[float, ...], ...] = ()  # each is followed from idleness
    repeats: int = 1  # most steps at one d
    score_all: bool = False  # score the plan at each d, and not only at a path's ends
    kicks: int = 0  # most rounds in which each hour is moved to zero and to full power

    def run(self, stage: Stage, start_mw: Floats | None = None) -> Candidate:
        found = [] if start_mw is None else [self._follow(stage, start_mw, (LEAST_D,))]
        found += [self._follow(stage, np.zeros_like(stage.net_mw), ds) for ds in self.paths]
        best = max(found, key=_profit)
        for _ in range(self.kicks):
            best, before = self._kick(stage, best), best
            if best.profit_usd <= before.profit_usd + 1e-6:
                break
        return best

    def _follow(self, stage: Stage, net_mw: Floats, ds: tuple[float, ...]) -> Candidate:
        found = []
        for d in ds:
            # At d = 1 the step does not depend on the plan, and gives the ISO's own dispatch.
            for _ in range(1 if d == 1 else self.repeats):
                stage.aim(net_mw, d)
                stage.solve()
                moved, net_mw = np.abs(stage.net_mw - net_mw).max(), stage.net_mw
                if moved < _STILL_MW:
                    break
            if self.score_all or d == LEAST_D:
                found.append(stage.score())
        return max(found, key=_profit)

    def _kick(self, stage: Stage, best: Candidate) -> Candidate:
        """Cross price steps that are too large for any path, an hour at a time."""
        for hour in range(len(best.net_mw)):
            side = np.sign(best.net_mw[hour].sum().round(3))
            for level in (0.0, side) if side else ():
                start = best.net_mw.copy()
                start[hour] = level * stage.power_mw
                if np.abs(start - best.net_mw).max() > _STILL_MW:
                    best = max(best, self._follow(stage, start, (LEAST_D,)), key=_profit)
        return best


def _profit(candidate: Candidate) -> float:
    return candidate.profit_usd
