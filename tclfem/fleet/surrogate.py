"""A cheap stand-in for the solver: kernel regression of answers on a device's coordinates.

    g(x) = mean + Σ c_j k(x, x_j),    k(x, y) = exp(-|A (x - y)|²)

The matrix A is learned, by maximising the likelihood of the answers as a Gaussian process. It
finds the few directions in which answers change quickly, which fixed polynomials or clusters do
not. Nothing rests on the fit being good: its error is measured on other devices.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from tclfem.model.arrays import Floats

_LEARN_FROM = 240  # Devices: the likelihood costs their number cubed.
_LOG_NUGGET = (-26.0, 0.0)  # Of the variance. The lower end keeps the kernel matrix definite.
_ROUND_OFF = 2e-14  # Likewise, for each device of a larger matrix.
_ALTERNATIONS = 3
_BLOCK = 4096


class Surrogate:
    """Interpolates `answers` (devices, values) at `points` (devices, coordinates).

    `scales` weighs the values against each other while A is learned. Learning goes on from where
    an `earlier` surrogate left off.
    """

    def __init__(
        self, points: Floats, answers: Floats, scales: Floats, earlier: "Surrogate | None"
    ) -> None:
        self._mean = answers.mean(axis=0)
        few = np.linspace(0, len(points) - 1, min(len(points), _LEARN_FROM)).astype(int)
        self._learned: Floats = _learn(
            points[few],
            (answers[few] - self._mean)[:, scales > 0] * scales[scales > 0],
            None if earlier is None else earlier._learned,
        )
        self._metric, nugget = _unpack(self._learned, points.shape[1])
        self._centres = points @ self._metric
        self._nugget = max(nugget, _ROUND_OFF * len(points))
        matrix = _kernel(self._centres, self._centres) + self._nugget * np.eye(len(points))
        self._factor = cholesky(matrix, lower=True)
        self._coefficients = cho_solve((self._factor, True), answers - self._mean)

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self._mean + self._near(points) @ self._coefficients)

    def total(self, points: Floats, weights: Floats) -> Floats:
        """`weights @ self(points)`, without forming an answer for each point."""
        moments = np.sum([weights[:, b] @ self._near(points[b]) for b in _blocks(points)], axis=0)
        return np.asarray(np.outer(weights.sum(axis=1), self._mean) + moments @ self._coefficients)

    def doubt(self, points: Floats) -> Floats:
        """The Gaussian process's deviation: proportional to the likely error at each point."""
        known = [
            np.square(solve_triangular(self._factor, self._near(points[b]).T, lower=True)).sum(0)
            for b in _blocks(points)
        ]
        return np.asarray(np.sqrt(np.maximum(1 - np.concatenate(known), 0) + self._nugget))

    def _near(self, points: Floats) -> Floats:
        return _kernel(points @ self._metric, self._centres)


def _blocks(points: Floats) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, len(points), _BLOCK)]


def _kernel(x: Floats, y: Floats) -> Floats:
    # Capped, since the factorisations crawl on the denormal numbers that far points would give.
    return np.asarray(np.exp(-np.minimum(cdist(x, y, "sqeuclidean"), 100)))


def _unpack(learned: Floats, coordinates: int) -> tuple[Floats, float]:
    return learned[:-1].reshape(coordinates, coordinates), float(np.exp(learned[-1]))


def _learn(points: Floats, answers: Floats, start: Floats | None) -> Floats:
    """A, flattened, and the logarithm of the nugget, for points of about unit spread."""
    count, coordinates = points.shape
    fresh = np.append(0.3 * np.eye(coordinates), -8.0)
    gram = answers @ answers.T
    if not gram.any():
        return fresh
    gram /= np.trace(gram)

    def surprise(learned: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood per device, with the variance at its best, and its gradient."""
        metric, nugget = _unpack(learned, coordinates)
        kernel = _kernel(points @ metric, points @ metric)
        factor = cholesky(kernel + nugget * np.eye(count), lower=True)
        inverse = cho_solve((factor, True), np.eye(count))
        solved = cho_solve((factor, True), gram)
        variance = np.trace(solved)
        by_kernel = inverse / count - solved @ inverse / variance
        pull = (by_kernel + by_kernel.T) * kernel
        by_metric = -2 * points.T @ (np.diag(pull.sum(axis=1)) - pull) @ points @ metric
        value = np.log(abs(variance)) + 2 * np.log(np.diag(factor)).mean()
        return value, np.append(by_metric, nugget * np.trace(by_kernel))

    def value(learned: Floats) -> float:
        return surprise(learned)[0]

    best = fresh if start is None else min(fresh, start, key=value)
    bounds = [(-30.0, 30.0)] * coordinates**2 + [_LOG_NUGGET]
    # The likelihood is far steeper in A than in the nugget, which a gradient step hardly moves.
    for _ in range(_ALTERNATIONS):
        best = minimize(surprise, best, jac=True, bounds=bounds, options={"maxfun": 20}).x
        nuggets = np.clip(best[-1] + np.array([-9, -5, -2, 0, 2]), *_LOG_NUGGET)
        best = min((np.append(best[:-1], nugget) for nugget in nuggets), key=value)
    return best
