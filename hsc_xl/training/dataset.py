"""Labels on disk, a file for each chunk of laws, so that a killed run loses one chunk at most."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from hsc_xl.arrays import Array
from hsc_xl.files import atomic_path
from hsc_xl.parallel import run_tasks
from hsc_xl.progress import Progress
from hsc_xl.training import labels, paper
from hsc_xl.training.design import training_law
from hsc_xl.training.recipes import Recipe


def label_chunk(recipe: Recipe, seed: int, emphasis: str, index: int) -> dict[str, Array]:
    rng = np.random.default_rng([seed, zlib.crc32(emphasis.encode()), index])
    # One thread: sums then come out the same on every worker.
    with threadpool_limits(1):
        if recipe.family == "paper":
            laws = paper.design(seed, recipe.design[emphasis] * recipe.chunk_size)
            return paper.label(laws[index * recipe.chunk_size :][: recipe.chunk_size], recipe.paths, rng)
        return labels.label([training_law(emphasis, rng) for _ in range(recipe.chunk_size)], recipe.paths, rng)


def chunk_files(recipe: Recipe, seed: int, work: Path) -> dict[tuple[str, int], Path]:
    """Recipes that differ only in their fit, or in how many chunks they use, share labels."""
    # A Latin hypercube is drawn whole, so its chunks depend on how many there are.
    family = f"paper{sum(recipe.design.values())}" if recipe.family == "paper" else recipe.family
    folder = work / f"labels-{family}-{recipe.chunk_size}x{recipe.paths}-seed{seed}"
    return {
        (emphasis, index): folder / f"{emphasis}-{index:04}.npz"
        for emphasis, chunks in recipe.design.items()
        for index in range(chunks)
    }


def label_missing(recipe: Recipe, seed: int, work: Path, workers: int | None, scheduler: str | None) -> None:
    missing = {chunk: path for chunk, path in chunk_files(recipe, seed, work).items() if not path.exists()}
    progress = Progress("labelling chunks", len(missing))
    tasks = [(recipe, seed, *chunk) for chunk in missing]
    results = run_tasks(label_chunk, tasks, workers, scheduler, processes=True)
    for chunk, path in zip(results, missing.values(), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **chunk)
        progress.advance()


def load(files: Sequence[Path], name: str) -> tuple[Array, Array]:
    """The table of laws, and their labels for one model."""
    tables, values = [], []
    for path in files:
        with np.load(path) as chunk:
            tables.append(chunk["laws"])
            values.append(chunk[name])
    return np.concatenate(tables), np.concatenate(values)
