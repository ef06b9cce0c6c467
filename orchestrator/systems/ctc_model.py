"""A Hugging Face CTC checkpoint: frame scores for its units, and the spelling of words in them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.records import Array, Segment
from orchestrator.systems.icefall_model import IcefallModel
from orchestrator.systems.torch_checkpoint import TorchCheckpoint

_LEAST_SAMPLES = SAMPLE_RATE // 10  # shorter input is narrower than the convolutions


class CtcModel(TorchCheckpoint):
    def __init__(self, name: str, device: str, threads: int) -> None:
        super().__init__(name, device, threads)
        config = self.load("AutoConfig")
        if not any(kind.endswith("ForCTC") for kind in config.architectures or ()):
            raise CrosspassError(f"{name}: it is not a CTC model. Name one, or change `kind`.")
        self.tokenizer = self.load("AutoTokenizer")
        self.extractor = self.load("AutoFeatureExtractor")
        if self.extractor.sampling_rate != SAMPLE_RATE:
            raise CrosspassError(f"{name}: it is not for 16 kHz audio. Name a model that is.")
        # The model's outputs in the order of our columns, in which the blank comes first.
        self.outputs = sorted(range(config.vocab_size), key=lambda i: i != config.pad_token_id)
        names = self.tokenizer.convert_ids_to_tokens(self.outputs)
        markers = set(self.tokenizer.all_special_tokens)
        self.columns = {unit: i for i, unit in enumerate(names) if i and unit not in markers}
        between = getattr(self.tokenizer, "word_delimiter_token", None)
        self.delimiter = names.index(between) if between in names else None

    def spell(self, words: Iterable[str]) -> dict[str, list[int]]:
        """The columns for each word that can be written in the model's units; spaces are kept."""
        upper = sum(map(str.isupper, self.columns)) > sum(map(str.islower, self.columns))
        letters = sum(len(unit) == 1 for unit in self.columns) > 0.9 * len(self.columns)
        split = list if letters else self.tokenizer.tokenize
        spellings = {}
        for word in words:
            units: list[int | None] = []
            for part in (word.upper() if upper else word).split():
                units += map(self.columns.get, split(part))
                if self.delimiter is not None and letters and self._has_spaces:
                    units.append(self.delimiter)
            if units and None not in units:
                spellings[word] = [unit for unit in units if unit is not None]
        return spellings

    @cached_property
    def _has_spaces(self) -> bool:
        """A model with thousands of letters writes Chinese, and parts no words."""
        return len(self.columns) < 1000

    @cached_property
    def network(self) -> Any:
        return self.load_network("AutoModelForCTC")

    def read(self, scores: Array) -> str:
        """The likeliest unit of each frame, as text: words as the model itself spells them."""
        best = scores.argmax(axis=1)
        return str(self.tokenizer.decode(np.array(self.outputs)[best].tolist()))

    def scores(self, samples: Array) -> Array:
        """(frames, units) log probabilities, with the blank in column 0."""
        samples = np.pad(samples, (0, max(_LEAST_SAMPLES - len(samples), 0)))
        inputs = self.extractor(samples, sampling_rate=SAMPLE_RATE, return_tensors="pt")
        logits = self.network(**inputs.to(self.device)).logits[0]
        return np.asarray(logits[:, self.outputs].float().log_softmax(-1).cpu().numpy())


def frame_scores(model: CtcModel | IcefallModel, audio: Audio, segment: Segment) -> Array:
    return model.scores(audio.read(segment.start, segment.end))
