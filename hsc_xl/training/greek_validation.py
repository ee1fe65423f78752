"""Measures the surrogates' delta and vega against those of `mc` with common random numbers."""

from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from hsc_xl.arrays import Array
from hsc_xl.parallel import run_tasks
from hsc_xl.pricing.settings import Settings
from hsc_xl.progress import Progress
from hsc_xl.training.trials import Trial
from hsc_xl.training.validation import results_of, simulation_settings, trials_for

DELTA_TOLERANCE, VEGA_TOLERANCE = 0.003, 0.02


def greek_table(
    folder: Path | None, laws: int, paths: int, seed: int, workers: int | None = None, scheduler: str | None = None
) -> str:
    trials = trials_for(folder, laws, seed)
    tasks = [(trial, simulation_settings(paths, seed, index)) for index, trial in enumerate(trials)]
    progress, gaps = Progress("simulating Greeks", laws, every=10), []
    for simulated, trial in zip(run_tasks(_greeks, tasks, workers, scheduler, processes=True), trials, strict=True):
        delta, vega = np.abs(_greeks(trial, Settings("sa", models=folder)) - simulated)
        payoffs = np.repeat(trial.payoffs, [np.size(trade.option.strike) for trade in trial.trades])
        # The at-the-money vega is the largest on the ladder of fixed strikes of the same product.
        at_the_money = [np.abs(simulated[1, payoffs == f"{payoff.split()[0]} fixed"]).max() for payoff in payoffs]
        gaps.append([delta, vega / at_the_money])
        progress.advance()
    delta, vega = np.hstack(gaps)
    lines = ["| Gap to mc | Trades | 95% within | Tolerance | Share within it |", "|---" + "|--:" * 4 + "|"]
    for name, gap, tolerance in (("delta", delta, DELTA_TOLERANCE), ("vega / at-the-money vega", vega, VEGA_TOLERANCE)):
        share = np.mean(gap <= tolerance)
        lines.append(f"| {name} | {gap.size:,} | {np.quantile(gap, 0.95):.4f} | {tolerance} | {share:.1%} |")
    return "\n".join(lines)


def _greeks(trial: Trial, settings: Settings) -> Array:
    """Delta and vega of each price."""
    with threadpool_limits(1):
        greeks = [result.greeks or {} for result in results_of(trial, settings, greeks=True)]
    return np.hstack([[np.ravel(each["delta"]), np.ravel(each["vega"])] for each in greeks])
