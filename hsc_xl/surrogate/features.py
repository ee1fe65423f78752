"""The networks' inputs. They are dimensionless, so one network serves every maturity and schedule."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.heston.law import Law, integrated_variance
from hsc_xl.surrogate.shape import EVEN, shape_of

# For one law, plain floats are several times faster than arrays of length one.
_FLOATS = SimpleNamespace(
    sqrt=math.sqrt, log=math.log, log1p=math.log1p, exp=math.exp, arcsinh=math.asinh, tanh=math.tanh
)
_TINY = 1e-14
CARRY, LAST, MEAN_FORWARD = 5, 7, -1  # columns of a law table


class Scales(NamedTuple):
    """What the outputs are measured in; each has shape (laws, 1)."""

    total: Any  # volatility from today to the last fixing
    window: Any  # volatility from the first fixing to the last
    average: Any  # roughly the volatility of the average
    drift: Any  # carry from the first fixing to the last
    opening: Any  # log of the first fixing's forward over the expected average
    inner: Any  # share of the time from first to last fixing that lies before the last but one


def law_table(laws: Sequence[Law]) -> Array:
    """A row for each law: its numbers up to `size`, the shape of its schedule, and its expected average."""
    even = EVEN.features
    return np.array(
        [
            (*law[:9], *(even if law.listed is None else shape_of(law.listed).features), law.mean_forward())
            for law in laws
        ]
    )


def wide_features(table: Array) -> tuple[Array, Scales]:
    single = len(table) == 1
    xp: Any = _FLOATS if single else np
    v0, kappa, vbar, gamma, rho, carry, first, last, size, *shape, unit = table[0].tolist() if single else table.T
    span = last - first
    variance, spread = integrated_variance(v0, kappa, vbar, last)
    early, early_spread = integrated_variance(v0, kappa, vbar, first)
    kept = xp.exp(-kappa * first)
    opening = vbar + (v0 - vbar) * kept  # E[v] at the first fixing
    late, late_spread = integrated_variance(opening, kappa, vbar, span)
    opening_spread = (1 - kept) / kappa * (v0 * kept + vbar * (1 - kept) / 2)

    total, window = xp.sqrt(variance), xp.sqrt(late + _TINY)
    # The share of the window's variance that reaches an evenly weighted average.
    reach = (2 * size - 1) / (6 * size) + shape[0]
    average = xp.sqrt(early + reach * late)
    dispersion = gamma * xp.sqrt(spread) / variance
    damped = xp.log1p(dispersion)
    drift = carry * span
    typical_step = xp.sqrt(late / size + _TINY)
    columns = [
        total,
        window,
        window / total,
        xp.sqrt(early / variance),
        xp.sqrt(early / (early + late / size)),
        first / last,
        xp.log1p(kappa * last),
        xp.log1p(kappa * span),
        1 / (1 + kappa * last),
        xp.log(v0 / vbar),
        v0 * last / variance,
        opening * span / (late + _TINY),
        damped,
        xp.tanh(2 * dispersion),
        xp.log1p(gamma * last / total),
        xp.log1p(gamma * xp.sqrt(early_spread) / (early + _TINY)),
        xp.log1p(gamma * xp.sqrt(late_spread) / (late + _TINY)),
        xp.log1p(gamma * xp.sqrt(opening_spread) / opening),
        rho,
        xp.sqrt(1 - rho * rho),
        rho * damped,
        rho * damped * total,
        xp.arcsinh(2 * drift / window),
        xp.arcsinh(drift * (1 + 2 * dispersion * dispersion) / window),
        xp.arcsinh(2 * drift / size / typical_step),
        drift,
        xp.log1p(gamma * span / size / typical_step),
        xp.log1p(kappa * span / size),
        1 / size,
        1 / xp.sqrt(size),
        *shape,
    ]
    inner = abs(1 - (1 / xp.sqrt(size - 1) + shape[-1]) ** 2)
    values = np.array([*columns, total, window, average, drift, carry * first - xp.log(unit), inner])
    values = values[:, None] if single else values
    return values[: len(columns)].T, Scales(*values[len(columns) :, :, None])


def paper_features(table: Array) -> Array:
    """The paper's inputs as they are: v0, kappa, vbar, gamma, rho, the rate and the maturity."""
    return table[:, [0, 1, 2, 3, 4, 5, 7]]
