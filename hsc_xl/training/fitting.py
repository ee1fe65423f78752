"""The fit of one network, with checkpoints: a killed run resumes, and ends with the weights it would have had."""

import time
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hsc_xl.arrays import Array
from hsc_xl.files import atomic_path
from hsc_xl.progress import Progress
from hsc_xl.training.objectives import Objective, tensor
from hsc_xl.training.optimiser import Soap
from hsc_xl.training.recipes import Network

CHECKPOINT_SECONDS = 30.0


class Fit(NamedTuple):
    layers: list[Array]  # weights, with the bias as the last row; they take raw features
    errors: dict[str, float]  # root mean square of the objective on each part of the data


def fit(label: str, objective: Objective, plan: Network, as_in_paper: bool, seed: int, checkpoint: Path) -> Fit:
    """`as_in_paper` means ReLU, Adam with step decay, a squared error and a 70/20/10 split."""
    torch.set_num_threads(1)  # small matrices gain little from more, and one thread is reproducible
    torch.set_flush_denormal(True)
    try:
        return _Run(objective, plan, as_in_paper, seed).finish(label, checkpoint)
    finally:
        torch.set_flush_denormal(False)


class _Run:
    def __init__(self, objective: Objective, plan: Network, as_in_paper: bool, seed: int) -> None:
        self.objective, self.plan, self.as_in_paper = objective, plan, as_in_paper
        self.generator = torch.Generator().manual_seed(seed)
        features = objective.features
        self.centre, self.width = features.mean(axis=0), features.std(axis=0)
        if not self.as_in_paper:
            # Shape features are mostly zero; scaling by their deviation alone would make the rest huge.
            self.width = np.maximum(self.width, np.ptp(features, axis=0) / 12)
        self.width = np.where(self.width > 1e-9, self.width, 1.0)
        self.inputs = tensor((features - self.centre) / self.width)
        self.shift, self.scale = tensor(objective.output_shift), tensor(np.asarray(objective.output_scale))
        order = torch.randperm(len(features), generator=self.generator)
        shares = (0.7, 0.9) if self.as_in_paper else (0.97, 0.99)
        parts = order.tensor_split([int(share * len(order)) for share in shares])
        self.parts = dict(zip(("training", "validation", "test"), parts, strict=True))
        sizes = (features.shape[1], *[plan.width] * plan.depth, objective.output_shift.size)
        self.layers = [torch.randn(a + 1, b, generator=self.generator) * (1.2 / a) ** 0.5 for a, b in pairwise(sizes)]
        self.layers[-1] *= 0.05
        for layer in self.layers:
            layer.requires_grad_()
        self.optimiser = (torch.optim.Adam if self.as_in_paper else Soap)(self.layers, lr=plan.learning_rate)

    def finish(self, label: str, checkpoint: Path) -> Fit:
        first = self._restore(checkpoint) if checkpoint.exists() else 0
        progress, saved = Progress(f"fitting {label}, steps", self.plan.steps, every=20), time.monotonic()
        progress.advance(first)
        for step in range(first, self.plan.steps):
            loss = self._learn(step)
            progress.advance(note=f"(loss {loss:.3g})")
            if time.monotonic() - saved > CHECKPOINT_SECONDS or step + 1 == self.plan.steps:
                self._save(checkpoint, step + 1)
                saved = time.monotonic()
        return Fit(self._export(), {name: self._error(rows[:20_000]) for name, rows in self.parts.items()})

    def outputs(self, rows: Tensor) -> Tensor:
        values = self.inputs[rows]
        for layer in self.layers[:-1]:
            values = torch.addmm(layer[-1], values, layer[:-1])
            values = values.relu() if self.as_in_paper else functional.silu(values)
        return torch.addmm(self.layers[-1][-1], values, self.layers[-1][:-1]) * self.scale + self.shift

    def _learn(self, step: int) -> float:
        plan, training = self.plan, self.parts["training"]
        done = step / plan.steps
        decay = 0.1 ** int(3 * done) if self.as_in_paper else min((step + 1) / min(200, plan.steps / 10), 1 - done)
        self.optimiser.param_groups[0]["lr"] = plan.learning_rate * decay
        rows = training[torch.randint(len(training), (plan.batch,), generator=self.generator)]
        outputs = self.outputs(rows)
        squares = self.objective.errors(outputs, rows, step).square().mean(1)
        # The root tempers the few laws whose labels are very noisy.
        loss = (squares if self.as_in_paper else 8 * ((1 + squares / 4).sqrt() - 1)).mean() + self.objective.roughness(
            outputs
        )
        self.optimiser.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(self.layers, 100.0).isfinite():
            self.optimiser.step()
        return loss.item()

    @torch.no_grad()
    def _error(self, rows: Tensor) -> float:
        errors = [self.objective.errors(self.outputs(part), part, step) for step, part in enumerate(rows.split(512))]
        return torch.cat(errors).square().mean().sqrt().item()

    def _export(self) -> list[Array]:
        """Fold the scaling of inputs and outputs into the first and last layers."""
        layers = [layer.detach().double().numpy() for layer in self.layers]
        layers[0][:-1] /= self.width[:, None]
        layers[0][-1] -= self.centre @ layers[0][:-1]
        layers[-1] *= self.objective.output_scale
        layers[-1][-1] += self.objective.output_shift
        return layers

    def _save(self, path: Path, step: int) -> None:
        state = [step, self.layers, self.optimiser.state_dict(), self.generator.get_state()]
        with atomic_path(path) as scratch, scratch.open("wb") as file:
            torch.save(state, file)

    @torch.no_grad()
    def _restore(self, path: Path) -> int:
        state: list[Any] = torch.load(path, weights_only=True)
        for layer, stored in zip(self.layers, state[1], strict=True):
            layer.copy_(stored)
        self.optimiser.load_state_dict(state[2])
        self.generator.set_state(state[3])
        return int(state[0])
