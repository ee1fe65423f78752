"""Method `mc`: path simulation with control variates.

The controls are the average and the final price, whose means are known, and for a fixed-strike Asian a geometric
Asian. Paths come in chunks that are summed in order, so memory is fixed and a seed gives one price on any number of
threads or workers.
"""

import math
from contextlib import closing
from itertools import islice, starmap

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.errors import DomainError
from hsc_xl.heston import almost_exact, cos
from hsc_xl.heston.grid import Grid, default_steps_per_year, grid_of
from hsc_xl.heston.law import Law
from hsc_xl.parallel import run_tasks
from hsc_xl.pricing.batch import Batch, Values
from hsc_xl.pricing.settings import Settings

CHUNK = 16_384
_CONTROL_TOLERANCE = 1e-8
_ALMOST_EXACT_COST = 30  # path-steps of the default scheme that one of its own takes


def grid_for(law: Law, settings: Settings, anchor: Law | None = None) -> Grid:
    if settings.scheme == "qe":
        return grid_of(law, settings.steps_per_year, anchor)
    default = max(almost_exact.MIN_STEPS_PER_YEAR, 4 * default_steps_per_year(anchor or law))
    grid = grid_of(law, settings.steps_per_year or default, anchor)
    almost_exact.check(anchor or law, grid)
    return grid


def path_steps(law: Law, settings: Settings) -> float:
    """The work of simulating one law, in steps of the default scheme."""
    steps = float(grid_for(law, settings).steps.sum())
    return settings.paths * steps * (1 if settings.scheme == "qe" else _ALMOST_EXACT_COST)


def chunk_sizes(paths: int) -> list[int]:
    return [min(CHUNK, paths - start) for start in range(0, paths, CHUNK)]


def simulate(batch: Batch, settings: Settings) -> Values:
    from hsc_xl.pricing.path_sums import STATISTICS, Job, chunk_sums  # numba loads on first use

    facts = [(STATISTICS.index(claim.statistic), claim.strike_kind == "fixed") for claim in batch.claims]
    kinds, fixed = np.repeat(facts, [np.size(claim.k2) for claim in batch.claims], axis=0).T
    average = kinds == STATISTICS.index("mean")
    powers = np.where(kinds == STATISTICS.index("geometric"), batch.known, 1.0)
    groups = [(row, at[powers[at] == power]) for row, at in batch.by_law() for power in np.unique(powers[at])]

    def job(row: int, at: Array) -> Job:
        law, controls = batch.laws[row], np.zeros((at.size, 2))
        # With one fixing the control would be the payoff itself, and the simulation no check on anything.
        if (controlled := average[at] & (fixed[at] == 1)).any() and law.size > 1:
            controls[controlled] = _geometric_controls(law, batch.k2[at][controlled])
        signs = np.where(average[at], -1, batch.sign[at])
        payoffs = np.column_stack([kinds[at], signs, batch.k1[at], batch.k2[at], batch.known[at], controls])
        grid = grid_for(law, settings, batch.anchors[row])
        return Job(law, grid, float(powers[at[0]]), settings.scheme, settings.seed, payoffs)

    sizes = chunk_sizes(settings.paths)
    tasks = ((each, chunk, size) for each in starmap(job, groups) for chunk, size in enumerate(sizes))
    results = np.empty((2, batch.rows.size))
    with closing(run_tasks(chunk_sums, tasks, settings.threads, settings.scheduler)) as finished:
        for row, at in groups:
            results[:, at] = _estimate(np.asarray(sum(islice(finished, len(sizes)))))
            # An average is simulated as a put. The controls make parity exact, so the call has the same error.
            law, at = batch.laws[row], at[average[at]]
            parity = law.mean_forward() - batch.k1[at] * math.exp(law.carry * law.expiry) - batch.k2[at]
            results[0, at] = np.maximum(results[0, at], (-parity).clip(0)) + (batch.sign[at] > 0) * parity
    return Values(*results)


def _geometric_controls(law: Law, strikes: Array) -> Array:
    """Strikes and prices of geometric puts that are as far from their mean as the arithmetic ones."""
    heston, times = law.heston, law.times()
    try:
        matched = strikes * cos.geometric_mean(heston, times) / law.mean_forward()
        prices = cos.geometric_put(heston, times, matched, tolerance=_CONTROL_TOLERANCE)
    except DomainError:
        return np.zeros((strikes.size, 2))
    return math.exp(law.carry * times.mean()) * np.column_stack([matched, prices])


def _estimate(sums: Array) -> tuple[Array, Array]:
    count = sums[0, 0, 0]
    means = sums[:, 0, 1:] / count
    covariance = sums[:, 1:, 1:] / count - means[:, :, None] * means[:, None, :]
    variances = np.diagonal(covariance, axis1=1, axis2=2)[:, :3]
    # A control that barely varies is single-precision rounding, or an option that no path reached.
    scale = np.where(variances > 1e-12, 1 / np.sqrt(variances.clip(1e-12)), 0.0)
    correlation = covariance[:, :3, :3] * scale[:, :, None] * scale[:, None, :]
    with_payoff = covariance[:, :3, 3] * scale
    slopes = (np.linalg.pinv(correlation, 1e-7, hermitian=True) @ with_payoff[:, :, None])[:, :, 0]
    residual = (covariance[:, 3, 3] - np.vecdot(slopes, with_payoff)).clip(0)
    return means[:, 3] - np.vecdot(slopes * scale, means[:, :3]), np.sqrt(residual / (count - 4))
