"""What the networks are fitted to, all read off one set of paths for each law.

A statistic's quantiles are stored integrated, as E[X; X below the quantile]: an error there is the error of an option
struck at that quantile. The joint laws with the final price are labelled by prices of random fixed-and-floating
payoffs. Statistics are in units of the expected average, and the final price in units of its forward.
"""

import math

import numpy as np
from scipy.special import ndtr

from hsc_xl.arrays import Array
from hsc_xl.heston.characteristic import log_moment
from hsc_xl.heston.grid import EARLIER_MAX, EARLIER_MIN, FINAL, MEAN, WEIGHT, grid_of
from hsc_xl.heston.law import Law
from hsc_xl.surrogate.domain import LABELS, measures
from hsc_xl.surrogate.features import law_table
from hsc_xl.training.quasi_random import QuasiRandomPaths

SCORES = np.linspace(-3.6, 4.0, 39)  # normal scores of the labelled quantiles
K1, K2, KNOWN, PRICE, EXERCISED = range(5)  # columns of a joint label
_GROUPS, _PER_GROUP, _PILOT = 8, 4, 1024
_FREQUENCIES = np.array([0.6, 1.3, 2.6, 5.0])


def label(laws: list[Law], most_paths: int, rng: np.random.Generator) -> dict[str, Array]:
    source = QuasiRandomPaths(most_paths, rng)
    rows = [_label_one(law, source, most_paths, rng) for law in laws]
    labels = {name: np.array([row[name] for row in rows], np.float32) for name in rows[0]}
    return {"laws": law_table(laws), **labels}


def _label_one(law: Law, source: QuasiRandomPaths, most_paths: int, rng: np.random.Generator) -> dict[str, Array]:
    measured = dict(zip(LABELS, measures(law), strict=True))
    grid = grid_of(law)
    # Sobol points remove most of the noise while the variance is calm, so fewer paths do there.
    thinning = 4 if measured["dispersion"] < 0.4 else 2 if measured["dispersion"] < 1 else 1
    paths = source.simulate(law, grid, max(most_paths // thinning // (2 if law.size > 600 else 1), _PILOT))
    unit, forward = law.mean_forward(), math.exp(law.carry * law.last)
    weight, mean, final = paths[WEIGHT], paths[MEAN] / unit, paths[FINAL] / forward
    highest, lowest, last = paths[EARLIER_MAX] / unit, paths[EARLIER_MIN] / unit, paths[FINAL] / unit
    balance = _balance(law, measured["volatility"], weight, mean, final)
    pilot = _Pilot(weight, final, balance, rng)
    return {
        "mean": _partial_means(mean, weight, balance),
        "max": _partial_means(np.maximum(highest, last), weight, balance),
        "min": _partial_means(np.minimum(lowest, last), weight, balance),
        "mean_ratio": _partial_means(mean, final, balance),  # weighting by the final price is the stock measure
        "mean_joint": pilot.average_prices(mean),
        "max_joint": pilot.extreme_prices(np.maximum(highest, last), 1, forward / unit),
        "min_joint": pilot.extreme_prices(np.minimum(lowest, last), -1, forward / unit),
    }


def _balance(law: Law, volatility: float, weight: Array, mean: Array, final: Array) -> Array:
    """Path probabilities that match the known means and the final price's characteristic function."""
    frequencies = _FREQUENCIES / volatility
    known = np.exp(log_moment(law.heston, law.last, 1j * frequencies))
    angles = np.outer(frequencies.astype(np.float32), np.log(final / weight))
    waves = np.vstack([np.cos(angles), np.sin(angles)]) - np.append(known.real, known.imag).astype(np.float32)[:, None]
    controls = np.vstack([(mean - weight) / volatility, (final - weight) / volatility, waves * weight])
    offset = controls.mean(axis=1, dtype=float)
    covariance = (controls @ controls.T) / weight.size - np.outer(offset, offset)
    slopes = np.linalg.solve(covariance + 1e-5 * np.eye(offset.size), offset)
    return (1 + float(slopes @ offset) - slopes.astype(np.float32) @ controls) / weight.size


def _partial_means(weighted: Array, weight: Array, balance: Array) -> Array:
    """E[X; X below each quantile], then E[X], for X = weighted / weight."""
    # Positive floats sort like their bits, and sorting packed keys is several times faster than argsort.
    keys = (weighted / weight).view(np.int32).astype(np.int64) << 32 | np.arange(weight.size)
    order = np.sort(keys) & 0xFFFFFFFF
    mass = np.cumsum(np.append(0.0, (weight * balance)[order]))
    total = np.cumsum(np.append(0.0, (weighted * balance)[order]))
    return np.append(np.interp(ndtr(SCORES) * mass[-1], mass, total), total[-1]) / mass[-1]


class _Pilot:
    """Prices random payoffs on all paths, after placing their strikes with the first few."""

    def __init__(self, weight: Array, final: Array, balance: Array, rng: np.random.Generator) -> None:
        self._weight, self._balance, self._rng = weight, balance, rng
        self._zeros = np.zeros_like(weight)  # NumPy vectorises a maximum of arrays, but not one with a scalar
        self._legs = np.array([self._zeros, final, weight])

    def average_prices(self, mean: Array) -> Array:
        rng, shape = self._rng, (_GROUPS, _PER_GROUP)
        # A seasoned floating strike weighs the final price by all fixings over the remaining ones.
        choices = [rng.uniform(0, 1, shape), rng.uniform(0.8, 1.4, shape), 1 / rng.uniform(0.02, 1, shape)]
        k1 = np.choose(rng.choice(3, shape, p=[0.55, 0.2, 0.25]), choices)
        return np.vstack([self._prices(mean, 1, row, 0.0, self._exercise_odds()) for row in k1])

    def extreme_prices(self, extreme: Array, sign: int, final_unit: float) -> Array:
        """Calls on a maximum or puts on a minimum, half of them with an extreme already observed."""
        rng, groups = self._rng, []
        values = np.sort(sign * extreme[:_PILOT] / self._weight[:_PILOT])
        for group in range(_GROUPS):
            seen = sign * float(values[int(rng.uniform(0, 0.95) * _PILOT)])
            known = seen if group % 2 else (0.0 if sign > 0 else 1e6)
            whole = (np.maximum if sign > 0 else np.minimum)(extreme, known * self._weight)
            k1 = rng.uniform(0, np.where(rng.random(_PER_GROUP) < 0.75, 1.0, 1.6)) * final_unit
            odds = np.where(rng.random(_PER_GROUP) < 0.1, 0.999, self._exercise_odds())
            groups.append(self._prices(whole, sign, k1, known, odds))
        return np.vstack(groups)

    def _exercise_odds(self) -> Array:
        return ndtr(self._rng.normal(0, 1.25, _PER_GROUP)).clip(0.001, 0.999)

    def _prices(self, statistic: Array, sign: int, k1: Array, known: float, odds: Array) -> Array:
        self._legs[0] = statistic
        amounts = sign * np.array([np.ones_like(k1), -k1, np.zeros_like(k1)], np.float32).T
        ranked = np.sort(amounts @ self._legs[:, :_PILOT] / self._weight[:_PILOT])
        amounts[:, 2] = -ranked[np.arange(k1.size), ((1 - odds) * _PILOT).astype(int)]
        payoffs = amounts @ self._legs
        prices = np.maximum(payoffs, self._zeros, out=payoffs) @ self._balance
        return np.array([k1, -sign * amounts[:, 2], np.full(k1.size, known), prices, odds]).T
