"""The ensemble of section 2.3, with days of its own out-of-bag errors added.

Each member is fitted to a bootstrap of whole days and a random share of the features, with one draw
for all farms. Features are own and neighbouring lags, speed lags, the hour, and the forecast.

Members alone show only how much the learners disagree. So each scenario is a member plus a whole
day of out-of-bag errors at all farms. An error moves by its rank among errors at a like level of
output. A little of a second day is blended in, so that no two draws are the same.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from scenarios.arrays import Bools, Floats, Ints, one_thread, whole_number
from scenarios.errors import ScenarioError
from scenarios.generation import learners as kinds
from scenarios.generation.features import Features, Lead
from scenarios.generation.residuals import at_scores, error_table, errors_by_score
from scenarios.history import WindHistory
from scenarios.sets import ScenarioSet
from scenarios.settings import EnsembleSettings
from scenarios.streams import stream

RIDGE = 1e-4  # per row, on standardised inputs
LEAST_ERROR_DAYS = 3


@dataclass(frozen=True, eq=False)
class EnsembleForecast:
    """Some days' forecasts as plain arrays, from which scenarios are drawn without the models."""

    capacity_mw: Floats  # (farms,)
    members: Floats  # (days, members, 24, farms), per unit
    error_scores: Floats  # (past days, 24, farms); no days: members alone
    levels: Floats  # (levels,)
    errors: Floats  # (levels, scores)
    blend: Floats  # (): the most weight that a second error day gets

    def sample(self, index: int, count: int, rng: np.random.Generator) -> ScenarioSet:
        """Scenarios of the `index`-th of the days that were forecast."""
        members = self.members[index]
        pairs = len(members) * max(len(self.error_scores), 1)
        # No pair of member and error day comes twice before all have come once.
        rounds = -(-whole_number(count, "The number of scenarios", 1) // pairs)
        drawn = np.concatenate([rng.permutation(pairs) for _ in range(rounds)])[:count]
        error_day, member = np.divmod(drawn, len(members))
        if not len(self.error_scores):
            return ScenarioSet(members[member] * self.capacity_mw)
        # Weights whose squares add up to one keep the scores' spread and correlation.
        second_day = rng.integers(len(self.error_scores), size=count)
        weight = self.blend * rng.uniform(-1, 1, (count, 1, 1))
        weight[second_day == error_day] = 0
        values_mw = np.empty((count, *members.shape[1:]))
        rows = np.arange(members[0].size).reshape(members.shape[1:])
        for number, level in enumerate(members):
            outcomes = errors_by_score(level, self.levels, self.errors) + level.reshape(-1, 1)
            own = member == number
            scores = self.error_scores[error_day[own]] * np.sqrt(1 - weight[own] ** 2)
            scores += self.error_scores[second_day[own]] * weight[own]
            values_mw[own] = at_scores(outcomes, rows, scores).clip(0, 1) * self.capacity_mw
        values_mw.setflags(write=False)  # spares the set a copy
        return ScenarioSet(values_mw)


@dataclass(frozen=True)
class _Part:
    """A member's model of some farms."""

    farms: Ints
    linear: Floats  # (features + 1,), the constant last
    spread: float  # the learner sees targets of unit spread, whatever the size of the errors
    model: Any


@dataclass(frozen=True)
class _Member:
    learner: str
    unseen: Bools  # (training days,)
    columns: Ints
    parts: list[_Part]

    def predict(self, inputs: Floats) -> Floats:
        """(days, 24, farms) per unit, from (days, 24, farms, features)."""
        output = np.empty(inputs.shape[:-1])
        for part in self.parts:
            rows = _of_farms(inputs, part.farms).reshape(-1, inputs.shape[-1])
            learnt = part.spread * kinds.predicted(part.model, rows[:, self.columns])
            total = rows @ part.linear[:-1] + part.linear[-1] + learnt
            output[..., part.farms] = total.reshape(*inputs.shape[:2], -1)
        return output.clip(0, 1)


class Ensemble:
    """Many learners, each fitted to a bootstrap of whole days and a random share of features.

    `regressors` replaces the built-in learners. It maps a name to a scikit-learn regressor, or to
    a list of them with different hyper-parameters, among whose fits the best are kept.
    """

    def __init__(
        self,
        settings: EnsembleSettings | None = None,
        *,
        lead: Lead | None = None,
        regressors: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        if regressors is not None and not regressors:
            raise ScenarioError("regressors is empty. Leave it out for the built-in learners.")
        self.settings, self.lead = settings or EnsembleSettings(), lead or Lead()
        self._regressors, self._seed = regressors, seed
        self._members: list[_Member] = []

    @property
    def member_names(self) -> tuple[str, ...]:
        """The kind of each member, in the order of `EnsembleForecast.members`."""
        return tuple(member.learner for member in self._members)

    def fit(self, history: WindHistory) -> Self:
        with one_thread(fitting=True):
            self._features = Features(self.settings, self.lead, history)
            members = [member for kind in self._learners() for member in self._best(kind)]
            self._errors = self._out_of_bag_errors(members)
        self._members = members
        return self

    def forecast(self, history: WindHistory, days: Sequence[int] | Ints) -> EnsembleForecast:
        """Each day is forecast from its own forecast and from what the lead time lets it read."""
        if not self._members:
            raise ScenarioError("Fit the ensemble before asking it for a forecast.")
        with one_thread(fitting=True):
            chosen = history.checked_days(days, self._features.first_day)
            inputs = self._features.of(history, chosen)
            members = np.stack([member.predict(inputs) for member in self._members], axis=1)
        blend = np.array(self.settings.blend)
        return EnsembleForecast(history.capacity_mw, members, *self._errors, blend)

    def sample(self, history: WindHistory, day: int, count: int) -> ScenarioSet:
        rng = stream(self._seed, "sample", "ensemble", day)
        return self.forecast(history, [day]).sample(0, count, rng)

    def _learners(self) -> list[kinds.Learner]:
        if self._regressors is None:
            features = self._features.inputs.shape[-1]
            return [
                kinds.built_in(name, self.settings, features) for name in self.settings.learners
            ]
        return [
            kinds.Learner(name, one if isinstance(one, list) else [one], self.settings.max_rows)
            for name, one in self._regressors.items()
        ]

    def _best(self, learner: kinds.Learner) -> list[_Member]:
        """Section 2.3.5: of each kind, the candidates that do best over all farms of late."""
        settings, features = self.settings, self._features
        draws = settings.bootstraps or settings.members
        selecting = draws * len(learner.variants) > settings.members
        usable = np.flatnonzero(np.isfinite(features.targets).sum(axis=1).min(axis=1))
        held = settings.validation_days if selecting else 0
        if len(usable) - held < LEAST_ERROR_DAYS:
            raise ScenarioError(
                f"Only {len(usable)} training days have data at every farm, and {held} of them "
                "are held out for validation. Give a longer history."
            )
        learning, validation = np.split(usable, [len(usable) - held])
        candidates = [
            self._candidate(learner, variant, draw, learning)
            for variant in range(len(learner.variants))
            for draw in range(draws)
        ]
        if selecting:
            inputs, targets = features.inputs[validation], features.targets[validation]
            candidates.sort(key=lambda member: np.nanmean((member.predict(inputs) - targets) ** 2))
        return candidates[: settings.members]

    def _candidate(self, learner: kinds.Learner, variant: int, draw: int, days: Ints) -> _Member:
        """One draw of days, features and seed serves all farms, which keeps them correlated."""
        rng = stream(self._seed, f"member {variant}", learner.name, draw)
        *_, farms, features = self._features.inputs.shape
        bag = rng.choice(days, len(days))
        # On a short history, a bootstrap may by chance leave too few days to take errors from.
        while len(days) - len(set(bag)) < min(LEAST_ERROR_DAYS, len(days) // 2):
            bag = rng.choice(days, len(days))
        width = max(1, round(self.settings.feature_share * features))
        columns = np.sort(rng.choice(features, width, replace=False))
        seed = int(rng.integers(2**31))
        inputs, targets = self._features.inputs[bag], self._features.targets[bag]
        parts = []
        for group in np.split(np.arange(farms), 1 if self.settings.pooled else farms):
            rows, wanted = (
                _of_farms(inputs, group).reshape(-1, features),
                targets[..., group].ravel(),
            )
            known = np.isfinite(wanted)
            if not known.all():
                rows, wanted = rows[known], wanted[known]
            linear = _linear_fit(rows, wanted, self.settings.linear_first)
            some = np.random.default_rng(seed).permutation(len(rows))[: learner.max_rows]
            left = wanted[some] - rows[some] @ linear[:-1] - linear[-1]
            spread = max(float(left.std()), 1e-9)
            regressor = learner.variants[variant]
            model = kinds.fitted(regressor, rows[some][:, columns], left / spread, seed)
            parts.append(_Part(group, linear, spread, model))
        unseen = ~np.isin(np.arange(len(self._features.days)), bag)
        return _Member(learner.name, unseen, columns, parts)

    def _out_of_bag_errors(self, members: list[_Member]) -> tuple[Floats, Floats, Floats]:
        """Each training day is forecast by the members that never saw it."""
        inputs, targets = self._features.inputs, self._features.targets
        if not self.settings.residuals:
            return targets[:0], np.empty(0), np.empty((0, 0))
        total, votes = np.zeros(targets.shape), np.zeros(len(targets))
        for member in members:
            if member.unseen.any():
                total[member.unseen] += member.predict(inputs[member.unseen])
                votes += member.unseen
        whole = (votes > 0) & np.isfinite(targets).all(axis=(1, 2))
        if whole.sum() < LEAST_ERROR_DAYS:
            raise ScenarioError(
                f"Only {whole.sum()} training days are free of gaps and unseen by some member: "
                "too few to take errors from. Give a longer history, or more members."
            )
        level = total[whole] / votes[whole, None, None]
        levels, errors, scores = error_table(level, targets[whole] - level)
        return scores, levels, errors


def _of_farms(inputs: Floats, farms: Ints) -> Floats:
    return inputs[:, :, farms[0] : farms[-1] + 1]


def _linear_fit(rows: Floats, wanted: Floats, slopes: bool) -> Floats:
    """Ridge coefficients, the constant last. Without `slopes`, the constant alone."""
    weights, centre = np.zeros(rows.shape[1]), np.ones(len(rows)) @ rows / len(rows)
    if slopes:
        covariance = rows.T @ rows / len(rows) - np.outer(centre, centre)
        link = (wanted - wanted.mean()) @ rows / len(rows)
        weights = np.linalg.solve(covariance + RIDGE * np.eye(len(centre)), link)
    return np.append(weights, wanted.mean() - centre @ weights)
