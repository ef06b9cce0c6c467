"""Recurrences over (frames, streams, units), with back-propagation through time written out.

Only one product a frame has to wait for the frame before. All the rest, the gradient of the
recurrent weights among it, is done for all frames at once, which autograd would not do.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from orchestrator.runtime import prepare_torch

prepare_torch()

import torch  # noqa: E402
from torch import Tensor  # noqa: E402

CEILING = 8.0  # of a light GRU's candidate, which keeps its state bounded over any length


class SigmoidCell(torch.autograd.Function):  # type: ignore[misc]
    """x(t + 1) = sigmoid(drive(t) + x(t) weights). Returns x(1) onwards."""

    @staticmethod
    def forward(ctx: Any, drive: Tensor, weights: Tensor, first: Tensor) -> Tensor:
        states = torch.cat([first[None], drive])
        for before, after in pairwise(states.unbind()):
            after.addmm_(before, weights).sigmoid_()
        ctx.save_for_backward(states, weights)
        return states[1:]

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor, Tensor | None, None]:
        states, weights = ctx.saved_tensors
        by_drive, transposed = states[1:] * (1 - states[1:]), weights.T.contiguous()
        later = torch.zeros_like(states[0])
        for own, step in zip(outer.unbind()[::-1], by_drive.unbind()[::-1], strict=True):
            later = step.mul_(torch.addmm(own, later, transposed))
        return by_drive, _by_weights(ctx, states, by_drive), None


class LightGruCell(torch.autograd.Function):  # type: ignore[misc]
    """A GRU without a reset gate and with a rectified candidate (Ravanelli et al. 2018).

    With [g, c] = drive(t) + x(t) weights and z = sigmoid(g):
    x(t + 1) = z x(t) + (1 - z) clip(c, 0, CEILING). Returns x(1) onwards.
    """

    @staticmethod
    def forward(ctx: Any, drive: Tensor, weights: Tensor, first: Tensor) -> Tensor:
        states, active = first.new_empty((len(drive) + 1, *first.shape)), drive.clone()
        states[0] = before = first
        steps = active, *active.chunk(2, dim=2), states[1:]
        for both, gate, candidate, after in zip(*(s.unbind() for s in steps), strict=True):
            both.addmm_(before, weights)
            candidate.clamp_(0, CEILING)
            before = torch.addcmul(candidate, gate.sigmoid_(), before - candidate, out=after)
        ctx.save_for_backward(states, weights, active)
        return states[1:]

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor, Tensor | None, None]:
        states, weights, active = ctx.saved_tensors
        gates, candidates = active.chunk(2, dim=2)
        by_drive, opened, transposed = torch.empty_like(active), 1 - gates, weights.T.contiguous()
        by_gate, by_candidate = by_drive.chunk(2, dim=2)
        torch.mul(states[1:] - candidates, opened, out=by_gate)
        unclipped = (CEILING - candidates).mul_(candidates)  # above 0 just where it is so
        by_candidate.copy_(torch.ops.aten.threshold_backward(opened, unclipped, 0))
        halves, carried = by_drive.unflatten(2, (2, -1)), torch.zeros_like(states[0])
        steps = (s.unbind()[::-1] for s in (outer, gates, halves, by_drive))
        for own, gate, pair, step in zip(*steps, strict=True):
            pair.mul_(carried.add_(own)[:, None])
            carried.mul_(gate).addmm_(step, transposed)
        return by_drive, _by_weights(ctx, states, by_drive), None


def _by_weights(ctx: Any, states: Tensor, by_drive: Tensor) -> Tensor | None:
    if not ctx.needs_input_grad[1]:
        return None
    return states[:-1].flatten(0, 1).T @ by_drive.flatten(0, 1)
