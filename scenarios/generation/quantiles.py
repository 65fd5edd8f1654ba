"""Quantile forecasts by gradient boosting.

Trees are fitted to the ensemble's features. Each level is then shifted so that it holds on
stretches of the training days that were left out.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from scenarios.arrays import Floats, numbers, one_thread
from scenarios.errors import ScenarioError
from scenarios.generation.features import Features, Lead
from scenarios.history import WindHistory
from scenarios.settings import FeatureSettings

FOLDS = 3


class QuantileBoosting:
    """Boosted trees for each level, on the ensemble's features, shared by all farms.

    Quantiles do not add up: for those of a fleet, fit to its total as if it were one farm.
    """

    def __init__(
        self,
        levels: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
        settings: FeatureSettings | None = None,
        *,
        lead: Lead | None = None,
    ) -> None:
        self.levels = numbers(levels, "The list of quantile levels")
        if self.levels.ndim != 1 or (np.diff([0, *self.levels, 1]) <= 0).any():
            raise ScenarioError(f"Quantile levels must rise between 0 and 1, unlike {levels}.")
        self.settings, self.lead = settings or FeatureSettings(), lead or Lead()
        self._models: list[tuple[list[Any], float]] = []

    def fit(self, history: WindHistory) -> Self:
        with one_thread(fitting=True):
            self._features = Features(self.settings, self.lead, history)
            known = np.isfinite(self._features.targets)
            inputs, targets = self._features.inputs[known], self._features.targets[known]
            self._models = [_calibrated(level, inputs, targets) for level in self.levels]
        return self

    def predict(self, history: WindHistory, day: int) -> Floats:
        """(levels, 24, farms) in MW. Separately fitted quantiles can cross, so they are sorted."""
        if not self._models:
            raise ScenarioError("Fit the quantile model before asking it for a forecast.")
        inputs = self._features.of(history, history.checked_days([day], self._features.first_day))
        with one_thread(fitting=True):
            flat = inputs.reshape(-1, inputs.shape[-1])
            rows = [
                np.mean([model.predict(flat) for model in models], axis=0) + shift
                for models, shift in self._models
            ]
        per_unit = np.sort(rows, axis=0).reshape(len(rows), *inputs.shape[1:3])
        quantiles_mw: Floats = per_unit.clip(0, 1) * history.capacity_mw
        return quantiles_mw


def _calibrated(level: float, inputs: Floats, targets: Floats) -> tuple[list[Any], float]:
    """A model for each stretch of time left out, and the shift that makes the level true there.

    Hours of one day are far from independent, so unshifted bands come out too narrow.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor

    fold = np.arange(len(targets)) * FOLDS // len(targets)
    models, misses = [], []
    for left_out in (fold == number for number in range(FOLDS)):
        model = HistGradientBoostingRegressor(
            loss="quantile",
            quantile=level,
            max_iter=50,
            max_depth=3,
            min_samples_leaf=int(np.clip(len(targets) // 20, 20, 200)),
            early_stopping=False,
            random_state=0,
        )
        models.append(model.fit(inputs[~left_out], targets[~left_out]))
        misses.append(targets[left_out] - model.predict(inputs[left_out]))
    return models, float(np.quantile(np.concatenate(misses), level))
