"""What we are measured against: QuantLib's Heston Asian engine, and the paper's Monte Carlo in plain NumPy."""

import itertools
from functools import cache

import numpy as np
import QuantLib as ql

from benchmarks.timing import best_time
from hsc_xl.arrays import Array

# Set I of Perotti and Grzelak: five monthly fixings that end at one year.
SPOT, RATE, STEPS = 100.0, 0.04, 120
FIXINGS = [8 / 12, 9 / 12, 10 / 12, 11 / 12, 1.0]
_calls = itertools.count()


def moving_heston() -> list[float]:
    """Set I with a v0 that is new on every call, so that nothing can be served from a cache."""
    return [0.05 + 1e-8 * next(_calls), 0.5, 0.08, 1.0, -0.8]


def quantlib_asian(paths: int, control_variate: bool) -> float:
    today, day_count = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    dates = [today + ql.Period(round(12 * time), ql.Months) for time in FIXINGS]
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, rate, day_count)) for rate in (RATE, 0.0)]
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *moving_heston())
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, SPOT), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPHestonEngine(
            process, "pr", requiredSamples=paths, seed=1, timeStepsPerYear=STEPS, controlVariate=control_variate
        )
    )
    return float(option.NPV())


@cache
def quantlib_control_variate_seconds() -> float:
    return best_time(lambda: quantlib_asian(1000, True), 7)


def almost_exact_paths(paths: int) -> tuple[Array, Array]:
    """The average and the final price on Set I, by the scheme in the paper's appendix."""
    v0, kappa, vbar, gamma, rho = moving_heston()
    rng, step = np.random.default_rng(1), 1 / STEPS
    keep = np.exp(-kappa * step)
    unit, freedom = gamma**2 * (1 - keep) / (4 * kappa), 4 * kappa * vbar / gamma**2
    k0, k1 = (RATE - rho / gamma * kappa * vbar) * step, (rho * kappa / gamma - 0.5) * step - rho / gamma
    variance, x, total = np.full(paths, v0), np.zeros(paths), np.zeros(paths)
    observed = {round(time * STEPS) for time in FIXINGS}
    for index in range(1, STEPS + 1):
        following = unit * rng.noncentral_chisquare(freedom, variance * (keep / unit))
        noise = np.sqrt((1 - rho**2) * step * variance) * rng.standard_normal(paths)
        x += k0 + k1 * variance + rho / gamma * following + noise
        variance = following
        if index in observed:
            total += np.exp(x)
    return SPOT * total / len(FIXINGS), SPOT * np.exp(x)


def almost_exact_calls(k1: list[float], k2: list[float], paths: int = 100_000) -> Array:
    average, final = almost_exact_paths(paths)
    spreads = (average - weight * final for weight in k1)
    return np.exp(-RATE) * np.array([[np.maximum(spread - strike, 0).mean() for strike in k2] for spread in spreads])
