"""Method `sc`: normal samples sent through a collocation map.

The top half percent of outcomes is integrated and not sampled. A heavy tail can hold much of a price in events that
no sample would see, and neither the price nor its standard error would show it.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy.special import ndtr

from hsc_xl.arrays import Array
from hsc_xl.collocation.layout import linear_layout, stretched
from hsc_xl.collocation.quantile_map import QuantileMap
from hsc_xl.heston import cos
from hsc_xl.heston.law import Law
from hsc_xl.pricing.batch import Batch, Values
from hsc_xl.pricing.semi_analytic import KINKED_NODES, JointGrid, marginal_payoffs, marginal_prices
from hsc_xl.pricing.settings import Settings
from hsc_xl.surrogate.decoding import joint_values, quadrature
from hsc_xl.surrogate.features import Scales, law_table
from hsc_xl.surrogate.model import Model

_TAIL_SCORE = 2.576
_SCORE_SPAN = 32.0  # wider than any normal sample, so that nodes set this far apart do not mix
_STRIKES_AT_ONCE = 100
_TERMINAL_NODES = stretched(161, 4.2, 1.2)


def marginal(model: Model, batch: Batch, settings: Settings) -> Values:
    table = law_table(batch.laws)
    maps = model.quantile_map(table)
    unit, sign, strikes, known = marginal_payoffs(table, batch)
    scores = _sorted_scores(settings.seed, settings.paths)
    results = np.empty((2, sign.size))
    for row, entries in batch.by_law():
        samples = maps.evaluate(scores, row)
        for bound in np.unique(known[entries]).tolist():
            chosen = entries[known[entries] == bound]
            low, high = (-math.inf, bound) if batch.statistic == "min" else (bound, math.inf)
            tail_call = partial(maps.call, rows=row)
            results[:, chosen] = _options(samples, low, high, tail_call, sign[chosen], strikes[chosen])
    return Values(marginal_prices(table, batch, unit * results[0]), unit * results[1])


def european(batch: Batch, settings: Settings) -> Values:
    """COS-SC: a few quantiles of the final price from its COS distribution, and collocation between them."""
    scores = _sorted_scores(settings.seed, settings.paths)
    results = np.empty((2, batch.rows.size))
    for row, entries in batch.by_law():
        law = batch.laws[row]
        forward = math.exp(law.carry * law.last)
        quantiles = cos.terminal_quantiles(law.heston, law.last, ndtr(_TERMINAL_NODES))
        samples = QuantileMap(linear_layout(_TERMINAL_NODES), quantiles[None]).evaluate(scores)
        sign, strikes = batch.sign[entries], batch.k2[entries] / forward
        results[:, entries] = forward * _options(samples, 0.0, math.inf, partial(_european_call, law), sign, strikes)
    return Values(*results)


def _european_call(law: Law, strikes: Array) -> Array:
    return cos.european_put(law.heston, law.last, strikes) + 1 - strikes


def joint(model: Model, batch: Batch, settings: Settings) -> Values:
    """The paper's grid-based conditional sampling: a final price, then the statistic from that grid row's map."""
    table = law_table(batch.laws)
    outputs, scales = model.outputs(table)
    rng = np.random.default_rng(settings.seed)
    uniforms, scores = np.sort(rng.random(settings.paths)), rng.standard_normal(settings.paths)
    results = np.empty((2, batch.rows.size))
    for row, entries in batch.by_law():
        law = slice(row, row + 1)
        law_scales = Scales(*(scale[law] for scale in scales))
        grid = JointGrid(joint_values(model.name, outputs[law], law_scales, quadrature(KINKED_NODES)), table[law])
        cumulative = grid.probabilities[0].cumsum()
        body = int(cumulative.searchsorted(ndtr(_TAIL_SCORE)))
        unit, share = grid.unit[0], cumulative[body - 1]
        nodes = cumulative.searchsorted(uniforms * share)
        offsets = _SCORE_SPAN * nodes
        statistic = unit * grid.maps.evaluate(np.sort(scores + offsets) - offsets, nodes)
        final = unit * grid.final[0, :body]
        extreme = np.minimum if batch.statistic == "min" else np.maximum
        for known in np.unique(batch.known[entries]).tolist():
            whole = statistic if batch.statistic == "mean" else extreme(extreme(statistic, final[nodes]), known)
            samples, alike = _SamplesByNode(whole, nodes, body), entries[batch.known[entries] == known]
            for chosen in np.array_split(alike, -(-alike.size // _STRIKES_AT_ONCE)):
                strikes = final[:, None] * batch.k1[chosen] + batch.k2[chosen]
                results[:, chosen] = share * samples.options(batch.sign[chosen], strikes)
                results[0, chosen] += grid.prices(batch, chosen, np.zeros(chosen.size, int), body)
    return Values(*results)


class _SamplesByNode:
    """Samples in order of their final price's node, and rising within each, so that one sort serves every k1."""

    def __init__(self, samples: Array, nodes: Array, node_count: int) -> None:
        self._centre = samples.mean()
        shifted = samples - self._centre
        self._reach = np.abs(shifted).max() + 1
        self._offsets = 2 * self._reach * np.arange(node_count)[:, None]
        self._keys = shifted + self._offsets.take(nodes)
        self._edges = nodes.searchsorted(np.arange(node_count + 1))[:, None]
        self._sums = [np.append(0.0, power.cumsum()) for power in (shifted, shifted**2)]

    def options(self, sign: Array, strikes: Array) -> Array:
        """Mean payoffs and their standard errors. `strikes` has a row for each node and a column for each option."""
        count, strikes = self._keys.size, strikes - self._centre
        cuts = self._keys.searchsorted(strikes.clip(-self._reach, self._reach) + self._offsets)
        far = np.where(sign > 0, self._edges[1:], self._edges[:-1])
        # A put's far end lies below its cut, so its sums come out negated, as its payoff is.
        paid = far - cuts
        first, second = (sums.take(far) - sums.take(cuts) for sums in self._sums)
        payoffs = first - strikes * paid
        mean = payoffs.sum(axis=0) / count
        variance = sign * (second - strikes * (first + payoffs)).sum(axis=0) / count - mean**2
        return np.array([mean, np.sqrt(variance.clip(0) / (count - 1))])


@lru_cache(maxsize=1)
def _sorted_scores(seed: int, count: int) -> Array:
    """Sorted once, they give sorted samples through any increasing map."""
    return np.minimum(np.sort(np.random.default_rng(seed).standard_normal(count)), _TAIL_SCORE)


def _options(
    samples: Array, low: float, high: float, call: Callable[[Array], Array], sign: Array, strikes: Array
) -> Array:
    """Options on X held between `low` and `high`. The sorted samples stop at a cap; `call` prices what lies past it."""
    cap = min(max(samples[-1], low), high)
    results = _ladder(samples.clip(low, high), sign, strikes)
    reach = strikes.clip(cap, high)
    calls = call(np.append(reach, (cap, min(high, 1e100))))
    results[0] += calls[:-2] - np.where(sign > 0, calls[-1], calls[-2])
    return results


def _ladder(ordered: Array, sign: Array, strikes: Array) -> Array:
    """Mean payoffs and their standard errors at many strikes, from one pass over sorted samples."""
    count, centre = ordered.size, ordered[ordered.size // 2]
    cuts = ordered.searchsorted(strikes)
    bounds = np.unique(np.append(cuts, (0, count)))
    shifted, strikes = ordered - centre, strikes - centre
    sums = np.zeros((3, bounds.size))
    sums[:, 1:] = np.diff(bounds), np.add.reduceat(shifted, bounds[:-1]), np.add.reduceat(shifted**2, bounds[:-1])
    sums = sums.cumsum(axis=1)
    below = sums[:, bounds.searchsorted(cuts)]
    odds, first, second = np.where(sign > 0, sums[:, -1:] - below, below) / count
    mean = sign * (first - strikes * odds)
    variance = second - 2 * strikes * first + strikes**2 * odds - mean**2
    return np.array([mean, np.sqrt(variance.clip(0) / (count - 1))])
