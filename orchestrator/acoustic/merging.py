"""Several networks as one acoustic model: merged in the log domain, and divided by the priors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from orchestrator.acoustic.hybrid import Hybrid
from orchestrator.acoustic.recurrent import Device, Recurrent
from orchestrator.records import Array

import torch  # isort: skip (`recurrent` has prepared the process for it)
from torch import Tensor  # isort: skip

# Scaled likelihoods are multiplied by this, so that a GMM's beams and LM weights suit them.
GAIN = 2.5


class Merged:
    def __init__(self, model: Hybrid, device: Device, context: bool = True) -> None:
        self.networks = [Recurrent(network, device) for network in model.networks]
        self.context = context
        self._phone_of = torch.from_numpy(model.phone_of.astype(np.int64)).to(device.name)
        self._members = device.tensor(np.eye(len(model.module_sizes))[model.phone_of])
        self._log_priors = device.tensor(model.log_priors(context))

    def log_posteriors(self, segments: Sequence[Array]) -> Iterator[Tensor]:
        """For each segment, (frames, classes): log y(phone) + log y(class | phone), or the first.

        The mean of the networks' log posteriors and the mean of their logits differ by a constant
        in each frame, so the logits are averaged and normalised once.
        """
        lengths, count = [len(frames) for frames in segments], len(self.networks)
        phones, vectors = zip(*(network.read(segments) for network in self.networks), strict=True)
        merged = torch.stack(phones).float().mean(dim=0).log_softmax(dim=1)
        for own, *states in zip(*(each.split(lengths) for each in (merged, *vectors)), strict=True):
            if not self.context:
                yield own[:, self._phone_of]
                continue
            pairs = zip(self.networks, states, strict=True)
            logits = sum(network.linear("modules", state).float() for network, state in pairs)
            bounded = torch.clamp(logits / count, -60, 60)
            yield bounded + (own - (bounded.exp() @ self._members).log())[:, self._phone_of]

    def scaled(self, log_posteriors: Tensor) -> Tensor:
        return GAIN * (log_posteriors - self._log_priors)

    def scores(self, segments: Sequence[Array]) -> Iterator[Array]:
        """For each segment, the (frames, classes) scores that a search takes."""
        found = self.log_posteriors([frames for frames in segments if len(frames)])
        for frames in segments:
            if len(frames):
                yield self.scaled(next(found)).cpu().numpy()
            else:
                yield np.empty((0, len(self._phone_of)), np.float32)


def batches(segments: Sequence[Array], most: int = 24_000) -> list[list[int]]:
    """The segments' numbers, in groups of like length that hold `most` frames when padded."""
    groups: list[list[int]] = []
    for index in sorted(range(len(segments)), key=lambda index: -len(segments[index])):
        if not groups or (len(groups[-1]) + 1) * len(segments[groups[-1][0]]) > most:
            groups.append([])
        groups[-1].append(index)
    return groups
