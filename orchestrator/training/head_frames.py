"""Training a head on frame labels, from a few shards in memory at a time."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orchestrator.acoustic.gmm_hmm import GmmHmm
from orchestrator.acoustic.head import BOTTLENECK, EPSILON, FRAMES_PER_STATE, Head, reach
from orchestrator.acoustic.recurrent import Device
from orchestrator.acoustic.tree import Tree
from orchestrator.jobs.workers import Workers, progress
from orchestrator.records import Array
from orchestrator.training.encoded import Encoded
from orchestrator.training.head_settings import HeadSettings
from orchestrator.training.muon import Muon

import torch  # isort: skip (`recurrent` has prepared the process for it)
from torch import Tensor  # isort: skip
from torch.nn import functional  # isort: skip

log = logging.getLogger(__name__)

_CHUNK = 75  # states
_BATCH = 64  # chunks
_LEAST_STEPS = 60  # of an epoch: a small corpus gets smaller batches
_SHARDS_HELD = 4
_WARM_UP = 30  # steps
_INPUT_DROPOUT, _DROPOUT = 0.2, 0.1  # of channels, for a whole chunk
_FIXED = ("mean", "scale")  # standardise the encoder's states


class Learner:
    """A head in torch. It computes what `Head` does, on (chunks, states, width)."""

    def __init__(self, head: Head, device: Device) -> None:
        self.head, self.device = head, device
        self.weights = {name: device.tensor(values) for name, values in head.weights.items()}
        self.mean, self.scale = (self.weights.pop(name) for name in _FIXED)

    def bottleneck(self, states: Array, rng: np.random.Generator | None = None) -> Tensor:
        """(chunks, frames, BOTTLENECK); with dropout, given `rng`."""

        def kept(channels: int, share: float) -> Tensor:
            drawn = rng.random((len(states), 1, channels)) >= share if rng else np.ones(1)
            return self.device.tensor(drawn / (1 - share * bool(rng)))

        inputs = torch.from_numpy(states).to(self.device.name).float().sub_(self.mean)
        units = self.linear("input", inputs.mul_(self.scale * kept(len(self.mean), _INPUT_DROPOUT)))
        length, width = units.shape[1:]
        for layer in range(self.head.layers):
            step = reach(layer)
            padded = functional.pad(_normalised(units).to(self.device.dtype), (0, 0, step, step))
            heard = torch.cat([padded[:, s : s + length] for s in (0, step, 2 * step)], 2)
            units = units + self.linear(f"hidden{layer}", heard).relu_() * kept(width, _DROPOUT)
        return self.linear("bottleneck", _normalised(units)).reshape(len(states), -1, BOTTLENECK)

    def linear(self, name: str, inputs: Tensor) -> Tensor:
        dtype = self.device.dtype
        product = inputs.to(dtype) @ self.weights[name].to(dtype)
        return product.float().add_(self.weights[f"{name}_bias"])

    def trained(self) -> Head:
        learnt = {name: values.detach().cpu().numpy() for name, values in self.weights.items()}
        return replace(self.head, weights=self.head.weights | learnt)


def _normalised(units: Tensor) -> Tensor:
    return functional.layer_norm(units, units.shape[-1:], eps=EPSILON)


def new_weights(sample: Array, width: int, layers: int, outputs: int) -> dict[str, Array]:
    """`sample` is (states, encoder's width)."""
    rng = np.random.default_rng(0)
    weights = {"mean": sample.mean(axis=0, dtype="f8"), "scale": 1 / (sample.std(0, "f8") + 1e-3)}
    shapes = {"input": (sample.shape[1], width)}
    shapes |= {f"hidden{layer}": (3 * width, width) for layer in range(layers)}
    shapes |= {
        "bottleneck": (width, FRAMES_PER_STATE * BOTTLENECK),
        "output": (BOTTLENECK, outputs),
    }
    for name, (rows, columns) in shapes.items():
        weights[name] = rng.normal(0, rows**-0.5, (rows, columns))
        weights[f"{name}_bias"] = np.zeros(columns)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def train_head(
    corpus: Sequence[Encoded],
    source: GmmHmm,
    settings: HeadSettings,
    device: Device,
    workers: Workers,
) -> Head:
    """`source` made the alignments."""
    tree, rng, (epochs, rate) = source.tree, np.random.default_rng(0), settings.schedule
    counts = np.sum([np.bincount(*own.labels(tree), tree.leaves) for own in corpus], axis=0)
    sample = np.vstack([states[::5] for states, *_ in corpus[0].examples(tree)])
    weights = new_weights(sample, settings.width, settings.layers, tree.leaves)
    head = Head(settings.checkpoint, weights, tree, source.hmm_states, source.phones, counts)
    learner = Learner(head, device)
    optimiser = Muon(learner.weights, ["output"], device.dtype)
    chunks = sum(own.shard.frames for own in corpus) // (FRAMES_PER_STATE * _CHUNK)
    size, steps = int(np.clip(chunks // _LEAST_STEPS, 2, _BATCH)), 0
    torch.set_num_threads(workers.count)
    with progress("encoder head", 100 * epochs) as advance:
        for epoch in range(epochs):
            losses, shown = [], 0
            for done, (states, labels, shares) in _batches(corpus, tree, size, rng):
                # One frame of each state is scored, which halves the dearest layer.
                side, steps = steps % FRAMES_PER_STATE, steps + 1
                frames = learner.bottleneck(states, rng)[:, side::FRAMES_PER_STATE]
                scores = learner.linear("output", frames.flatten(0, 1))
                targets = torch.from_numpy(labels[..., side].flatten()).to(device.name)
                by_frame = functional.cross_entropy(scores, targets, reduction="none")
                loss = (by_frame * device.tensor(shares[..., side].ravel())).mean()
                left = 1 - (epoch + done) / epochs
                optimiser.step(loss, rate * left * min(1, steps / _WARM_UP))
                losses.append(loss.item())
                while shown < 100 * done:
                    shown += 1
                    advance()
            log.info("Encoder head, epoch %d of %d: loss %.3f", epoch + 1, epochs, np.mean(losses))
    return learner.trained()


def _batches(
    corpus: Sequence[Encoded], tree: Tree, size: int, rng: np.random.Generator
) -> Iterator[tuple[float, list[Array]]]:
    """The share of the epoch that is done, and chunks of states, labels and weights."""
    groups = np.array_split(rng.permutation(len(corpus)), -(-len(corpus) // _SHARDS_HELD))
    for number, group in enumerate(groups):
        chunks = []
        for example in (each for index in group for each in corpus[index].examples(tree)):
            length = len(example[0])
            starts = np.arange(-rng.integers(_CHUNK // 2), length - _CHUNK // 2, _CHUNK)
            for start in starts.clip(0, length - _CHUNK):
                if example[2][start : start + _CHUNK].any():
                    chunks.append([own[start : start + _CHUNK] for own in example])
        order = rng.permutation(len(chunks))
        for first in range(0, len(order), size):
            columns = zip(*(chunks[index] for index in order[first : first + size]), strict=True)
            yield (number + first / len(order)) / len(groups), [np.stack(own) for own in columns]
