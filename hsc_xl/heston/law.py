"""Everything that fixes the joint distribution of the fixings and the final price, for a spot of 1."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.contracts.schedule import Future
from hsc_xl.frozen import named
from hsc_xl.heston.parameters import Heston


class Law(NamedTuple):
    """Flat and hashable, so trades that share a law can share a network evaluation or a set of paths."""

    v0: float
    kappa: float
    vbar: float
    gamma: float
    rho: float
    carry: float  # rate − dividend
    first: float
    last: float
    size: int
    listed: tuple[float, ...] | None  # None for evenly spaced fixings
    expiry: float

    @classmethod
    def of(cls, heston: Heston, carry: float, future: Future, expiry: float | None = None) -> Law:
        end = future.last if expiry is None else expiry
        return named(cls, (heston.v0, heston.kappa, heston.vbar, heston.gamma, heston.rho, carry, *future, end))

    @property
    def heston(self) -> Heston:
        return Heston(self.v0, self.kappa, self.vbar, self.gamma, self.rho)

    def times(self) -> Array:
        return Future(self.first, self.last, self.size, self.listed).times()

    def mean_forward(self) -> float:
        """The expected average of the fixings."""
        carry, first, last, size, listed = self[5:10]
        if listed is not None:
            return float(np.exp(carry * np.array(listed)).sum()) / size
        growth = carry * (last - first) / (size - 1) if size > 1 else 0.0
        series = math.expm1(growth * size) / (size * math.expm1(growth)) if growth else 1.0
        return math.exp(carry * first) * series


def integrated_variance(v0: Any, kappa: Any, vbar: Any, time: Any) -> tuple[Any, Any]:
    """The mean of I = ∫v dt from 0 to `time`, and its variance divided by γ². Takes floats or arrays."""
    decay = kappa * time
    if isinstance(decay, float):
        mean_weight, start, level = _series(decay) if decay < _SERIES_BELOW else _closed(decay, math.expm1(-decay))
    else:
        safe = np.maximum(decay, _SERIES_BELOW)
        mean_weight, start, level = np.where(decay < _SERIES_BELOW, _series(decay), _closed(safe, np.expm1(-safe)))
    return time * (vbar + (v0 - vbar) * mean_weight), time * time * time * (v0 * start + vbar * level)


# The closed forms cancel to third order in κT.
_SERIES_BELOW = 2e-3


def _closed(x: Any, lost: Any) -> Any:
    cube = x * x * x
    start = -(lost * (2 + lost) + 2 * x * (1 + lost)) / cube
    return -lost / x, start, (3 * (x + lost) + lost * (2 * x + lost / 2)) / cube


def _series(x: Any) -> Any:
    return 1 - x * (1 / 2 - x * (1 / 6 - x / 24)), 1 / 3 - x * (1 / 3 - x * 11 / 60), x * (1 / 12 - x / 15)
