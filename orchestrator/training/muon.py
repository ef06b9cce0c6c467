"""The optimiser of the networks (Jordan et al. 2024)."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from orchestrator.runtime import prepare_torch

prepare_torch()

import torch  # noqa: E402
from torch import Tensor  # noqa: E402

_DECAY = 0.05  # of the weights, for each unit of learning rate
_MOMENTUM = 0.9


class Muon:
    """Muon (momentum, orthogonalised) for the hidden layers' matrices, and Adam for the rest."""

    def __init__(
        self, named: Mapping[str, Tensor], outputs: Collection[str], dtype: torch.dtype
    ) -> None:
        self.dtype, self.weights = dtype, list(named.values())
        self.matrices: list[tuple[Tensor, Tensor]] = []
        others = []
        for key, weights in named.items():
            weights.requires_grad_()
            if weights.ndim == 2 and key not in outputs:
                self.matrices.append((weights, torch.zeros_like(weights)))
            else:
                others.append(weights)
        self.adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=_DECAY)

    def step(self, loss: Tensor, rate: float) -> None:
        for weights in self.weights:
            weights.grad = None
        loss.backward()
        self.adam.param_groups[0]["lr"] = rate
        self.adam.step()
        with torch.no_grad():
            for weights, momentum in self.matrices:
                momentum.mul_(_MOMENTUM).add_(weights.grad)
                ahead = torch.add(weights.grad, momentum, alpha=_MOMENTUM)
                size = 0.2 * math.sqrt(max(weights.shape))  # makes the step as long as Adam's
                direction = orthogonalised((ahead / (ahead.norm() + 1e-12)).to(self.dtype))
                weights.mul_(1 - rate * _DECAY).sub_(direction.float(), alpha=rate * size)


def orthogonalised(matrix: Tensor) -> Tensor:
    """The same singular vectors with all values near 1, by Newton-Schulz. The norm is at most 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    for _ in range(4):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=3.4445)
    return matrix
