"""How a schedule departs from even spacing: a few numbers for the networks, and the limit of what they know."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

SHAPE_FEATURES = 6

# Weekends, holidays and months of unequal length move a fixing by days. These limits admit them, and little else.
MAX_DRIFT_YEARS, MAX_DRIFT_GAPS, DRIFT_ALLOWANCE, MAX_GAP_RATIO = 8 / 365, 5.0, 0.003, 6.0


class Shape(NamedTuple):
    features: tuple[float, ...]
    unevenness: float  # 0 for even spacing, 1 at the limit


EVEN = Shape((0.0,) * SHAPE_FEATURES, 0.0)


@lru_cache(maxsize=256)
def shape_of(listed: tuple[float, ...] | None) -> Shape:
    if listed is None or listed[-1] == listed[0]:
        return EVEN
    gaps_count, span = len(listed) - 1, listed[-1] - listed[0]
    even, moments = _even_grid(gaps_count)
    position = (np.array(listed) - listed[0]) / span
    drift = position - even
    gaps = (position[1:] - position[:-1]) * gaps_count
    roots = np.sqrt(gaps)
    # Uneven gaps change how much of an extreme falls between fixings, an effect that fades like 1/√N.
    fading = gaps_count**-0.5
    roughness = (float(roots @ gaps) / gaps_count - 1) * fading
    ends = (float(roots[0]) - 1) * fading, (float(roots[-1]) - 1) * fading
    allowed = min(MAX_DRIFT_YEARS / span, MAX_DRIFT_GAPS / gaps_count) + DRIFT_ALLOWANCE
    unevenness = max(float(np.abs(drift).max()) / allowed, (float(gaps.max()) - 1) / (MAX_GAP_RATIO - 1))
    return Shape((*(moments @ drift).tolist(), roughness, *ends), unevenness)


@lru_cache(maxsize=64)
def _even_grid(gaps_count: int) -> tuple[np.ndarray, np.ndarray]:
    even = np.linspace(0, 1, gaps_count + 1)
    centred = 2 * even - 1
    return even, np.array([np.ones_like(even), centred, 1.5 * centred**2 - 0.5]) / even.size
