"""An earlier pass's tokens, as what a trained system adapts on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from orchestrator.adaptation.speaker import Supervision
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.records import Segment
from orchestrator.systems.base import Hypothesis
from orchestrator.text.tokens import join_tokens


def supervision_of(
    language: Language,
    segments: Sequence[Segment],
    hypotheses: Sequence[Hypothesis],
    lengths: Sequence[int],
    frame_rate: float,
) -> list[Supervision]:
    """This lexicon's words, and a confidence for each of a segment's frames."""
    heard = [hypothesis.network.best() for hypothesis in hypotheses]
    sentences = transcript_words(language, [join_tokens([t.text for t in own]) for own in heard])
    ids, targets = language.pruned.ids, []
    for segment, tokens, words, frames in zip(segments, heard, sentences, lengths, strict=True):
        weights = np.zeros(frames, np.float32)
        for token in tokens:
            first, last = (
                max(0, round((t - segment.start) * frame_rate)) for t in (token.start, token.end)
            )
            weights[first:last] = token.confidence
        targets.append(Supervision(tuple(ids[word] for word in words), weights))
    return targets
