"""The fast engine's search within one market. It is a heuristic: it finds local optima."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agents.bidding.stage import Candidate, Stage
from markets.arrays import Floats
from markets.highs import InfeasibleError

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
    score_all: bool = False  # score the plan at each d, and not only at a path's end
    kicks: int = 0  # most rounds in which each active hour is moved to zero and to full power
    wide_kicks: bool = False  # also idle hours, single devices, and a longer way back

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
                still, net_mw = np.abs(stage.net_mw - net_mw).max() < _STILL_MW, stage.net_mw
                if still:
                    break
            ended = d == ds[-1] or (still and stage.on_aimed_prices)
            if self.score_all or ended:
                found.append(stage.score())
            if ended:
                break
        return max(found, key=_profit)

    def _kick(self, stage: Stage, best: Candidate) -> Candidate:
        """Cross price steps that are too large for any path, an hour at a time."""
        for hour in range(len(best.net_mw)):
            for net_mw, ds in self._kicks(best.net_mw[hour], stage.power_mw):
                start = best.net_mw.copy()
                start[hour] = net_mw
                if np.abs(start - best.net_mw).max() > _STILL_MW:
                    try:
                        stage.clear((1 - ds[0]) * start)
                    except InfeasibleError:
                        continue  # the network cannot bring that much to the devices
                    best = max(best, self._follow(stage, start, ds), key=_profit)
        return best

    def _kicks(
        self, net_mw: Floats, power_mw: Floats
    ) -> Iterator[tuple[Floats, tuple[float, ...]]]:
        """Other injections for one hour, each with the path to follow from it."""
        side = np.sign(net_mw.sum().round(3))
        if side:
            yield 0 * power_mw, (LEAST_D,)
            yield side * power_mw, (LEAST_D,)
        if self.wide_kicks:
            for way in (side,) if side else (1, -1):
                yield way * power_mw, (0.05, LEAST_D)
            for alone in np.eye(len(net_mw), dtype=bool) if side and len(net_mw) > 1 else ():
                yield np.where(alone, 0.0, net_mw), (LEAST_D,)
                yield np.where(alone, side * power_mw, 0.0), (LEAST_D,)


def _profit(candidate: Candidate) -> float:
    return candidate.profit_usd
