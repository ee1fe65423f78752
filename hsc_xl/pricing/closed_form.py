"""Claims with an exact price."""

import math

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.heston import cos
from hsc_xl.heston.law import Law
from hsc_xl.pricing.batch import Batch, Values
from hsc_xl.pricing.claim import NO_MAXIMUM, NO_MINIMUM, Claim
from hsc_xl.pricing.spitzer import expected_extreme


def settled(batch: Batch) -> Values:
    return Values(np.maximum(-batch.sign * batch.k2, 0.0))


def riskless(batch: Batch) -> Values:
    """Without variance, every fixing is its forward."""
    prices = np.empty(batch.rows.size)
    for row, at in batch.by_law():
        law = batch.laws[row]
        strikes = batch.k1[at] * math.exp(law.carry * law.expiry) + batch.k2[at]
        prices[at] = batch.sign[at] * (_forward_statistic(law, batch.statistic, batch.known[at]) - strikes)
    return Values(prices)


def _forward_statistic(law: Law, statistic: str, known: Array) -> Array:
    logs = law.carry * law.times()
    if statistic == "mean":
        return np.exp(logs).mean()
    if statistic == "geometric":
        return np.exp(known * logs.mean())
    return np.maximum(known, np.exp(logs.max())) if statistic == "max" else np.minimum(known, np.exp(logs.min()))


def terminal(batch: Batch) -> Values:
    """With one fixing left the payoff is piecewise linear in the final price: a forward, and a put at each kink."""
    sign, k1 = batch.sign, batch.k1
    alone = batch.known == (NO_MINIMUM if batch.statistic == "min" else NO_MAXIMUM)
    corner = np.where(alone, 0.0, batch.known)
    # Before its floor at zero, the payoff has these slopes where the known extreme stands and where it is beaten.
    standing, beaten = -sign * k1, sign * (1 - k1)
    left, right = np.where(alone | (batch.statistic == "max"), (standing, beaten), (beaten, standing))
    level = sign * (corner * (1 - k1) - batch.k2)
    left_root, right_root = (corner - level / np.where(slope == 0, 1, slope) for slope in (left, right))
    live_left, live_right = (level > 0) | (level == 0) & (left < 0), (level > 0) | (level == 0) & (right > 0)
    kinks = np.array([left_root, corner, right_root])
    bends = np.array(
        [
            np.abs(left) * (left_root < corner),
            right * live_right - left * live_left,
            np.abs(right) * (right_root > corner),
        ]
    )
    live_far = (right > 0) | (right == 0) & (level > 0)
    forward = np.array([math.exp(law.carry * law.last) for law in batch.laws])[batch.rows]
    # A kink without a bend needs no put, and one struck at zero costs nothing.
    strikes, puts = kinks * (bends != 0) / forward, np.empty_like(kinks)
    pricers = cos.european_pricers([law.heston for law in batch.laws], [law.last for law in batch.laws])
    for (_, at), put in zip(batch.by_law(), pricers, strict=True):
        puts[:, at] = put(strikes[:, at])
    return Values(live_far * (level + right * (forward - corner)) + forward * (bends * puts).sum(axis=0))


def geometric(batch: Batch) -> Values:
    prices = np.empty(batch.rows.size)
    for row, entries in batch.by_law():
        for power in np.unique(batch.known[entries]).tolist():
            at = entries[batch.known[entries] == power]
            puts, mean = geometric_puts(batch.laws[row], batch.k2[at], power)
            prices[at] = puts + (batch.sign[at] > 0) * (mean - batch.k2[at])
    return Values(prices)


def geometric_puts(law: Law, strikes: Array, power: float = 1.0) -> tuple[Array, float]:
    """Puts on the geometric average raised to `power`, and its mean."""
    heston, times = law.heston, law.times()
    growth = math.exp(power * law.carry * times.mean())
    puts = growth * cos.geometric_put(heston, times, strikes / growth, power)
    return puts, growth * cos.geometric_mean(heston, times, power)


def is_random_walk_extreme(claim: Claim) -> bool:
    """Whether a floating lookback is on evenly spaced fixings at constant volatility, with no history."""
    law = claim.law
    if law.gamma or (law.v0 != law.vbar and law.kappa):
        return False
    times = np.append(0.0, law.times()) if claim.known == 1 else law.times()
    return claim.known in (1, NO_MAXIMUM, NO_MINIMUM) and float(np.ptp(np.diff(times))) < 1e-12


def random_walk_extreme(batch: Batch) -> Values:
    prices = np.empty(batch.rows.size)
    for entry, row in enumerate(batch.rows):
        law, from_today = batch.laws[row], bool(batch.known[entry] == 1)
        start, steps = (0.0, law.size) if from_today else (law.first, law.size - 1)
        side = 1 if batch.statistic == "max" else -1
        extreme = math.exp(law.carry * start) * expected_extreme(
            law.v0, law.carry, (law.last - start) / steps, steps, side
        )
        prices[entry] = side * (extreme - batch.k1[entry] * math.exp(law.carry * law.last))
    return Values(prices)
