"""SOAP (Vyas and others, 2024): Adam in the eigenbasis of each layer's gradient covariances.

On small smooth regressions it gets several times closer than Adam in the same time. torch does not ship it.
"""

from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM, _MEMORY, _REFRESH = 0.95, 0.99, 40


class Soap(torch.optim.Optimizer):
    """For matrices only: keep a layer's bias as one more row of its weights."""

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weights in group["params"]:
                self._update(weights, weights.grad, self.state[weights], group["lr"])

    @staticmethod
    def _update(weights: torch.Tensor, gradient: torch.Tensor, state: dict[str, Any], rate: float) -> None:
        if not state:
            rows, columns = gradient.shape
            state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
            state.update(rows=torch.zeros(rows, rows), columns=torch.zeros(columns, columns))
        count = state["count"] = state["count"] + 1
        if count % 2:
            state["rows"].addmm_(gradient, gradient.T, beta=_MEMORY, alpha=1 - _MEMORY)
            state["columns"].addmm_(gradient.T, gradient, beta=_MEMORY, alpha=1 - _MEMORY)
        if count == 1:
            state["left"], state["right"] = (torch.linalg.eigh(state[side])[1].flip(1) for side in ("rows", "columns"))
            return
        if count % _REFRESH == 0 or count < _REFRESH:
            _refresh(state)
        left, right = state["left"], state["right"]
        rotated = left.T @ gradient @ right
        state["mean"].lerp_(rotated, 1 - _MOMENTUM)
        state["square"].mul_(_MEMORY).addcmul_(rotated, rotated, value=1 - _MEMORY)
        correction = (1 - _MEMORY ** (count - 1)) ** 0.5 / (1 - _MOMENTUM ** (count - 1))
        weights.addmm_(left @ (state["mean"] / (state["square"].sqrt() + 1e-12)), right.T, alpha=-rate * correction)


def _refresh(state: dict[str, Any]) -> None:
    """One power iteration on each basis, carrying Adam's moments over."""
    mean = state["left"] @ state["mean"] @ state["right"].T
    for axis, (side, basis) in enumerate((("rows", "left"), ("columns", "right"))):
        moved = state[side] @ state[basis]
        order = (state[basis] * moved).sum(0).argsort(descending=True)
        state["square"] = state["square"].index_select(axis, order)
        state[basis] = torch.linalg.qr(moved[:, order])[0]
    state["mean"] = state["left"].T @ mean @ state["right"]
