"""What each network minimises: the errors of option prices, in units that make a basis point count alike."""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor
from torch.nn.functional import softplus

from hsc_xl.arrays import Array
from hsc_xl.heston.law import integrated_variance
from hsc_xl.surrogate import decoding
from hsc_xl.surrogate.decoding import CONDITIONAL_LAYOUT, MARGINAL_LAYOUT, SIGNS, Backend
from hsc_xl.surrogate.features import CARRY, LAST, MEAN_FORWARD, Scales, paper_features, wide_features
from hsc_xl.training.labels import SCORES

_NODES, _SHIFTS, _PAYOFFS_PER_STEP = 36, 16, 12
_ERROR_UNIT, _SMOOTHING = 1e-3, 0.05


def tensor(values: Array) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)


TORCH = Backend(torch.exp, softplus, tensor)
_TABLE, _MEAN = tensor(np.hstack(list(CONDITIONAL_LAYOUT.table[1:]))), tensor(CONDITIONAL_LAYOUT.mean)


class Objective(ABC):
    """Holds one model's data. A network's raw outputs are multiplied by `output_scale` and moved by `output_shift`."""

    features: Array
    output_shift: Array
    output_scale: float | Array = 1.0

    @abstractmethod
    def errors(self, outputs: Tensor, rows: Tensor, step: int) -> Tensor:
        """Weighted errors, shape (rows, anything)."""

    def roughness(self, outputs: Tensor) -> Tensor | float:
        """A penalty on zigzags between neighbouring nodes, which prices barely show but gamma does."""
        return 0.0


def _zigzag(values: Tensor, axis: int = -1) -> Tensor:
    size = values.shape[axis]
    return (values.transpose(axis, -1) @ _fourth_difference(size)).square().mean()


@cache
def _fourth_difference(size: int) -> Tensor:
    return tensor(np.diff(np.eye(size), 4))


def _tail_weight(odds: Array) -> Array:
    """Options far from the money are cheap and have quiet labels, so their errors count for more."""
    return 1 / np.sqrt(2 * np.minimum(odds, 1 - odds) + 0.12)


class _Wide(Objective):
    def __init__(self, name: str, laws: Array) -> None:
        self._name = name
        self.features, scales = wide_features(laws)
        self._scales = tensor(np.hstack(scales))
        # Between errors in basis points, which the targets count, and relative ones, which Greeks need.
        unit = _ERROR_UNIT * (0.1 + (scales.window if name == "mean_ratio" else scales.total))
        if SIGNS[name] > 0:
            # Brief spikes make a maximum's labels noisy and skewed. Left at full weight, the robust loss would
            # settle on their median, which is too low.
            v0, kappa, vbar, gamma, rho = laws.T[:5]
            mean, spread = integrated_variance(v0, kappa, vbar, laws[:, LAST])
            unit *= (1 + 0.6 * (gamma * (1 + rho)) ** 2 * spread / mean)[:, None]
        self._weight = tensor(1 / unit)

    def _scales_of(self, rows: Tensor) -> Scales:
        return Scales(*self._scales[rows].split(1, dim=1))


class Marginal(_Wide):
    def __init__(self, name: str, laws: Array, labels: Array) -> None:
        super().__init__(name, laws)
        self.output_shift = np.concatenate([[0.0], np.full(decoding.MARGINAL_OUTPUTS - 2, 0.4), [-2.0]])
        # Puts below the median, calls above it, and the mean, which ties the two together.
        pricing = np.diag(np.append(np.where(SCORES > 0, -1.0, 1.0), 1.0))
        pricing[-1, :-1] = SCORES > 0
        pricing *= np.append(_tail_weight(ndtr(SCORES)), 3.0)
        integrals = np.column_stack([MARGINAL_LAYOUT.partial_means(SCORES), MARGINAL_LAYOUT.mean])
        self._pricing, self._targets = tensor(integrals @ pricing), tensor(labels @ pricing)

    def errors(self, outputs: Tensor, rows: Tensor, step: int) -> Tensor:
        values = decoding.marginal_values(self._name, outputs, self._scales_of(rows), TORCH)
        return (values @ self._pricing - self._targets[rows]) * self._weight[rows]

    def roughness(self, outputs: Tensor) -> Tensor:
        return _SMOOTHING * _zigzag(softplus(outputs[:, 2:-1]))


class Conditional(_Wide):
    def __init__(self, name: str, laws: Array, labels: Array) -> None:
        super().__init__(name, laws)
        self.output_shift = np.zeros(decoding.JOINT_OUTPUTS)
        self._forward = tensor(np.exp(laws[:, CARRY] * laws[:, LAST]) / laws[:, MEAN_FORWARD])
        k1, k2, known, price, odds = np.moveaxis(labels, 2, 0)
        # Large strikes come from trades that are mostly fixed, whose notional is then small.
        size = np.maximum(np.maximum(k1, np.abs(k2) / 2), 1)
        self._payoffs = tensor(np.stack([k1, k2, known, price, _tail_weight(odds) / size**0.8], axis=2))

    def errors(self, outputs: Tensor, rows: Tensor, step: int) -> Tensor:
        # Few nodes, moved at every step, so that the network cannot adapt to the quadrature's own error.
        grid = decoding.quadrature(_NODES, (step * 7 % _SHIFTS + 0.5) / _SHIFTS)
        joint = decoding.joint_values(self._name, outputs, self._scales_of(rows), grid, TORCH)
        chosen = (step * 5 + 3 * torch.arange(_PAYOFFS_PER_STEP)) % self._payoffs.shape[1]
        k1, k2, known, target, weight = self._payoffs[rows[:, None], chosen].permute(2, 0, 1).contiguous()
        final, sign = joint.final[:, :, None], SIGNS[self._name]
        strikes = torch.addcmul(k2[:, None], k1[:, None], final)
        if sign:
            last = final * self._forward[rows, None, None]
            sure = (sign * ((torch.maximum if sign > 0 else torch.minimum)(last, known[:, None]) - strikes)).relu()
            given_final = sure + _ConditionalOption.apply(joint.values, strikes + sign * sure, sign)
        else:
            given_final = _ConditionalOption.apply(joint.values, strikes, 1)
        prices = (joint.probabilities[:, None] @ given_final)[:, 0]
        return (prices - target) * weight * self._weight[rows]

    def roughness(self, outputs: Tensor) -> Tensor:
        _, _, rises, levels, spreads = decoding.joint_parts(outputs)
        return _SMOOTHING * (_zigzag(softplus(rises)) + _zigzag(levels) + _zigzag(softplus(spreads)) / 4)


class _ConditionalOption(torch.autograd.Function):
    """Calls (sign 1) or puts on linear quantile maps. The cut is optimal, so it needs no gradient."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, strikes: Tensor, sign: int) -> Tensor:
        pieces = CONDITIONAL_LAYOUT.pieces
        count, passed = torch.zeros_like(strikes), torch.empty_like(strikes)
        for edge in values[:, :, :-1].split(1, dim=2):  # faster than searchsorted on so few edges
            count += torch.ge(strikes, edge, out=passed)
        piece = count.long()
        beyond, level, slope = (part.gather(2, piece) for part in (values @ _TABLE).split(pieces, dim=2))
        level -= strikes
        # Beyond ±6 the density would turn subnormal in single precision, which is slow.
        cut = (level / slope.clamp_min(1e-12)).neg_().clamp_(-6, 6)
        above = torch.erfc(cut * 0.5**0.5).mul_(0.5)
        density = cut.square_().mul_(-0.5).exp_().mul_((2 * np.pi) ** -0.5)
        ctx.save_for_backward(piece, above, density)
        ctx.sign = sign
        call = beyond.addcmul_(level, above).addcmul_(slope, density)
        return call if sign > 0 else call + strikes - (values @ _MEAN)[:, :, None]

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, None]:
        (gradient,), (piece, above, density) = gradients, ctx.saved_tensors
        exercised = gradient * above
        by_column = gradient.new_zeros(*piece.shape[:2], _TABLE.shape[1])
        parts = by_column.split(CONDITIONAL_LAYOUT.pieces, dim=2)
        for part, amount in zip(parts, (gradient, exercised, gradient * density), strict=True):
            part.scatter_add_(2, piece, amount)
        by_value = by_column @ _TABLE.T
        if ctx.sign > 0:
            return by_value, -exercised, None
        return by_value - gradient.sum(2, keepdim=True) * _MEAN, gradient - exercised, None


class Quantiles(Objective):
    """The paper's loss: the plain squared error of the collocation values."""

    def __init__(self, name: str, laws: Array, labels: Array) -> None:
        self.features = paper_features(laws)
        self.output_shift, self.output_scale = labels.mean(axis=0, dtype=float), labels.std(axis=0, dtype=float)
        self._targets = tensor(labels)

    def errors(self, outputs: Tensor, rows: Tensor, step: int) -> Tensor:
        return (outputs - self._targets[rows]) / _ERROR_UNIT
