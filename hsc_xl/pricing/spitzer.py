"""The expected extreme of evenly spaced Black-Scholes prices, exactly.

Spitzer's identity (1956) gives the mean mₙ of the maximum over steps 0 to n through  n·mₙ = Σₖ aₖ·mₙ₋ₖ  for k from 1
to n, where aₖ = E[max(1, Sₖ)]. The minimum is the same with aₖ = E[min(1, Sₖ)].
"""

import math

import numpy as np
from scipy.special import ndtr


def expected_extreme(variance: float, carry: float, gap: float, steps: int, sign: int) -> float:
    """E[max] (sign +1) or E[min] (sign −1) of S at times 0, gap, ..., steps·gap, for a spot of 1.

    `variance` is per year, and `carry` is rate − dividend.
    """
    if variance * gap == 0:
        return math.exp(sign * max(sign * carry * gap * steps, 0.0))
    times = gap * np.arange(steps, 0, -1)  # latest first, so that each sum below reads two contiguous slices
    deviations = np.sqrt(variance * times)
    drifts = carry * times / deviations
    terms = ndtr(sign * (0.5 * deviations - drifts)) + np.exp(carry * times) * ndtr(sign * (0.5 * deviations + drifts))
    means = np.ones(steps + 1)
    for n in range(1, steps + 1):
        means[n] = terms[steps - n :] @ means[:n] / n
    return float(means[steps])
