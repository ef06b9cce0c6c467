"""Training one recurrent network and its context modules on frame labels."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.acoustic.hybrid import Hybrid, Network
from orchestrator.acoustic.recurrent import Device, Recurrent
from orchestrator.acoustic.streams import CHUNK, Streams
from orchestrator.records import Array
from orchestrator.training.hybrid_labels import Labelled

import torch  # isort: skip (`recurrent` has prepared the process for it)
from torch import Tensor  # isort: skip

log = logging.getLogger(__name__)

_STREAMS = 128
_LEAST_STEPS = 100  # of an epoch: a small corpus gets fewer streams
_WARM_UP = 40  # steps
_TEMPO = 0.15  # the most by which a segment is sped up or slowed, as a log ratio
_MASKED = 0.15  # the largest share of a stream's channels that is hidden
_DROPOUT = 0.1
_DECAY = 0.05  # of the weights, for each unit of learning rate
_MOMENTUM = 0.9


@dataclass(frozen=True)
class Schedule:
    """Some epochs of a training in which the learning rate falls evenly from `rate` to 0."""

    first: int
    after: int
    epochs: int
    rate: float
    joint: bool  # whether the modules' errors train the state too


def train_network(
    network: Network, model: Hybrid, corpus: Labelled, schedule: Schedule, device: Device
) -> Network:
    """`model` gives the classes. An epoch hears each segment in one version, at some tempo."""
    rng = np.random.default_rng([schedule.first, *network.name.encode()])
    running = Recurrent(network, device)
    optimiser, steps = _Optimiser(running), 0
    streams = int(np.clip(corpus.frames // (_LEAST_STEPS * CHUNK), 4, _STREAMS))

    def mask(inputs: Tensor) -> Tensor:
        _, count, dim = inputs.shape
        width = rng.integers(0, round(_MASKED * dim) + 1, (count, 1))
        offset = np.arange(dim) - rng.integers(0, dim, (count, 1))
        return inputs * device.tensor((offset < 0) | (offset >= width))

    def dropout(units: Tensor) -> Tensor:
        kept = rng.random(units.shape[1:], np.float32) >= _DROPOUT  # the same for a whole chunk
        return units * device.tensor(kept / (1 - _DROPOUT)).to(units.dtype)

    for epoch in range(schedule.first, schedule.after):
        chunks, total = Streams.of(_shuffled(corpus, rng), network.direction, streams), 0.0
        losses = chunks.losses(running, model, joint=schedule.joint, change=mask, dropout=dropout)
        for index, loss in enumerate(losses):
            steps += 1
            left = 1 - (epoch + index / len(chunks)) / schedule.epochs
            optimiser.step(loss, schedule.rate * left * min(1, steps / _WARM_UP))
            total += loss.item() / len(chunks)
        log.info("%s, epoch %d of %d: loss %.3f", network.name, epoch + 1, schedule.epochs, total)
    return running.arrays()


def _shuffled(corpus: Labelled, rng: np.random.Generator) -> Sequence[tuple[Array, Array]]:
    segments = []
    for index in rng.permutation(len(corpus.labels)):
        frames, labels = rng.choice(corpus.versions[index]), corpus.labels[index]
        times = np.arange(0, len(labels), math.exp(rng.uniform(-_TEMPO, _TEMPO))).astype(int)
        times = times.clip(max=len(labels) - 1)
        segments.append((frames[times], labels[times]))
    return segments


class _Optimiser:
    """Muon (momentum, orthogonalised) for the hidden layers' matrices, and Adam for the rest."""

    def __init__(self, network: Recurrent) -> None:
        self.dtype, self.weights = network.device.dtype, list(network.weights.values())
        self.matrices: list[tuple[Tensor, Tensor]] = []
        others = []
        for key, weights in network.weights.items():
            weights.requires_grad_()
            if weights.ndim == 2 and key not in ("phones", "modules"):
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
