import numpy as np
import pytest
from scipy import integrate, stats

from hsc_xl.collocation.layout import (
    chebyshev_layout,
    chebyshev_nodes,
    linear_layout,
    smooth_layout,
    smooth_nodes,
    stretched,
)
from hsc_xl.collocation.quantile_map import QuantileMap

SIGMA = 0.25
STRIKES = np.array([0.5, 0.8, 1.0, 1.3, 2.0])
CHEBYSHEV, BREAKS = chebyshev_nodes(21, 2.46), stretched(33, 4.1, 1.3)


def lognormal(scores, sigma=SIGMA):
    return np.exp(sigma * scores - sigma**2 / 2)


def black(strikes):
    upper = -np.log(strikes) / SIGMA + SIGMA / 2
    return stats.norm.cdf(upper) - strikes * stats.norm.cdf(upper - SIGMA)


CASES = {
    "paper, linear tails": (chebyshev_layout(CHEBYSHEV, 1), lognormal(CHEBYSHEV), 2e-4),
    "paper, quadratic tails": (chebyshev_layout(CHEBYSHEV, 2), lognormal(CHEBYSHEV), 3e-5),
    "linear": (linear_layout(stretched(161, 4.2, 1.2)), lognormal(stretched(161, 4.2, 1.2)), 2e-5),
    "smooth": (smooth_layout(BREAKS), np.append(lognormal(smooth_nodes(BREAKS)), 0.0), 5e-4),
}


@pytest.fixture(params=CASES)
def case(request):
    layout, values, tolerance = CASES[request.param]
    return QuantileMap(layout, values[None]), tolerance


def test_lognormal_quantiles_give_black_prices(case):
    quantiles, tolerance = case
    assert quantiles.call(STRIKES) == pytest.approx(black(STRIKES), abs=tolerance)


def test_truncated_moments_equal_numerical_integration(case):
    quantiles, _ = case
    scores = np.linspace(-8, 8, 200_001)
    payoffs = np.maximum(quantiles.evaluate(scores) - STRIKES[:, None], 0) * stats.norm.pdf(scores)
    assert quantiles.call(STRIKES) == pytest.approx(integrate.trapezoid(payoffs, scores), abs=1e-8)


def test_inversion_undoes_the_map(case):
    quantiles, _ = case
    scores = np.linspace(-3.5, 3.5, 57)
    assert quantiles.invert(quantiles.evaluate(scores)) == pytest.approx(scores, abs=1e-7)


def test_strikes_beyond_either_end(case):
    quantiles, _ = case
    assert quantiles.call(np.array([-5.0, 1e100])) == pytest.approx([quantiles.mean[0] + 5, 0], abs=1e-9)


def test_a_batch_prices_each_row_on_its_own_map():
    layout = smooth_layout(BREAKS)
    values = np.array([np.append(lognormal(smooth_nodes(BREAKS), sigma), 0.1) for sigma in (0.01, 0.3, 1.0)])
    alone = [QuantileMap(layout, row[None]).call(STRIKES) for row in values]
    assert QuantileMap(layout, values).call(STRIKES, np.arange(3)[:, None]) == pytest.approx(np.array(alone), abs=1e-14)


def test_the_smooth_layout_increases_for_any_increasing_values():
    values = np.cumsum(np.random.default_rng(0).exponential(size=34) ** 4)
    assert np.diff(QuantileMap(smooth_layout(BREAKS), values[None]).evaluate(np.linspace(-6, 6, 5000))).min() > -1e-10
