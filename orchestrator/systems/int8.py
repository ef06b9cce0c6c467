"""Eight-bit matrix products for a torch speech encoder on the CPU.

torch's own dynamic quantisation shares one scale among all frames, and the outliers in wav2vec2's
activations then drown the other frames. Here each frame has its own scale.
"""

from __future__ import annotations

from functools import cache

import torch
from torch import Tensor, nn

_LEAST_INPUTS = 256  # smaller products gain nothing
_FRAMES = 256  # of a convolution at a time, so that its patches stay in the cache


class Int8Linear(nn.Module):  # type: ignore[misc]
    def __init__(self, weight: Tensor, bias: Tensor | None, narrow: bool) -> None:
        """`narrow` keeps activations to seven bits."""
        super().__init__()
        scales = weight.abs().amax(1).clamp_min(1e-9) / 127
        zeros = torch.zeros(len(weight), dtype=torch.long)
        rounded = torch.quantize_per_channel(weight, scales, zeros, 0, torch.qint8)
        self.packed = torch.ops.quantized.linear_prepack(rounded, None)
        self.bias, self.narrow = bias, narrow

    def forward(self, frames: Tensor) -> Tensor:
        scales = frames.abs().amax(-1, keepdim=True).clamp_min(1e-9)
        product: Tensor = torch.ops.quantized.linear_dynamic(
            frames / scales, self.packed, self.narrow
        )
        product.mul_(scales)
        return product if self.bias is None else product.add_(self.bias)


class Int8Convolution(nn.Module):  # type: ignore[misc]
    """An unpadded convolution over (1, channels, time), as a product with its patches."""

    def __init__(self, layer: nn.Conv1d, narrow: bool) -> None:
        super().__init__()
        self.width, self.stride = layer.kernel_size[0], layer.stride[0]
        self.product = Int8Linear(layer.weight.transpose(1, 2).flatten(1), layer.bias, narrow)

    def forward(self, signal: Tensor) -> Tensor:
        rows = signal[0].T.contiguous()
        count, channels = (len(rows) - self.width) // self.stride + 1, rows.shape[1]
        patches = rows.as_strided((count, self.width * channels), (self.stride * channels, 1))
        return torch.cat([self.product(part) for part in patches.split(_FRAMES)]).T[None]


@cache
def _saturates() -> bool:
    """Processors without VNNI add pairs of products in 16 bits, which eight-bit inputs overflow."""
    ones = torch.ones(32, 64)
    return not torch.allclose(Int8Linear(ones, None, False)(ones), torch.tensor(64.0), rtol=0.02)


def _is_large_and_plain(layer: nn.Conv1d) -> bool:
    plain = (layer.groups, layer.padding, layer.dilation) == (1, (0,), (1,))
    return plain and layer.in_channels >= _LEAST_INPUTS


def quantize(encoder: nn.Module) -> None:
    """Replace the large layers of an encoder that is given one utterance at a time."""
    if torch.backends.quantized.engine not in ("fbgemm", "x86"):
        return
    for parent in list(encoder.modules()):
        # WavLM's attention hands its layers' weights to a function, and never calls the layers.
        if hasattr(parent, "torch_multi_head_self_attention"):
            continue
        for name, layer in list(parent.named_children()):
            if type(layer) is nn.Linear and layer.in_features >= _LEAST_INPUTS:
                setattr(parent, name, Int8Linear(layer.weight, layer.bias, _saturates()))
            elif type(layer) is nn.Conv1d and _is_large_and_plain(layer):
                setattr(parent, name, Int8Convolution(layer, _saturates()))
