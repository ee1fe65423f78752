"""A whole training run: design and label, fit, validate, and only then write the model files."""

import json
import sys
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from hsc_xl.parallel import run_tasks
from hsc_xl.surrogate import domain
from hsc_xl.surrogate.decoding import JOINTS
from hsc_xl.surrogate.library import forget_libraries
from hsc_xl.surrogate.model import Model, save_model
from hsc_xl.training import dataset, objectives, paper
from hsc_xl.training.fitting import fit
from hsc_xl.training.recipes import Recipe, describe
from hsc_xl.training.validation import Errors, validate


def train(
    recipe: Recipe, seed: int, output: Path, work: Path, workers: int | None = None, scheduler: str | None = None
) -> Errors:
    """Everything finished is kept in `work`, so running it again resumes."""
    staging = work / f"unvalidated-{recipe.name}"
    for folder in (output, staging):
        folder.mkdir(parents=True, exist_ok=True)
    _say(f"{recipe.name}: labelling {sum(recipe.design.values()) * recipe.chunk_size:,} laws")
    dataset.label_missing(recipe, seed, work, workers, scheduler)
    models = []
    tasks = [(recipe, name, seed, work) for name in recipe.networks]
    for model in run_tasks(fit_model, tasks, workers if len(tasks) > 1 else 1, processes=True):
        _say(f"{recipe.name}: fitted {model.name}")
        save_model(model, staging / f"{model.name}.npz")
        models.append(model)
    forget_libraries()
    errors = validate(staging, recipe.validation_laws, recipe.validation_paths, seed, work, workers, scheduler)
    for model in models:
        chosen = errors.model == model.name
        header = model.header | {"validation": errors.summary(chosen) if chosen.any() else {}}
        save_model(replace(model, header=header), output / f"{model.name}.npz")
    forget_libraries()
    return errors


def fit_model(recipe: Recipe, name: str, seed: int, work: Path) -> Model:
    as_in_paper = recipe.family == "paper"
    laws, labels = dataset.load(list(dataset.chunk_files(recipe, seed, work).values()), name)
    kind = objectives.Quantiles if as_in_paper else objectives.Conditional if name in JOINTS else objectives.Marginal
    header: dict[str, Any] = {"name": name, "family": recipe.family, "recipe": describe(recipe, name), "seed": seed}
    fitted_from = {key: value for key, value in header["recipe"].items() if not key.startswith("validation")}
    checkpoint = work / f"fit-{name}-seed{seed}-{zlib.crc32(json.dumps(fitted_from).encode()):08x}.pt"
    result = fit(name, kind(name, laws, labels), recipe.networks[name], as_in_paper, seed, checkpoint)
    header |= {"domain": paper.DOMAIN if as_in_paper else domain.WIDE, "fit": result.errors, "validation": {}}
    if as_in_paper:
        header |= {"nodes": paper.NODES.tolist(), "tail_degree": paper.TAIL_DEGREE}
    return Model(header, result.layers)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
