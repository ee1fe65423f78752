"""Curves, forwards, weights, the clock and running values. Expected values come from identities."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from hsc_xl import (
    CashDividends,
    ForwardCurve,
    Futures,
    Heston,
    InputError,
    Market,
    Option,
    RangeError,
    Schedule,
    Settings,
    Trade,
    VolClock,
    YieldCurve,
    ZeroCurve,
    dated_schedule,
    explain,
    price,
)

HESTON = Heston(0.06, 1.5, 0.04, 0.7, -0.6)
FLAT = Market(100, 0.03, 0.01, HESTON)
RATES = ZeroCurve((0.25, 1, 2), (0.02, 0.035, 0.04))
TIMES, OBSERVED = np.array([-0.2, -0.1, 0.1, 0.35, 0.6, 0.85]), (93.0, 108.0)
PAYOFFS = [
    ("asian", "call", 101.0, None),
    ("asian", "put", "floating", None),
    ("geometric", "put", 101.0, None),
    ("lookback", "call", 112.0, None),
    ("lookback", "call", "floating", None),
    ("lookback", "put", 45.0, 0.5),
]
METHODS = [Settings(), Settings("mc", 4000, 24)]


def option(payoff, times=TIMES, **terms):
    product, side, strike, k1 = payoff
    return Option(product, side, strike, Schedule.at(times), k1, **({"observed": OBSERVED} | terms))


def close(one, other, settings, within=1e-5):
    assert price(one, settings).price == pytest.approx(price(other, settings).price, abs=within)


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("payoff", PAYOFFS)
class TestIdentities:
    def test_a_flat_curve_gives_the_flat_price_and_greeks(self, payoff, settings):
        curves = Market(
            100, ZeroCurve((0.5, 2), (0.03, 0.03)), YieldCurve((0.5, 2), (0.01, 0.01)), HESTON, VolClock([1], [1])
        )
        flat, curved = (
            price(Trade(option(payoff, payment=1), market), settings, True, True) for market in (FLAT, curves)
        )
        assert (curved.price, curved.decay) == pytest.approx((flat.price, flat.decay), abs=1e-5)
        assert curved.greeks == pytest.approx(flat.greeks, rel=2e-3, abs=1e-3)

    def test_a_curve_gives_the_price_of_its_explicit_forwards(self, payoff, settings):
        cash = 3 * math.exp(-0.025 * 0.5)
        forwards = (100 - cash * (TIMES[2:] > 0.5)) / RATES.discount(TIMES[2:])
        explicit = Trade(option(payoff), Market(100, 0, 0, HESTON), 1, None, forwards, float(RATES.discount(0.85)))
        close(Trade(option(payoff), Market(100, RATES, CashDividends([0.5], [3]), HESTON)), explicit, settings)

    def test_a_constant_scale_is_rescaled_parameters(self, payoff, settings):
        rescaled = Heston(0.06 * 4, 1.5 * 4, 0.04 * 4, 0.7 * 4, -0.6)
        on_clock = price(Trade(option(payoff), replace(FLAT, clock=VolClock([0.3], [2]))), settings)
        steps = settings.steps_per_year and 4 * settings.steps_per_year
        plain = price(Trade(option(payoff), replace(FLAT, heston=rescaled)), replace(settings, steps_per_year=steps))
        assert on_clock.price == pytest.approx(plain.price, abs=1e-4)

    def test_a_running_value_stands_for_the_past_fixings(self, payoff, settings):
        average = math.sqrt(93 * 108) if payoff[0] == "geometric" else 100.5
        running = option(payoff, observed=(), running_average=average, running_max=108, running_min=93)
        close(Trade(running, FLAT), Trade(option(payoff), FLAT), settings, 1e-9)


@pytest.mark.parametrize("payoff", PAYOFFS[:3])
def test_a_doubled_weight_is_a_repeated_fixing(payoff):
    weighted = Trade(option(payoff, weights=[14, 7, 7, 14, 7, 7]), FLAT)
    times = np.sort(np.append(TIMES, TIMES[[0, 3]] + 1e-9))
    repeated = Trade(option(payoff, times, observed=(93, 93, 108)), FLAT)
    close(weighted, repeated, Settings(), price(weighted).error_bound + price(repeated).error_bound + 1e-6)
    sampled = price(weighted, Settings("mc"))
    assert sampled.price == pytest.approx(price(repeated).price, abs=4 * sampled.std_error + 0.01)


def test_todays_fixing_takes_the_spot_beside_a_weighted_running_average():
    terms = {"times": [-0.2, -0.1, 0, 0.5], "weights": [1, 3, 2, 4]}
    running = option(PAYOFFS[0], observed=(), running_average=(93 + 3 * 108) / 4, **terms)
    # The one fixing to come has 40% of the weight.
    european = Option("european", "call", (101 - 9.3 - 32.4 - 20) / 0.4, Schedule.at([0.5]))
    close(Trade(running, FLAT), Trade(european, FLAT, 0.4), Settings(), 1e-9)


def test_an_average_may_have_fixed_below_zero():
    market, times = Market(14, 0, 0, Heston(0.64, 1, 0.64, 0, 0)), Schedule.at([-0.02, -0.01, 0.01, 0.02])
    below, above = (
        Trade(Option("asian", "put", 17, times, observed=seen), market) for seen in ((60, -37), (11.5, 11.5))
    )
    assert price(below).price == pytest.approx(price(above).price) == pytest.approx(4.249, abs=2e-3)
    for product, seen in ("lookback", (60, -37)), ("geometric", (60, -37)), ("asian", (60, 0)):
        with pytest.raises(RangeError, match="observed holds"):
            Option(product, "put", 17, times, observed=seen)


def test_under_30_360_every_day_has_its_variance_and_interest_accrues_by_the_count():
    def worth(today, expiry, day_count, rate):
        option = Option("european", "call", 100, dated_schedule([expiry], today, day_count))
        return price(Trade(option, Market(100, rate, 0, HESTON))).price

    one_day = date(2026, 3, 30), date(2026, 3, 31)
    assert worth(*one_day, "30/360", 0.05) == pytest.approx(worth(*one_day, "ACT/365F", 0))
    february = date(2027, 2, 1), date(2027, 3, 1)
    assert worth(*february, "30/360", 0.05) == pytest.approx(worth(*february, "ACT/365F", 0.05 * 30 / 360 * 365 / 28))


@pytest.mark.parametrize("dividend", [CashDividends([0.5], [3]), Futures([0.2, 0.7, 1], [99, 104, 95]), 0.02])
def test_greeks_on_curves_are_differences_of_prices(dividend):
    market = Market(100, RATES, dividend, HESTON, VolClock([0.2, 0.5], [1.3, 0.8]))
    contract = option(PAYOFFS[2], payment=1)

    def slope(moved, step):
        return (price(Trade(contract, moved(step))).price - price(Trade(contract, moved(-step))).price) / (2 * step)

    greeks = price(Trade(contract, market), greeks=True).greeks
    assert greeks["delta"] == pytest.approx(slope(lambda step: market.with_spot_scaled(1 + step), 1e-4) / 100, rel=1e-4)
    assert greeks["d_rate"] == pytest.approx(slope(market.with_rates_shifted, 1e-5) / 100, rel=1e-3)


def test_on_futures_a_day_passes_with_each_contract_and_the_clock_as_they_are():
    def trade(gone):
        futures, clock = (
            Futures(np.array([0.2, 0.7, 1]) - gone, [99, 104, 95]),
            VolClock(np.array([0.2, 0.5]) - gone, [1.3, 0.8]),
        )
        return Trade(option(PAYOFFS[2], TIMES - gone), Market(100, 0.03, futures, HESTON, clock))

    today = price(trade(0), greeks=True, decay=True)
    assert today.decay == pytest.approx(price(trade(1 / 365)).price - today.price, abs=1e-8)
    assert today.greeks["theta"] == pytest.approx(today.decay, rel=0.01)


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize("days", [(-9, 1, 40, 80), (-9, 0, 1, 80), (-9, 2, 40, 80), (-9, 1), (-9, 0)])
def test_decay_is_tomorrows_price_with_its_fixing_at_the_forward(payoff, days):
    times, seen = np.array(days) / 365, {0: 100, 1: 100 * math.exp(0.02 / 365)}
    today = Trade(option(payoff, times, observed=[101]), FLAT)
    tomorrow = Trade(option(payoff, times - 1 / 365, observed=[101, *(seen[day] for day in days if day in seen)]), FLAT)
    expected = price(tomorrow).price - price(today).price
    assert price(today, decay=True).decay == pytest.approx(expected, abs=1e-4)
    assert price(today, Settings("mc"), decay=True).decay == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("method", ["auto", "mc"])
@pytest.mark.parametrize(
    ("side", "spot", "delta", "gamma", "decay"),
    [("call", 100, 0.3993, 0.158, -0.1668), ("put", 100.5, 0.0716, 0.0706, -0.0455)],
)
def test_a_lookback_the_day_before_a_fixing(method, side, spot, delta, gamma, decay):
    """Against an independent simulation of two million paths."""
    contract = Option("lookback", side, "floating", Schedule.at(1 / 365 + np.arange(-1, 4)), observed=[100])
    result = price(
        Trade(contract, Market(spot, 0.03, 0.01, Heston(0.04, 1.5, 0.05, 0.6, -0.7))), Settings(method), True, True
    )
    assert result.greeks["delta"] == pytest.approx(delta, abs=0.005)
    assert result.greeks["gamma"] == pytest.approx(gamma, rel=0.05)
    assert result.decay == pytest.approx(decay, abs=0.01)


def test_auto_simulates_until_it_meets_the_tolerance():
    trade = Trade(option(PAYOFFS[0]), FLAT, 3)
    quick = price(trade)
    tolerance = 0.8 * quick.error_bound / 3 / 100 * 1e4
    careful = price(trade, Settings(tolerance=tolerance))
    assert (quick.method, careful.method) == ("sa", "mc") and "tolerance" in careful.note
    assert careful.error_bound <= 0.8 * quick.error_bound
    assert abs(careful.price - quick.price) <= quick.error_bound + careful.error_bound
    assert price(trade, Settings("sa", tolerance=tolerance)).price == quick.price
    assert f"error bound (99%) is {quick.error_bound:.2g}" in explain(trade)


def test_an_unrecorded_fixing_today_is_pointed_out():
    unrecorded, recorded = (
        Trade(option(PAYOFFS[4], [-0.1, 0, 0.5, 1], observed=seen), FLAT) for seen in ([101], [101, 100])
    )
    assert "gamma means little" in explain(unrecorded) and "gamma means little" in price(unrecorded, greeks=True).note
    assert "gamma" not in explain(recorded)


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (
            lambda: Trade(option(PAYOFFS[0]), replace(FLAT, dividend=Futures([0.2, 0.7], [99, 104]))),
            RangeError,
            "futures",
        ),
        (lambda: Trade(option(PAYOFFS[0]), replace(FLAT, dividend=ForwardCurve([0.5], [99]))), RangeError, "ends"),
        (lambda: Trade(option(PAYOFFS[0], payment=3), replace(FLAT, rate=RATES)), RangeError, "rate curve ends"),
        (lambda: Trade(option(PAYOFFS[0]), FLAT, forwards=[100] * 6), InputError, "6 values, but 4"),
        (lambda: Trade(option(PAYOFFS[0]), FLAT, forwards=[100, 99, 98, 97]), InputError, "two sources"),
        (
            lambda: Trade(option(PAYOFFS[1], expiry=1), Market(100, 0, 0, HESTON), forwards=[99] * 4),
            InputError,
            "later",
        ),
        (lambda: Trade(option(PAYOFFS[0]), FLAT, discount_factor=97), RangeError, "discount_factor is 97"),
        (lambda: option(PAYOFFS[0], weights=[1] * 4), InputError, "4 values, but there are 6"),
        (lambda: option(PAYOFFS[0], weights=[1, 1, 1, 1, 1, -1]), RangeError, "weights holds -1"),
        (lambda: option(PAYOFFS[3], weights=[1] * 6), InputError, "only an average"),
        (lambda: option(PAYOFFS[0], running_average=100), InputError, "observed and running_average"),
        (lambda: option(PAYOFFS[0], [0.5, 1], observed=(), running_average=100), InputError, "no fixing has passed"),
        (lambda: option(PAYOFFS[3], observed=(), running_min=90), InputError, "observed has 0 values"),
        (
            lambda: Trade(option(PAYOFFS[4], [-0.2, -0.1], observed=(), running_min=90, payment=1), FLAT),
            InputError,
            "unknown",
        ),
    ],
)
def test_bad_input_names_its_cause(build, error, words):
    with pytest.raises(error, match=words):
        price(build())
