"""The speed-power curve of section 2.2.2, with its bounds and its scatter."""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints, one_thread
from scenarios.errors import ScenarioError
from scenarios.generation.residuals import at_ranks
from scenarios.history import WindHistory

KNOTS = 41
LEAST_HOURS = 30  # for a knot to have a scatter of its own
BOUNDS = (0.005, 0.995)
# The outermost stop short of the extremes, or interpolation would fatten the tails.
QUANTILES = np.linspace(0, 1, 65).clip(*BOUNDS)


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """Each farm's output at evenly spaced speeds, and straight lines between them."""

    speed_m_s: Floats  # (knots,)
    mean_mw: Floats  # (farms, knots): the least-squares fit
    lower_mw: Floats  # (farms, knots): the bounds hold 99 % of the hours
    upper_mw: Floats
    scatter_mw: Floats  # (farms, knots, ranks): quantiles of the measurements about the mean

    @classmethod
    def fit(cls, history: WindHistory) -> "PowerCurve":
        if history.speed_m_s is None:
            raise ScenarioError("A power curve needs wind speeds, and this history has none.")
        known = np.isfinite(history.speed_m_s + history.power_mw)
        if known.sum(axis=0).min() < LEAST_HOURS:
            raise ScenarioError(
                f"Farm {known.sum(axis=0).argmin()} has too few hours with both speed and power "
                "to fit a power curve."
            )
        knots = np.linspace(0, max(np.nanmax(history.speed_m_s), 1.0), KNOTS)
        power_mw = history.power_mw.clip(0, history.capacity_mw)
        with one_thread():
            farms = [
                _fit_farm(knots, history.speed_m_s[hours, farm], power_mw[hours, farm])
                for farm, hours in enumerate(known.T)
            ]
        curves, scatter = (np.array(part) for part in zip(*farms, strict=True))
        mean, lower, upper = curves.transpose(1, 0, 2).clip(0, history.capacity_mw[:, None])
        return cls(knots, mean, lower, upper, scatter)

    def scatter_ranks(self, history: WindHistory) -> Floats:
        """(hours, farms): where each measurement lies in the scatter, 0 to 1; NaN in gaps."""
        if history.speed_m_s is None:
            raise ScenarioError("A power curve needs wind speeds, and this history has none.")
        speed, farms = np.nan_to_num(history.speed_m_s), np.arange(history.farms)
        on_curve = at_ranks(self.mean_mw, farms, (speed / self.speed_m_s[-1]).clip(0, 1))
        error = (history.power_mw.clip(0, history.capacity_mw) - on_curve)[..., None]
        scatter = self.scatter_mw[farms, nearest_knot(speed, self.speed_m_s)]
        rank = ((scatter < error).mean(axis=-1) + (scatter <= error).mean(axis=-1)) / 2
        return np.where(np.isnan(history.speed_m_s + history.power_mw), np.nan, rank)


def nearest_knot(speed_m_s: Floats, knots: Floats) -> Ints:
    knot: Ints = np.rint(speed_m_s / knots[1]).clip(0, len(knots) - 1).astype(np.intp)
    return knot


def _fit_farm(knots: Floats, speed: Floats, power: Floats) -> tuple[Floats, Floats]:
    hats = np.maximum(1 - np.abs(speed[:, None] - knots) / knots[1], 0)
    # A light penalty on slopes carries the curve level across speeds that never blew.
    slopes = np.diff(np.eye(len(knots)), axis=0)
    mean = np.linalg.solve(hats.T @ hats + 0.01 * slopes.T @ slopes, hats.T @ power)
    errors = power - hats @ mean
    rows = []
    for knot in knots:
        distance = np.abs(speed - knot)
        reach = max(knots[1] / 2, np.partition(distance, LEAST_HOURS - 1)[LEAST_HOURS - 1])
        rows.append(np.quantile(errors[distance <= reach], QUANTILES))
    scatter = np.array(rows)
    return np.array([mean, mean + scatter[:, 0], mean + scatter[:, -1]]), scatter
