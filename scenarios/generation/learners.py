"""The four learners of section 2.3.4, and how any scikit-learn regressor is fitted and asked."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.arrays import Floats
from scenarios.settings import EnsembleSettings, LearnerName

# Support vectors cost the square of their rows to fit, and each row again in every prediction.
SUPPORT_VECTOR_ROW_SHARE = 0.2
NETWORK_ITERATIONS = 25


@dataclass(frozen=True)
class Learner:
    """One kind of member: unfitted regressors, one for each hyper-parameter value."""

    name: str
    variants: Sequence[Any]
    max_rows: int


def built_in(name: LearnerName, settings: EnsembleSettings, features: int) -> Learner:
    """The first variant is the one used without a search."""
    from sklearn.ensemble import BaggingRegressor, RandomForestRegressor
    from sklearn.neural_network import MLPRegressor
    from sklearn.svm import SVR
    from sklearn.tree import DecisionTreeRegressor

    rows, depths = settings.max_rows, (5, 3, 10)
    match name:
        case "svr":
            rows = int(rows * SUPPORT_VECTOR_ROW_SHARE)
            variants = [SVR(C=0.3, epsilon=0.2, gamma=g / features) for g in (0.5, 0.1, 2.0)]
        case "network":
            variants = [
                MLPRegressor(
                    hidden_layer_sizes=(12,), solver="lbfgs", alpha=a, max_iter=NETWORK_ITERATIONS
                )
                for a in (30.0, 3.0, 100.0)
            ]
        case "forest":
            variants = [
                RandomForestRegressor(
                    settings.trees, max_depth=depth, min_samples_leaf=20, max_features=0.33
                )
                for depth in depths
            ]
        case "bagging":
            trees = [DecisionTreeRegressor(max_depth=d, min_samples_leaf=20) for d in depths]
            variants = [BaggingRegressor(tree, settings.trees, max_samples=0.5) for tree in trees]
    return Learner(name, variants if settings.search else variants[:1], rows)


def fitted(regressor: Any, inputs: Floats, targets: Floats, seed: int) -> Any:
    """A fitted copy, with every random state in it set from `seed`."""
    from sklearn.base import clone
    from sklearn.exceptions import ConvergenceWarning

    copy = clone(regressor)
    copy.set_params(**{key: seed for key in copy.get_params() if key.endswith("random_state")})
    with warnings.catch_warnings():
        if getattr(copy, "max_iter", None) == NETWORK_ITERATIONS:
            # Stopping early is how the built-in network is kept from overfitting.
            warnings.simplefilter("ignore", ConvergenceWarning)
        return copy.fit(inputs, targets)


def predicted(model: Any, inputs: Floats) -> Floats:
    from sklearn.svm import SVR

    if type(model) is SVR and model.kernel == "rbf" and not isinstance(model.gamma, str):
        return _support_vector_sum(model, inputs)
    return np.asarray(model.predict(inputs), dtype=np.float64).reshape(len(inputs))


def _support_vector_sum(model: Any, inputs: Floats) -> Floats:
    """What `SVR.predict` gives, by matrix products: libsvm takes one pair at a time."""
    vectors = model.support_vectors_.astype(np.float32)
    weights = model.dual_coef_[0].astype(np.float32)
    sums = []
    for rows in np.array_split(inputs.astype(np.float32), 1 + len(inputs) // 512):
        exponent = rows @ (2 * model.gamma * vectors.T)
        exponent -= model.gamma * (vectors**2).sum(axis=1)
        exponent -= model.gamma * (rows**2).sum(axis=1, keepdims=True)
        sums.append(np.exp(exponent, out=exponent) @ weights)
    total: Floats = np.concatenate(sums).astype(np.float64) + model.intercept_[0]
    return total
