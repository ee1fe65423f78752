import math

import numpy as np
import pytest

from hsc_xl.pricing.spitzer import expected_extreme


@pytest.mark.parametrize(("steps", "published"), [(10, 17.0007), (10_000, 19.5523)])
def test_published_floating_lookback_call(steps, published):
    """Spot 100, rate 10%, volatility 20%, one year; from an encyclopedia entry, "Lookback Options"."""
    minimum = expected_extreme(0.04, 0.1, 1 / steps, steps, -1)
    assert 100 * (1 - math.exp(-0.1) * minimum) == pytest.approx(published, abs=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_agrees_with_simulation(sign):
    returns = np.random.default_rng(3).normal((-0.05 - 0.09 / 2) * 0.25, 0.3 * 0.5, (200_000, 6))
    extremes = np.exp(sign * np.maximum((sign * returns.cumsum(axis=1)).max(axis=1), 0))
    error = extremes.std() / math.sqrt(len(extremes))
    assert expected_extreme(0.09, -0.05, 0.25, 6, sign) == pytest.approx(extremes.mean(), abs=4 * error)


def test_limits():
    assert expected_extreme(0.04, 0.1, 0.5, 0, 1) == 1
    for variance in (0.0, 1e-20):
        assert expected_extreme(variance, 0.1, 0.5, 4, 1) == pytest.approx(math.exp(0.2))
        assert expected_extreme(variance, 0.1, 0.5, 4, -1) == pytest.approx(1)
