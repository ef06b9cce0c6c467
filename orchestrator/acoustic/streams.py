"""Labelled segments as parallel streams, for truncated back-propagation through time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.acoustic.hybrid import DELAY, Hybrid
from orchestrator.acoustic.recurrent import Recurrent
from orchestrator.records import Array

import torch  # isort: skip (`recurrent` has prepared the process for it)
from torch import Tensor  # isort: skip
from torch.nn import functional  # isort: skip

UNLABELLED = -1
CHUNK = 32  # frames through which an error is propagated back
_STREAM = 1200  # frames; several sets of streams take turns, so that successive steps differ


@dataclass(frozen=True)
class Streams:
    frames: Array  # (sets, chunks, CHUNK, streams, DIM)
    labels: Array  # (sets, chunks, CHUNK, streams) context classes, DELAY frames late

    @classmethod
    def of(cls, segments: Sequence[tuple[Array, Array]], direction: int, streams: int) -> Streams:
        """Lay (frames, labels) end to end, and cut the whole into streams of equal length."""
        frames, labels = (np.concatenate(each)[::direction] for each in zip(*segments, strict=True))
        length = len(frames) + DELAY
        sets = max(1, length // (streams * _STREAM))
        spare = -length % (sets * streams * CHUNK)
        frames = np.pad(frames, ((0, DELAY + spare), (0, 0)), "edge")
        labels = np.pad(labels, (DELAY, spare), constant_values=UNLABELLED)
        return cls(
            np.moveaxis(frames.reshape(sets, streams, -1, CHUNK, frames.shape[1]), 1, 3),
            np.moveaxis(labels.reshape(sets, streams, -1, CHUNK), 1, 3),
        )

    def __len__(self) -> int:
        return int(self.labels.shape[0] * self.labels.shape[1])

    def losses(
        self,
        network: Recurrent,
        model: Hybrid,
        *,
        joint: bool = True,
        change: Callable[[Tensor], Tensor] = lambda inputs: inputs,
        dropout: Callable[[Tensor], Tensor] = lambda units: units,
    ) -> Iterator[Tensor]:
        """Chunk by chunk, the cross-entropy a frame of the phone plus that of its context class.

        The inputs go through `change`. Without `joint`, the modules' error stops at the state.
        """
        states: list[list[Tensor]] = [[] for _ in self.labels]
        for chunk, own in np.ndindex(self.labels.shape[1], len(states)):
            inputs = change(network.inputs(self.frames[own, chunk]))
            phones, vectors, states[own] = network.run(inputs, states[own], dropout)
            vectors = vectors if joint else vectors.detach()
            labels = self.labels[own, chunk].ravel()
            loss = _cross_entropy(
                network, model, phones.flatten(0, 1), vectors.flatten(0, 1), labels
            )
            yield loss / len(labels)


def _cross_entropy(
    network: Recurrent, model: Hybrid, phones: Tensor, vectors: Tensor, labels: Array
) -> Tensor:
    """The sum over the labelled frames. Each module sees only the frames of its own phone."""
    order = np.argsort(labels)[np.count_nonzero(labels == UNLABELLED) :]
    classes, sizes = labels[order], model.module_sizes
    phone = model.phone_of[classes]
    place = classes - np.searchsorted(model.phone_of, phone)
    rows, spoken, places = torch.from_numpy(np.array([order, phone, place], "i8")).to(phones.device)
    loss = functional.cross_entropy(phones.float().index_select(0, rows), spoken, reduction="sum")
    counts = np.bincount(phone, minlength=len(sizes)).tolist()
    modules = zip(
        vectors.index_select(0, rows).float().split(counts),
        network.weights["modules"].split(sizes, dim=1),
        network.weights["modules_bias"].split(sizes),
        places.split(counts),
        strict=True,
    )
    for inputs, weights, bias, wanted in modules:
        if len(wanted):
            logits = torch.addmm(bias, inputs, weights)
            loss = loss + functional.cross_entropy(logits, wanted, reduction="sum")
    return loss
