"""The fast engine's search within one market. It is a heuristic: it finds local optima."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agents.bidding.fast.response import Candidate, PriceResponse
from agents.bidding.position import Position
from markets.arrays import Floats
from markets.lp.highs import InfeasibleError

LEAST_D = 0.003
_STILL_MW = 1e-4
_DIRECTIONS_GAP = 2e-3  # as a share of the profit

Path = tuple[float, ...]


def path(start: float, steps: int) -> Path:
    """Falling values of d. Little changes below 0.02, so one last step covers that."""
    return (*np.geomspace(start, 0.02, steps).tolist(), LEAST_D) if steps else (LEAST_D,)


@dataclass(frozen=True, kw_only=True)
class Search:
    """How hard to look, beyond one step from the plan in hand."""

    paths: tuple[Path, ...] = ()  # each is followed from idleness
    repeats: int = 1  # most steps at one d
    score_all: bool = False  # score the plan at each d, and not only at a path's end
    perturbations: int = 0  # most rounds that move each active hour to zero and to full power
    perturb_widely: bool = False  # also idle hours, single entries, and a longer way back
    # Where wasting energy pays, these are followed from the best plan with the best directions.
    redirections: tuple[Path, ...] = ()

    def run(self, response: PriceResponse, start_mw: Floats | None = None) -> Candidate:
        found = [] if start_mw is None else [self._follow(response, start_mw, (LEAST_D,))]
        found += [self._follow(response, response.idle_mw, ds) for ds in self.paths]
        best = self._redirect(response, max(found, key=_profit))
        for _ in range(self.perturbations):
            perturbed = self._perturb(response, best)
            if perturbed.profit_usd <= best.profit_usd + 1e-6:
                break
            best = self._redirect(response, perturbed)
        return best

    def _redirect(self, response: PriceResponse, best: Candidate) -> Candidate:
        for ds in self.redirections if response.wasteful else ():
            within_usd = max(_DIRECTIONS_GAP * abs(best.profit_usd), 0.01)
            best = max(best, self._follow(response, best.mw, ds, within_usd), key=_profit)
        return best

    def _follow(
        self, response: PriceResponse, mw: Floats, ds: Path, within_usd: float | None = None
    ) -> Candidate:
        found = []
        for d in ds:
            # At d = 1 the step does not depend on the plan, and gives the ISO's own dispatch.
            for repeat in range(1 if d == 1 else self.repeats):
                if not response.linearise(mw, d) and repeat:
                    still = True  # the same program would give the same answer
                    break
                response.solve(within_usd=within_usd)
                still, mw = np.abs(response.mw - mw).max() < _STILL_MW, response.mw
                if still or response.wasted:  # with directions rounded, steps can go in circles
                    break
            ended = d == ds[-1] or (still and response.on_linearised_prices())
            if self.score_all or ended:
                found.append(response.score())
            if ended:
                break
        return max(found, key=_profit)

    def _perturb(self, response: PriceResponse, best: Candidate) -> Candidate:
        """Cross price steps that are too large for any path, an hour at a time."""
        for hour in range(len(best.mw)):
            for mw, ds in self._perturbations(best.mw[hour], response.position, hour):
                start = best.mw.copy()
                start[hour] = mw
                if np.abs(start - best.mw).max() > _STILL_MW:
                    try:
                        response.clear((1 - ds[0]) * start)
                    except InfeasibleError:
                        continue  # the market cannot take that much
                    best = max(best, self._follow(response, start, ds), key=_profit)
        return best

    def _perturbations(
        self, mw: Floats, position: Position, hour: int
    ) -> Iterator[tuple[Floats, Path]]:
        """Other positions for one hour, each with the path to follow from it."""
        entries, most, least = np.arange(len(mw)), position.most_mw[hour], position.least_mw[hour]
        devices = entries < position.devices.stop
        side = np.sign(mw[devices].sum().round(3))
        full = most if side > 0 else least
        if side:
            yield np.where(devices, 0.0, mw), (LEAST_D,)
            yield np.where(devices, full, mw), (LEAST_D,)
        for entry in entries[position.plants]:
            for share in (0.0, 0.5, 1.0):
                yield np.where(entries == entry, share * most, mw), (LEAST_D,)
        held = entries[position.reserves].reshape(-1, position.devices.stop)
        for product in (np.isin(entries, each) for each in held):
            yield np.where(product, 0.0, mw), (LEAST_D,)
        if self.perturb_widely:
            for way in (full,) if side else (most, least):
                yield np.where(devices, way, mw), (0.05, LEAST_D)
            for device in entries[devices] if side and devices.sum() > 1 else ():
                yield np.where(entries == device, 0.0, mw), (LEAST_D,)
                yield np.where(devices, full * (entries == device), mw), (LEAST_D,)


def _profit(candidate: Candidate) -> float:
    return candidate.profit_usd
