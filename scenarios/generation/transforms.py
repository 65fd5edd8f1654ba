"""From wind to a stationary normal series and back: (2.1) to (2.4), (2.10) and (2.11)."""

import numpy as np

from scenarios.arrays import HOURS, Floats, Ints
from scenarios.generation.residuals import at_scores

PRIOR_DAYS = 30
SCORES = np.linspace(-4, 4, 513)  # where the way back is tabulated


class Trend:
    """Mean and spread by season, hour and farm, of a series shaped (days, 24, farms).

    Weather lasts for days, so one month's figures are much chance. They are blended with those of
    all days, which count as `PRIOR_DAYS` more of that season, and stand in for one never seen.
    """

    def __init__(self, series: Floats, season: Ints) -> None:
        self._overall = _moments(series)
        self._by_season: dict[int, Floats] = {}
        for label in np.unique(season):
            days = series[season == label]
            seen = np.isfinite(days).sum(axis=(0, 1)) / HOURS
            own = _moments(np.where(seen > 0, days, 0))
            trust = seen / (seen + PRIOR_DAYS)
            self._by_season[int(label)] = trust * own + (1 - trust) * self._overall

    def on(self, season: Ints) -> Floats:
        """(days, 2, 24, farms): the mean and the spread of each day."""
        return np.array([self._by_season.get(int(label), self._overall) for label in season])

    def removed(self, series: Floats, season: Ints) -> Floats:
        moments = self.on(season)
        return (series - moments[:, 0]) / moments[:, 1]


def _moments(series: Floats) -> Floats:
    # An hour borrows from its two neighbours: a month has only thirty of each.
    near = np.concatenate([np.roll(series, shift, axis=1) for shift in (-1, 0, 1)])
    known = np.maximum(np.isfinite(near).sum(axis=0), 1)
    farm_mean, farm_spread = np.nanmean(series, axis=(0, 1)), np.nanstd(series, axis=(0, 1))
    mean = farm_mean + np.nansum(near - farm_mean, axis=0) / known
    spread = np.sqrt(np.nansum((near - mean) ** 2, axis=0) / known)
    return np.array([mean, np.maximum(spread, 0.2 * farm_spread + 1e-9)])


class Nataf:
    """Each farm's empirical distribution mapped onto the standard normal."""

    def __init__(self, series: Floats) -> None:
        from scipy.special import ndtr, ndtri

        self._knots: list[tuple[Floats, Floats]] = []
        inverse = []
        for farm in series.reshape(-1, series.shape[-1]).T:
            known = farm[np.isfinite(farm)]
            values, counts = np.unique(known, return_counts=True)
            # Tied values, as in hours at zero or capacity, share a slice of the normal
            # distribution, and take its mean.
            edges = ndtri(np.append(0, np.cumsum(counts)) / len(known))
            density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
            self._knots.append((values, -np.diff(density) * len(known) / counts))
            inverse.append(np.quantile(known, ndtr(SCORES)))
        self.inverse: Floats = np.array(inverse)  # (farms, SCORES)

    def scores(self, series: Floats) -> Floats:
        farms = [np.interp(series[..., farm], *knots) for farm, knots in enumerate(self._knots)]
        return np.where(np.isnan(series), np.nan, np.stack(farms, axis=-1))


def from_scores(scores: Floats, inverse: Floats) -> Floats:
    """From normal scores back to each farm's own distribution (2.10). Farms are the last axis."""
    return at_scores(inverse, np.arange(len(inverse)), scores, SCORES[-1])


class Normaliser:
    """Speed is de-trended and then made normal. For power the order is the other way round.

    De-trending power first would smear its many hours at zero and at capacity over other values,
    and the way back could not restore them.
    """

    def __init__(self, series: Floats, season: Ints, *, bounded: bool) -> None:
        self._bounded = bounded
        if bounded:
            self.nataf = Nataf(series)
            self._trend = Trend(self.nataf.scores(series), season)
        else:
            self._trend = Trend(series, season)
            self.nataf = Nataf(self._trend.removed(series, season))

    def normal(self, series: Floats, season: Ints) -> Floats:
        if self._bounded:
            return self._trend.removed(self.nataf.scores(series), season)
        return self.nataf.scores(self._trend.removed(series, season))

    def way_back(self, season: Ints) -> tuple[Floats, Floats]:
        """The trends to restore before and after the inverse Nataf transform."""
        trend = self._trend.on(season)
        none = np.broadcast_to(np.reshape([0.0, 1.0], (2, 1, 1)), (len(season), 2, HOURS, 1))
        return (trend, none) if self._bounded else (none, trend)
