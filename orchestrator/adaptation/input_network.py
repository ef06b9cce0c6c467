"""The linear input network (Neto et al. 1995): an affine map of a frozen network's inputs.

`fit_input_network` knows nothing of the network but its loss, so any neural system can use it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from orchestrator.acoustic.hybrid import Hybrid, Network
from orchestrator.acoustic.recurrent import Device, Recurrent
from orchestrator.acoustic.streams import CHUNK, Streams
from orchestrator.jobs.workers import Workers
from orchestrator.records import Array

import torch  # isort: skip (`recurrent` has prepared the process for it)
from torch import Tensor  # isort: skip

Mapping = Callable[[Tensor], Tensor]

_STEPS = 10  # of an epoch, where the amount of speech allows
_STREAMS = 16, 96  # the fewest and the most


def fit_input_network(
    losses: Callable[[Mapping], Iterable[Tensor]], dim: int, steps: int, rate: float, device: Device
) -> Array:
    """(dim + 1, dim): a matrix and, in the last row, an offset. It starts as the identity.

    `losses(mapping)` gives the loss of each of `steps` batches, whose (..., dim) inputs it has
    put through `mapping`. The learning rate falls evenly from `rate` to 0.
    """
    transform = device.tensor(np.eye(dim + 1, dim)).requires_grad_()
    optimiser = torch.optim.Adam([transform], betas=(0.8, 0.99))
    for step, loss in enumerate(losses(lambda inputs: inputs @ transform[:-1] + transform[-1])):
        optimiser.param_groups[0]["lr"] = rate * (1 - step / steps)
        (transform.grad,) = torch.autograd.grad(loss, transform)
        optimiser.step()
    return np.asarray(transform.detach().cpu().numpy())


def chained(first: Array | None, second: Array) -> Array:
    """The input network that does `first` and then `second`."""
    if first is None:
        return second
    both: Array = first @ second[:-1]
    both[-1] += second[-1]
    return both


def adapt_hybrid(
    model: Hybrid,
    segments: Sequence[tuple[Array, Array]],
    epochs: int,
    rate: float,
    device: Device,
    workers: Workers,
) -> list[Array]:
    """Each network's input network for (frames, labels), including any that it has already."""
    frames = sum(len(labels) for _, labels in segments)
    streams = int(np.clip(frames // (_STEPS * CHUNK), *_STREAMS))

    def adapt(network: Network) -> Array:
        frozen, chunks = (
            Recurrent(network, device),
            Streams.of(segments, network.direction, streams),
        )

        def losses(mapping: Mapping) -> Iterator[Tensor]:
            for _ in range(epochs):
                yield from chunks.losses(frozen, model, change=mapping)

        fitted = fit_input_network(losses, network.dim, epochs * len(chunks), rate, device)
        return chained(network.transform, fitted)

    return workers.map(adapt, model.networks)


def with_input_networks(model: Hybrid, transforms: Sequence[Array]) -> Hybrid:
    pairs = zip(model.networks, transforms, strict=True)
    return replace(model, networks=tuple(replace(own, transform=t) for own, t in pairs))
