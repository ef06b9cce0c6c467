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
from orchestrator.training.muon import Muon

from torch import Tensor  # isort: skip (`recurrent` has prepared the process for it)

log = logging.getLogger(__name__)

_STREAMS = 128
_LEAST_STEPS = 100  # of an epoch: a small corpus gets fewer streams
_WARM_UP = 40  # steps
_TEMPO = 0.15  # the most by which a segment is sped up or slowed, as a log ratio
_MASKED = 0.15  # the largest share of a stream's channels that is hidden
_DROPOUT = 0.1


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
    optimiser, steps = Muon(running.weights, ("phones", "modules"), device.dtype), 0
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
