"""The maximum of a Gaussian random walk with any steps: a lookback's extreme, if the variance did not move.

By Lindley's recursion, the maximum less the first point is W ← max(0, W + step), over the steps from the last to the
first. The maximum less the last point is the same, over the negated steps from the first to the last. W's law is kept
as masses on a short grid: a step multiplies their Fourier transform, and what falls below zero goes to zero.

The grid is coarse. A network learns to correct the results, so they need to be smooth more than exact. These constants
are part of the model file format.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hsc_xl.arrays import Array
from hsc_xl.ragged import Runs

_CELLS = np.arange(40)
_FREQUENCIES = np.pi * _CELLS / _CELLS[-1]
_POWERS = _CELLS[:, None] ** np.array([1.0, 2.0, 3.0])
# In deviations of the whole walk: how far the grid reaches above the best mean, and how far below it a point can win.
_REACH, _DEPTH = 4.1, 3.6
# A step's transform fades with its variance, and with its shift, which would otherwise make an atom ring.
_FADING = -np.column_stack([_FREQUENCIES**2 / 2, 5 * np.sin(_FREQUENCIES / 2) ** 8])
_KINK = np.array([1.7, -0.35]) / 12  # what the density at zero adds to the next two cells
_POINTS_AT_ONCE = 2048
_LONGEST_IN_SINGLE = 64  # points: rounding builds up along a walk


def _transforms() -> tuple[Array, Array]:
    """From masses to their transform, as real and imaginary parts, and back; each for both directions of the walk.

    The atom at zero is whatever the cells leave of the total, which the last column holds. The first column holds the
    density at zero, for the Euler-Maclaurin correction to the kink there.
    """
    waves = np.exp(1j * np.outer(_CELLS, _FREQUENCIES))
    back = waves * np.where((_CELLS == 0) | (_CELLS[-1] == _CELLS), 0.5, 1.0) / _CELLS[-1]
    back[-2] += back[-1] / 2  # with the trapezoid's half weight at the far end, what rings there cancels
    back[-1] = _CELLS == 0
    forward = waves - 1
    forward[0], forward[-1] = _KINK @ forward[1:3], 1.0
    both = np.array([[forward, forward.conj()], [back, back.conj()]]).view(float)
    return both[0], both[1].transpose(0, 2, 1).copy()


_FORWARD, _BACK = _transforms()


class Maxima(NamedTuple):
    """For each walk. All but `mean` have a row for the maximum less the first point, and may have one for the last."""

    mean: Array
    variance: Array
    third_moment: Array
    near_zero: Array  # about the chance that that point is the maximum


def maxima(runs: Runs, means: Array, variances: Array, ends: int, dtype: type = float) -> Maxima:
    """Each point has its mean, and the variance of the step that leads to it. A walk's variances add up to 1.

    `ends` is 1 to measure the maximum from the first point alone, and 2 for the last as well.
    """
    best = runs.max(means)
    levels = means - runs.spread(best)
    levels /= (1 + np.square(np.square(np.square(levels / _DEPTH)))) ** (1 / 8)
    width = (_REACH - runs.min(levels)) / _CELLS[-1]
    per_cell = runs.spread(1 / width)
    shifts = (levels - runs.previous(levels)) * per_cell
    steps = np.array([shifts, np.abs(variances) * per_cell * per_cell])
    masses = np.empty((ends, len(runs), _CELLS.size))
    longest_first = np.argsort(-runs.counts, kind="stable")
    blocks = np.flatnonzero(np.diff(runs.counts[longest_first].cumsum() // _POINTS_AT_ONCE, prepend=-1, append=-1))
    for start, stop in pairwise(blocks.tolist()):
        block, points = runs.take(rows := longest_first[start:stop])
        precision = dtype if block.counts[0] <= _LONGEST_IN_SINGLE else float
        masses[:, rows] = _masses(block, ends, *steps[:, points].astype(precision, copy=False))
    first, second, third = (masses @ _POWERS).transpose(2, 0, 1)
    variance = second - first * first
    return Maxima(
        best + runs.first(levels) + width * first[0],
        variance * width**2,
        (third - first * (3 * variance + first * first)) * width**3,
        1 + np.vecdot(masses, np.expm1(-6 * width[:, None] * _CELLS)),
    )


def _masses(runs: Runs, ends: int, shifts: Array, variances: Array) -> Array:
    """W's mass in each cell but the first, shape (ends, walks, cells). The longest walks come first."""
    factors = _step_transforms(shifts, variances)
    kinks = -np.expm1(-6 * variances)  # a step much smaller than a cell leaves no kink to correct
    masses = np.zeros((ends, len(runs), _CELLS.size), shifts.dtype)
    masses[..., -1] = 1
    # A stage lasts until the shortest of the walks that are still going has ended.
    going = np.flatnonzero(np.diff(runs.counts, append=0))[::-1] + 1
    stages = list(zip(going.tolist(), pairwise([0, *(runs.counts[going - 1] - 1).tolist()]), strict=True))
    for end, (starts, direction) in enumerate([(runs.ends, -1), (runs.starts + 1, 1)][:ends]):
        forward, back = _FORWARD[end].astype(shifts.dtype), _BACK[end].astype(shifts.dtype)
        for walks, taken in stages:
            points, own = starts[:walks] + direction * np.arange(*taken)[:, None], masses[end, :walks]
            transform, at_zero = np.empty((walks, _CELLS.size), factors.dtype), own[:, 0]
            parts = transform.view(shifts.dtype)
            for factor, kink in zip(factors.take(points, axis=0), kinks[points], strict=True):
                own.dot(forward, parts)
                transform *= factor
                parts.dot(back, own)
                at_zero *= kink
    masses[..., 1:3] += masses[..., :1] * _KINK
    masses[..., -1] = 0
    return masses


def _step_transforms(shifts: Array, variances: Array) -> Array:
    """Shape (steps, frequencies). Each turn is a power of the lowest frequency's, which is cheaper than a sine."""
    turn = np.exp(1j * float(_FREQUENCIES[1]) * shifts)
    turns, known = np.empty((_CELLS.size, turn.size), turn.dtype), 1
    turns[0] = 1
    while known < _CELLS.size:
        np.multiply(turns[: min(known, _CELLS.size - known)], turn, turns[known : 2 * known])
        turn, known = turn * turn, 2 * known
    squares = shifts * shifts
    sizes = _FADING.astype(shifts.dtype) @ np.array([variances, squares / np.sqrt((squares + 0.04) * (squares + 1))])
    turns *= np.exp(np.maximum(sizes, -30, out=sizes), out=sizes)
    return turns.T.copy()
