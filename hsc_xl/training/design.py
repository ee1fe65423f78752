"""Where in the domain to simulate. A region is a way of drawing laws; training and validation share them."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hsc_xl.contracts.schedule import Future
from hsc_xl.heston.law import Law
from hsc_xl.surrogate.domain import LABELS, WIDE, checker, measures, outside_wide
from hsc_xl.training import schedules
from hsc_xl.training.schedules import log_uniform

Draw = Callable[[np.random.Generator], Law]

# Training reaches a little past the domain, so that prices and Greeks at its edge are interpolated.
_outside_margin = checker(
    {
        **WIDE,
        "kappa": (0.08, 22.0),
        "gamma": (0.0, 4.2),
        "rho": (-0.98, 0.55),
        "v0": (0.045**2, 0.85**2),
        "vbar": (0.045**2, 0.85**2),
        "carry": (-0.11, 0.16),
        "last": (0.002, 10.5),
        "size": (2, 2800),
        "variance_ratio": (1 / 9, 9.0),
        "volatility": (0.0, 1.05),
        "dispersion": (0.0, 5.8),
        "explosion": (-100.0, 0.38),
        "unevenness": (0.0, 1.05),
        "start": (0.0, 2800.0),
    }
)


def _anywhere(schedule: Callable[[np.random.Generator], Future], rng: np.random.Generator) -> Law:
    future = schedule(rng)
    volatility = log_uniform(rng, 0.045, 0.85) if rng.random() < 0.75 else rng.uniform(0.045, 0.85)
    ratio = log_uniform(rng, 1 / 9, 9)
    v0, vbar = (volatility**2, volatility**2 / ratio) if rng.random() < 0.5 else (volatility**2 * ratio, volatility**2)
    kind = rng.random()
    gamma = log_uniform(rng, 0.05, 4.2) if kind < 0.75 else rng.uniform(0, 4.2) if kind < 0.96 else 0.0
    rho = rng.uniform(-0.98, 0.55) if rng.random() < 0.7 else rng.uniform(-0.98, -0.3)
    carry = rng.uniform(-0.11, 0.16) if rng.random() < 0.45 else rng.uniform(-0.01, 0.08) - rng.uniform(0, 0.06)
    return Law(v0, log_uniform(rng, 0.08, 22), vbar, gamma, rho, carry, *future, future.last)


def _paper(rng: np.random.Generator) -> Law:
    """The ranges and the two schedules of Perotti and Grzelak's experiments."""
    if rng.random() < 0.65:
        low, high = (0.02, 0.2, 0.02, 0.8, -0.95, 0.0, 0.34), (0.15, 1.1, 0.15, 1.1, -0.2, 0.05, 1.67)
        window, size = 4 / 12, 5
    else:
        low, high = (0.1, 0.8, 0.1, 0.4, -0.8, 0.0, 0.26), (0.2, 1.6, 0.2, 1.0, -0.3, 0.0, 1.67)
        window, size = 29 / 120, 30
    v0, kappa, vbar, gamma, rho, carry, last = rng.uniform(low, high).tolist()
    return Law(v0, kappa, vbar, gamma, rho, carry, last - window, last, size, None, last)


REGIONS: dict[str, Draw] = {
    "even": partial(_anywhere, schedules.even),
    "business days": partial(_anywhere, schedules.business_days),
    "weeks": partial(_anywhere, schedules.weeks),
    "month ends": partial(_anywhere, schedules.month_ends),
    "uneven": partial(_anywhere, schedules.uneven),
    "paper": _paper,
}
_TRAINING_SHARES = (0.58, 0.13, 0.04, 0.09, 0.08, 0.08)


def _pick_region(rng: np.random.Generator) -> Draw:
    return list(REGIONS.values())[rng.choice(len(REGIONS), p=_TRAINING_SHARES)]


def _from_any_region(rng: np.random.Generator) -> Law:
    return _pick_region(rng)(rng)


def _broad(measured: dict[str, float]) -> float:
    """An error in basis points grows with total volatility, and so does the share of samples."""
    return 0.3 + 0.7 * measured["volatility"]


def _hard(measured: dict[str, float]) -> float:
    """Where validation finds the largest errors: high total volatility, years of carry, and a volatile variance."""
    volatility, wild = measured["volatility"], math.tanh(measured["dispersion"] / 3)
    carried = min(abs(measured["carry"]) * measured["last"], 1.0)
    return volatility**1.5 * (0.45 + 0.4 * wild) + 0.35 * carried + 0.3 * wild * math.sqrt(volatility)


def _kinked(measured: dict[str, float]) -> float:
    """With few fixings and one of them imminent, an extreme all but has an atom, and its quantile map a kink."""
    imminent = 1.0 if measured["start"] < 0.3 else 0.12
    return imminent * min(4 / measured["size"], 1.0) * (0.25 + 0.75 * measured["volatility"])


def _collapsing(measured: dict[str, float]) -> float:
    return 0.15 + 0.6 * measured["volatility"] + 0.25 * math.tanh(measured["dispersion"] / 3)


# How each emphasis draws a law, and its chance of keeping it. None keeps to one region until a law is accepted,
# so that rejections do not shift the regions' shares.
EMPHASES: dict[str, tuple[Draw | None, Callable[[dict[str, float]], float]]] = {
    "broad": (None, _broad),
    "hard": (_from_any_region, _hard),
    "kinked": (_from_any_region, _kinked),
    "collapsing": (partial(_anywhere, schedules.collapsing), _collapsing),
}


def training_law(emphasis: str, rng: np.random.Generator) -> Law:
    draw, chance = EMPHASES[emphasis]
    draw = draw or _pick_region(rng)
    while True:
        law = draw(rng)
        keep = chance(dict(zip(LABELS, measures(law), strict=True)))
        if rng.random() < keep and _outside_margin(law) is None:
            return law


def validation_law(region: str, rng: np.random.Generator) -> Law:
    while True:
        law = REGIONS[region](rng)
        if law.size > 1 and outside_wide(law) is None:
            return law
