import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from hsc_xl import GREEK_UNITS, Heston, Market, Option, Schedule, Settings, Trade, price, price_many

MARKET = Market(100, 0.03, 0.01, Heston(0.06, 1.5, 0.04, 0.6, -0.6))
TIMES, OBSERVED = np.linspace(-0.25, 0.85, 12), (93.0, 108.0, 101.0)
PAYOFFS = [
    (product, side, strike, k1)
    for product in ("asian", "lookback")
    for side, strike, k1 in (("call", 103.0, None), ("put", "floating", None), ("put", 45.0, 0.5))
]


def trade(payoff, market=MARKET, elapsed=0.0):
    product, side, strike, k1 = payoff
    return Trade(Option(product, side, strike, Schedule.at(TIMES - elapsed), k1, observed=OBSERVED), market)


def with_heston(**changes):
    return replace(MARKET, heston=replace(MARKET.heston, **changes))


def test_black_scholes_greeks():
    market = replace(MARKET, heston=Heston(0.04, 1, 0.04, 0, 0))
    greeks = price(Trade(Option("european", "call", 105, Schedule.at([2])), market), greeks=True).greeks
    deviation, stock, cash = 0.2 * math.sqrt(2), 100 * math.exp(-0.02), 105 * math.exp(-0.06)
    upper = math.log(stock / cash) / deviation + deviation / 2
    held, owed, density = stock * norm.cdf(upper), cash * norm.cdf(upper - deviation), stock * norm.pdf(upper)
    expected = {
        "delta": held / 100,
        "gamma": density / 100**2 / deviation,
        "vega": density * math.sqrt(2) / 100,
        "theta": (0.01 * held - 0.03 * owed - density * deviation / 4) / 365,
        "d_rate": 2 * owed / 100,
        "d_dividend": -2 * held / 100,
    }
    assert {name: greeks[name] for name in expected} == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("payoff", PAYOFFS)
def test_greeks_are_differences_of_prices_with_known_fixings_held(payoff):
    def slope(moved, step):
        return (price(moved(step)).price - price(moved(-step)).price) / (2 * step)

    def volatilities(step):
        return with_heston(v0=(0.06**0.5 + step) ** 2, vbar=(0.2 + step) ** 2)

    expected = {
        "delta": slope(lambda step: trade(payoff, replace(MARKET, spot=100 + step)), 0.3),
        "vega": slope(lambda step: trade(payoff, volatilities(step)), 0.003) / 100,
        "theta": slope(lambda step: trade(payoff, elapsed=step), 1e-3) / 365,
        "d_rate": slope(lambda step: trade(payoff, replace(MARKET, rate=0.03 + step)), 1e-3) / 100,
        "d_dividend": slope(lambda step: trade(payoff, replace(MARKET, dividend=0.01 + step)), 1e-3) / 100,
    }
    for name, level in vars(MARKET.heston).items():
        expected[f"d_{name}"] = slope(lambda step, n=name, x=level: trade(payoff, with_heston(**{n: x + step})), 1e-3)
    greeks = price(trade(payoff), greeks=True).greeks
    assert list(greeks) == list(GREEK_UNITS)
    assert {name: greeks[name] for name in expected} == pytest.approx(expected, rel=0.01, abs=1e-3)


def test_delta_and_vega_agree_with_simulation():
    trades = [trade(payoff) for payoff in PAYOFFS]
    surrogate, simulated = (price_many(trades, Settings(method, 400_000), True) for method in ("sa", "mc"))
    for ours, theirs in zip(surrogate, simulated, strict=True):
        assert ours.greeks["delta"] == pytest.approx(theirs.greeks["delta"], abs=0.003)
        assert ours.greeks["vega"] == pytest.approx(theirs.greeks["vega"], rel=0.02, abs=0.002)


@pytest.mark.parametrize("payoff", PAYOFFS)
def test_gamma_is_smooth_along_a_spot_ladder(payoff):
    ladder = [trade(payoff, replace(MARKET, spot=spot)) for spot in np.linspace(85, 115, 121)]
    gamma = np.array([result.greeks["gamma"] for result in price_many(ladder, greeks=True)])
    assert gamma.min() > -1e-9
    assert np.abs(np.diff(gamma)).max() < 0.06 * gamma.max()


@pytest.mark.parametrize(("name", "edge"), [("kappa", 20), ("rho", -0.95), ("rho", 0.5), ("gamma", 0), ("v0", 0.32)])
def test_greeks_do_not_jump_at_the_edge_of_the_domain(name, edge):
    inside = edge + 1e-4 * (getattr(MARKET.heston, name) - edge)
    on, near = (price(trade(PAYOFFS[0], with_heston(**{name: x})), Settings("sa"), True) for x in (edge, inside))
    assert on.greeks == pytest.approx(near.greeks, rel=5e-3, abs=1e-3)


def test_a_known_payoff_only_earns_interest():
    option = Option("asian", "call", 90, Schedule.at([-0.2, -0.1]), observed=(98, 102), payment=0.5)
    result = price(Trade(option, MARKET), greeks=True)
    expected = dict.fromkeys(GREEK_UNITS, 0) | {"theta": 0.03 * result.price / 365, "d_rate": -0.005 * result.price}
    assert result.greeks == pytest.approx(expected, abs=1e-6)
