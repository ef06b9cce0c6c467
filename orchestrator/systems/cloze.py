"""A masked language model's opinion of Chinese characters, given the text on both sides."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.records import Array
from orchestrator.systems.torch_checkpoint import TorchCheckpoint
from orchestrator.text.script import to_simplified
from orchestrator.text.tokens import has_han

_COPIES = 5  # of a sentence; each hides every fifth of the places asked about
_LONGEST = 250  # tokens in one input


class ClozeModel(TorchCheckpoint):
    """BERT or its like, with Han characters as single tokens."""

    def __init__(self, name: str, device: str, threads: int) -> None:
        super().__init__(name, device, threads)
        self.tokenizer = self.load("AutoTokenizer")
        self.ids: dict[str, int] = self.tokenizer.get_vocab()
        written = sorted(token for token in self.ids if len(token) == 1 and has_han(token))
        if len(written) < 1000 or self.tokenizer.mask_token_id is None:
            raise CrosspassError(
                f"{name}: it is no masked language model of Chinese characters. Name one, or null."
            )
        self.outputs = [self.ids[token] for token in written]
        # A traditional character's probability goes to its simplified form.
        simplified, self.columns = np.unique([*map(to_simplified, written)], return_inverse=True)
        self.characters: list[str] = simplified.tolist()

    @cached_property
    def network(self) -> Any:
        """The model with its output layer cut down to the characters."""
        import torch

        network = self.load_network("AutoModelForMaskedLM")
        layer = network.get_output_embeddings()
        layer.weight, layer.bias = (
            torch.nn.Parameter(values[self.outputs], requires_grad=False)
            for values in (layer.weight, layer.bias)
        )
        return network

    def fill(self, tokens: Sequence[str | None], asked: Sequence[int]) -> Array:
        """(asked, characters) probabilities at the places `asked`. None is a token not known."""
        import torch

        marks, mask = self.tokenizer, self.tokenizer.mask_token_id
        ids = [mask if t is None else self.ids.get(t, marks.unk_token_id) for t in tokens]
        result = np.zeros((len(asked), len(self.characters)), np.float32)
        places = np.array(asked, np.int64)
        for first in range(0, len(tokens), _LONGEST):
            rows = np.flatnonzero((places >= first) & (places < first + _LONGEST))
            if not len(rows):
                continue
            sentence = [marks.cls_token_id, *ids[first : first + _LONGEST], marks.sep_token_id]
            copies = torch.tensor([sentence] * min(len(rows), _COPIES))
            hidden = torch.arange(len(rows)) % _COPIES, torch.from_numpy(places[rows] - first + 1)
            copies[hidden] = mask
            shares = self.network(copies.to(self.device)).logits.cpu()[hidden].softmax(-1).numpy()
            for row, own in zip(rows, shares, strict=True):
                result[row] = np.bincount(self.columns, own)
        return result
