"""A recurrent network in torch: from frames to phone scores, state vectors and context scores."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.acoustic.cells import LightGruCell, SigmoidCell
from orchestrator.acoustic.hybrid import DELAY, Network
from orchestrator.errors import CrosspassError
from orchestrator.records import Array
from orchestrator.runtime import has_bfloat16

import torch  # isort: skip (`cells` has prepared the process for it)
from torch import Tensor  # isort: skip
from torch.nn import functional  # isort: skip

_STACKED = 5  # frames that the light GRU's first layer sees: the present one and those before


@dataclass(frozen=True)
class Device:
    """Where products are done, and in which type. Weights are kept in float32."""

    name: str = "cpu"
    precision: str = "float32"

    @classmethod
    def choose(cls, wanted: str) -> Device:
        if wanted not in ("auto", "cpu", "cuda"):
            raise CrosspassError(f"device={wanted} is unknown. Use auto, cpu or cuda.")
        torch.set_num_threads(1)  # the workers are the threads
        if wanted != "cpu" and torch.cuda.is_available():
            return cls("cuda")
        if wanted == "cuda":
            raise CrosspassError("device=cuda: torch finds no GPU. Use device=cpu.")
        return cls("cpu", "bfloat16" if has_bfloat16() else "float32")

    @property
    def dtype(self) -> torch.dtype:
        return torch.bfloat16 if self.precision == "bfloat16" else torch.float32

    def tensor(self, values: Array) -> Tensor:
        """A float32 copy."""
        return torch.from_numpy(np.array(values, np.float32, order="C")).to(self.name)


def new_network(name: str, cell: str, width: int, layers: int, modules: Sequence[int]) -> Network:
    """Random weights, the same for the same name. `modules` is each phone's number of classes."""
    rng, network = np.random.default_rng(list(name.encode())), Network(name, cell, {})
    dim = network.dim

    def add(key: str, inputs: int, outputs: int, gain: float, *, bias: bool = True) -> None:
        matrix = rng.normal(0, gain / np.sqrt(inputs), (inputs, outputs))
        network.weights[key] = matrix.astype(np.float32)
        if bias:
            network.weights[f"{key}_bias"] = np.zeros(outputs, np.float32)

    if cell == "sigmoid":
        add("input", dim, width, 1.0)
        add("recurrent0", width, width, 3.0, bias=False)
    else:
        add("input", _STACKED * dim, width, 1.0)
        for layer in range(layers):
            add(f"drive{layer}", width, 2 * width, 1.0)
            add(f"recurrent{layer}", width, 2 * width, 0.5, bias=False)
        add("spread", width, 2 * width, 1.0)
    add("phones", width + dim * (cell == "sigmoid"), len(modules), 0.1)
    add("modules", width, sum(modules), 0.1)
    return network


class Recurrent:
    """A network's weights as tensors. They are frozen until they are told to require gradients."""

    def __init__(self, network: Network, device: Device) -> None:
        self.network, self.device = network, device
        self.weights = {key: device.tensor(value) for key, value in network.weights.items()}
        self.transform = None if network.transform is None else device.tensor(network.transform)
        self.width = len(network.weights["modules"])
        self.layers = sum(key.startswith("recurrent") for key in network.weights)

    def arrays(self) -> Network:
        """The network with the weights as they are now."""
        weights = {key: value.detach().cpu().numpy() for key, value in self.weights.items()}
        return replace(self.network, weights=weights)

    def inputs(self, frames: Array) -> Tensor:
        """Its own columns of (..., DIM) frames, through its linear input network."""
        own = self.device.tensor(frames[..., self.network.columns])
        return own if self.transform is None else own @ self.transform[:-1] + self.transform[-1]

    def run(
        self,
        inputs: Tensor,
        state: Sequence[Tensor] = (),
        dropout: Callable[[Tensor], Tensor] = lambda units: units,
    ) -> tuple[Tensor, Tensor, list[Tensor]]:
        """Phone logits, state vectors and the state to go on from, of (frames, streams, dim).

        The number of frames is even. The outputs at frame t are about frame t - DELAY.
        """
        inputs = inputs.to(self.device.dtype)
        state = state or [
            *[inputs.new_zeros((inputs.shape[1], self.width))] * self.layers,
            inputs[:1].detach().expand(_STACKED - 1, -1, -1),
        ]
        if self.network.cell == "sigmoid":
            # The state is kept as x - 1/2, which changes only the biases and is easier to train.
            weights = self._weight("recurrent0")
            drive = self.linear("input", inputs) - 0.5 * weights.sum(dim=0)
            states = SigmoidCell.apply(drive, weights, state[0])
            centred = torch.cat([state[0][None], states]) - 0.5
            phones = self.linear("phones", torch.cat([inputs, centred[:-1]], dim=2))
            return phones, centred[1:], [states[-1].detach()]
        heard, last = torch.cat([state[-1], inputs]), []
        stacked = torch.cat([heard[lag : lag + len(inputs)] for lag in range(_STACKED)], dim=2)
        front = self.linear("input", stacked).relu()
        total = front[::2]  # the recurrent layers step every other frame, at half the cost
        for layer in range(self.layers):
            drive = self.linear(f"drive{layer}", _normalised(total))
            states = LightGruCell.apply(drive, self._weight(f"recurrent{layer}"), state[layer])
            total = total + dropout(states)
            last.append(states[-1].detach())
        pairs = self.linear("spread", _normalised(total)).unflatten(2, (2, -1))
        vectors = (front + pairs.transpose(1, 2).flatten(0, 1)).relu()
        return self.linear("phones", vectors), vectors, [*last, heard[len(inputs) :].detach()]

    def read(self, segments: Sequence[Array]) -> tuple[Tensor, Tensor]:
        """Phone logits and state vectors of whole segments, end to end and in order of time."""
        step, longest = self.network.direction, max(map(len, segments)) + DELAY
        longest += longest % 2
        padded = [np.pad(s[::step], ((0, longest - len(s)), (0, 0)), "edge") for s in segments]
        phones, vectors, _ = self.run(self.inputs(np.stack(padded, axis=1)))
        places = [
            (np.arange(len(frames))[::step] + DELAY) * len(segments) + stream
            for stream, frames in enumerate(segments)
        ]
        rows = torch.from_numpy(np.concatenate(places)).to(phones.device)
        return phones.flatten(0, 1).index_select(0, rows), vectors.flatten(0, 1).index_select(
            0, rows
        )

    def linear(self, key: str, inputs: Tensor) -> Tensor:
        product = inputs.flatten(0, -2) @ self._weight(key)
        return product.add_(self._weight(f"{key}_bias")).unflatten(0, inputs.shape[:-1])

    def _weight(self, key: str) -> Tensor:
        return self.weights[key].to(self.device.dtype)


def _normalised(units: Tensor) -> Tensor:
    """Layer normalisation, which torch 1 does far faster in float32."""
    return functional.layer_norm(units.float(), units.shape[-1:]).to(units.dtype)
