"""The trades a model was trained for. Nothing outside is ever given to a network."""

import math
from collections.abc import Callable, Mapping
from operator import le

from hsc_xl.contracts.schedule import Future
from hsc_xl.heston.law import Law, integrated_variance
from hsc_xl.heston.parameters import Heston
from hsc_xl.surrogate.shape import shape_of

Bounds = Mapping[str, tuple[float, float]]
Checker = Callable[[Law], str | None]

WIDE: Bounds = {
    "kappa": (0.1, 20.0),
    "gamma": (0.0, 4.0),
    "rho": (-0.95, 0.5),
    "v0": (0.05**2, 0.8**2),
    "vbar": (0.05**2, 0.8**2),
    "carry": (-0.10, 0.15),
    "last": (1 / 366, 10.0 * 366 / 360),  # a day to ten years, in any day count
    "size": (1, 2600),
    "variance_ratio": (1 / 8, 8.0),
    "volatility": (0.0, 1.0),
    "dispersion": (0.0, 5.5),
    "explosion": (-100.0, 0.35),
    "unevenness": (0.0, 1.0),
    "start": (0.0, 2600.0),
}

LABELS = {
    "kappa": "kappa",
    "gamma": "gamma",
    "rho": "rho",
    "v0": "v0",
    "vbar": "vbar",
    "carry": "rate - dividend",
    "last": "the time to the last fixing, in years,",
    "size": "the number of fixings to come",
    "variance_ratio": "v0 / vbar",
    "volatility": "the total volatility to the last fixing",
    "dispersion": "the integrated variance's standard deviation over its mean",
    "explosion": "rho * gamma * min(T, 1 / kappa)",
    "unevenness": "the unevenness of the fixings (1 is about a week off even spacing)",
    "start": "the first fixing's time over last / count",
}
_ROUNDING = 1e-9  # 0.15 is not 0.2 − 0.05 in binary


def measures(law: Law) -> tuple[float, ...]:
    """In the order of LABELS."""
    v0, kappa, vbar, gamma, rho, carry, first, last, size, listed, _ = law
    mean, spread = integrated_variance(v0, kappa, vbar, float(last))
    return (
        kappa,
        gamma,
        rho,
        v0,
        vbar,
        carry,
        last,
        size,
        v0 / vbar if vbar else math.inf,
        math.sqrt(mean) if mean > 0 else 0.0,
        gamma * math.sqrt(spread) / mean if mean > 0 and spread > 0 else 0.0,
        rho * gamma * (last if kappa * last < 1 else 1 / kappa),
        0.0 if listed is None else shape_of(listed).unevenness,
        first * size / last,
    )


def checker(bounds: Bounds) -> Checker:
    """A function that gives the reason a law is outside `bounds`, or None."""
    lows, highs = ([bounds[name][end] + slack for name in LABELS] for end, slack in enumerate((-_ROUNDING, _ROUNDING)))

    def reason(law: Law) -> str | None:
        values = measures(law)
        if all(map(le, lows, values)) and all(map(le, values, highs)):
            return None
        name, value = next(
            (name, value)
            for name, value, low, high in zip(LABELS, values, lows, highs, strict=True)
            if not low <= value <= high
        )
        least, most = bounds[name]
        return f"{LABELS[name]} is {value:.6g}, outside the model's domain of {least:.4g} to {most:.4g}"

    return reason


outside_wide = checker(WIDE)


def outside_reason(heston: Heston, carry: float, future: Future) -> str | None:
    """Why the shipped models do not cover these inputs, or None if they do."""
    return outside_wide(Law.of(heston, carry, future))
