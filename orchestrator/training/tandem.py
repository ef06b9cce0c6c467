"""Training the tandem network to tell the tied states of an alignment apart."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from orchestrator.acoustic.gmm_hmm import Speech
from orchestrator.acoustic.tandem import Tandem
from orchestrator.acoustic.tree import CENTRE, NOISE, STATE, Tree
from orchestrator.jobs.kept import Kept
from orchestrator.jobs.workers import Workers, progress
from orchestrator.records import Array
from orchestrator.runtime import has_bfloat16, prepare_torch
from orchestrator.training.shards import Shard

log = logging.getLogger(__name__)

_CONTEXT = 9
_HIDDEN = (512, 512, 512)
_BATCH, _EPOCHS, _RATE = 1024, 4, 3e-3
_PAUSES_KEPT = 0.25
_MOST_FRAMES = 7_200_000  # 20 hours. Each shard is a sample of the corpus, so the first ones serve
# Each input gets noise, and a shift common to its frames, as another voice or channel would give.
_NOISE, _SHIFT = 0.2, 0.3


def train_tandem(
    shards: Sequence[Shard], events: Sequence[Kept[Array]], tree: Tree, size: int, workers: Workers
) -> Tandem:
    """`size` is the number of the network's outputs."""
    prepare_torch()
    import torch

    rng = np.random.default_rng(0)
    features, rows, targets = _examples(shards, events, tree, rng)
    spread = features.std(axis=0) + np.float32(1e-3)
    features /= spread
    widths = (features.shape[1] * (2 * _CONTEXT + 1), *_HIDDEN, size, tree.leaves)
    weights = [
        torch.tensor(rng.normal(0, a**-0.5, (b, a)), dtype=torch.float32, requires_grad=True)
        for a, b in pairwise(widths)
    ]
    biases = [torch.zeros(len(layer), requires_grad=True) for layer in weights]
    batches = -(-len(rows) // _BATCH)
    optimiser = torch.optim.AdamW([*weights, *biases], weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, _RATE, _EPOCHS * batches + 20, pct_start=0.1, anneal_strategy="linear"
    )
    noise = _NOISE * rng.standard_normal((16 * _BATCH, 2 * _CONTEXT + 1, len(spread)), np.float32)
    noise += _SHIFT * rng.standard_normal((len(noise), 1, len(spread)), np.float32)
    torch.set_num_threads(workers.count)
    with progress("tandem network", _EPOCHS * batches) as advance:
        for epoch in range(_EPOCHS):
            total = 0.0
            for batch in np.array_split(rng.permutation(len(rows)), batches):
                inputs = features[rows[batch, None] + np.arange(-_CONTEXT, _CONTEXT + 1)]
                inputs += noise[rng.integers(len(noise) - _BATCH) :][: len(batch)]
                values = torch.from_numpy(inputs).flatten(1)
                with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16()):
                    for layer, pair in enumerate(zip(weights, biases, strict=True)):
                        values = torch.nn.functional.linear(values, *pair)
                        values = values.relu_() if layer < len(_HIDDEN) else values
                loss = torch.nn.functional.cross_entropy(
                    values.float(), torch.from_numpy(targets[batch])
                )
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
                schedule.step()
                total += loss.item()
                advance()
            log.info("Tandem network, epoch %d: cross entropy %.3f", epoch + 1, total / batches)
    layers = [layer.detach().numpy().T.copy() for layer in weights[:-1]]
    layers[0] /= np.tile(spread, 2 * _CONTEXT + 1)[:, None]
    return Tandem(_CONTEXT, tuple(layers), tuple(bias.detach().numpy() for bias in biases[:-1]))


def _examples(
    shards: Sequence[Shard], events: Sequence[Kept[Array]], tree: Tree, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Utterances with their ends repeated; the rows to train on; those rows' tied states."""
    padded, rows, targets, filled = [], [], [], 0
    for shard, kept_events in zip(shards, events, strict=True):
        if filled > _MOST_FRAMES:
            break
        own, aligned = shard.speech.load(Speech), kept_events.load()
        for frames, labels in zip(
            own.utterances(), np.split(aligned, own.bounds[1:-1]), strict=True
        ):
            if len(frames) and labels[0, STATE] >= 0:
                drawn = rng.random(len(frames)) < _PAUSES_KEPT
                kept = np.flatnonzero((labels[:, CENTRE] > NOISE) | drawn)
                padded.append(np.pad(frames, ((_CONTEXT, _CONTEXT), (0, 0)), "edge"))
                rows.append(filled + _CONTEXT + kept)
                targets.append(tree.classify(labels[kept]))
                filled += len(padded[-1])
    return np.concatenate(padded), np.concatenate(rows), np.concatenate(targets).astype(np.int64)
