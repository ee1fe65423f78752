"""Measures a folder of models against `mc` on fresh trades."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from hsc_xl.arrays import Array
from hsc_xl.errors import HscError
from hsc_xl.files import atomic_path
from hsc_xl.parallel import run_tasks
from hsc_xl.pricing.engine import plan, price_many
from hsc_xl.pricing.result import Result
from hsc_xl.pricing.settings import Settings
from hsc_xl.progress import Progress
from hsc_xl.surrogate.domain import LABELS, measures
from hsc_xl.surrogate.library import load_library
from hsc_xl.training.trials import SPOT, Trial, draw_trial

_BANDS = {
    "volatility": ("total volatility", (0.1, 0.3, 0.6)),
    "dispersion": ("sd(I) / E[I]", (0.5, 2.0)),
    "size": ("fixings", (4, 30, 260)),
}


class Errors(NamedTuple):
    """One entry for each price. Errors are in basis points of spot."""

    payoff: Array
    region: Array
    model: Array
    measured: dict[str, Array]
    gap: Array  # |sa − mc|
    noise: Array  # mc's standard error

    @property
    def error(self) -> Array:
        """What is left of the gap after allowing two standard errors."""
        return np.maximum(self.gap - 2 * self.noise, 0.0)

    def summary(self, chosen: Array) -> dict[str, float]:
        error = self.error[chosen]
        p95, p99 = np.quantile(error, [0.95, 0.99], method="inverted_cdf").tolist()
        raw = float(np.quantile(self.gap[chosen], 0.95, method="inverted_cdf"))
        return {"prices": error.size, "p95": p95, "p99": p99, "worst": float(error.max()), "raw_p95": raw}

    def groups(self) -> Iterator[tuple[str, Array]]:
        yield "all", np.ones(self.gap.size, bool)
        for payoff in dict.fromkeys(self.payoff.tolist()):
            yield payoff, self.payoff == payoff
        for region in dict.fromkeys(self.region.tolist()):
            yield f"schedule: {region}", self.region == region
        for name, (title, cuts) in _BANDS.items():
            band = np.searchsorted(cuts, self.measured[name])
            for at in np.unique(band).tolist():
                over, up_to = f" over {cuts[at - 1]}" if at else "", f" up to {cuts[at]}" if at < len(cuts) else ""
                yield f"{title}{over}{up_to}", band == at

    def table(self) -> str:
        lines = ["| Trades | Prices | 95% within | 99% within | Worst | 95%, no allowance |", "|---" + "|--:" * 5 + "|"]
        for title, chosen in self.groups():
            count, *figures = self.summary(chosen).values()
            lines.append(f"| {title} | {count:,} | " + " | ".join(f"{figure:.2f}" for figure in figures) + " |")
        return "\n".join(lines)


def validate(
    folder: Path | None,
    laws: int,
    paths: int,
    seed: int,
    work: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Errors:
    """With `work`, the simulated prices are kept there, and a later run with the same settings reuses them."""
    trials = trials_for(folder, laws, seed)
    kept = work and work / f"validation-{_family(folder)}-{paths}-seed{seed}"
    references = _references(trials, paths, seed, kept, workers, scheduler)
    settings = Settings("sa", models=folder)
    names, numbers = [], []
    for trial, (reference, noise) in zip(trials, references, strict=True):
        gap = np.abs(_prices(trial, settings)[0] - reference)
        numbers.append(np.column_stack([gap, noise, np.tile(measures(trial.law), (gap.size, 1))]))
        for payoff, trade in zip(trial.payoffs, trial.trades, strict=True):
            names += [(payoff, trial.region, plan(trade, settings).model)] * np.size(trade.option.strike)
    gap, noise, *measured = np.vstack(numbers).T
    payoffs, regions, models = np.array(names).T
    return Errors(payoffs, regions, models, dict(zip(LABELS, measured, strict=True)), gap, noise)


def _references(
    trials: list[Trial], paths: int, seed: int, kept: Path | None, workers: int | None, scheduler: str | None
) -> list[Array]:
    files = {index: kept / f"{index:05}.npy" for index in range(len(trials))} if kept else {}
    found = {index: np.load(path) for index, path in files.items() if path.exists()}
    missing = [index for index in range(len(trials)) if index not in found]
    tasks = [(trials[index], simulation_settings(paths, seed, index)) for index in missing]
    progress = Progress("simulating validation laws", len(missing), every=10)
    for prices, index in zip(run_tasks(_simulated, tasks, workers, scheduler, processes=True), missing, strict=True):
        found[index] = prices
        if kept:
            kept.mkdir(parents=True, exist_ok=True)
            with atomic_path(files[index]) as scratch, scratch.open("wb") as file:
                np.save(file, prices)
        progress.advance()
    return [found[index] for index in range(len(trials))]


def _simulated(trial: Trial, settings: Settings) -> Array:
    with threadpool_limits(1):
        return _prices(trial, settings)


def _prices(trial: Trial, settings: Settings) -> Array:
    """Prices and standard errors, in basis points of spot."""
    results = results_of(trial, settings)
    return np.hstack([[np.ravel(result.price), np.ravel(result.std_error)] for result in results]) * 1e4 / SPOT


def trials_for(folder: Path | None, laws: int, seed: int) -> list[Trial]:
    return [draw_trial(_family(folder), seed, index) for index in range(laws)]


def simulation_settings(paths: int, seed: int, index: int) -> Settings:
    return Settings("mc", paths, seed=(seed << 24) % 2**62 + index, threads=1)


def results_of(trial: Trial, settings: Settings, greeks: bool = False) -> Iterator[Result]:
    for result in price_many(trial.trades, settings, greeks):
        if isinstance(result, HscError):
            raise result
        yield result


def _family(folder: Path | None) -> str:
    return str(load_library(folder).model("mean").header["family"])
