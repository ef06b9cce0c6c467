"""The mixture of n-gram models of the transcripts and of each source of text."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from orchestrator.jobs.kept import Kept
from orchestrator.lexicon.language import Sentences
from orchestrator.lm.mixing import fit_weights, interpolate
from orchestrator.lm.ngram import UNK, NgramModel, encode
from orchestrator.records import Array

log = logging.getLogger(__name__)

Estimator = Callable[[Iterable[Array], int], NgramModel]  # from encoded text and an order
Blocks = Sequence[Kept[Array]]  # of encoded text

_HELD_OUT = 0.1  # share of the transcripts on which the weights are fitted
_TRIAL_ORDER = 3  # of the models that they are fitted with


def hold_out(spoken: Sentences) -> tuple[Sentences, Sentences]:
    """Most of the transcripts, and their last tenth."""
    held = spoken[len(spoken) - int(len(spoken) * _HELD_OUT) :]
    # A prompt that several speakers read must not be on both sides.
    repeated = set(map(tuple, held))
    return [sentence for sentence in spoken if tuple(sentence) not in repeated], held


def mixture_estimator(
    spoken: Sentences,
    text: Blocks,
    parts: Mapping[str, Blocks],
    ids: dict[str, int],
    estimate: Estimator,
) -> Callable[[int], NgramModel]:
    """For any order, a mixture of models: of the transcripts, of those with the encoded `text`,
    and of each of the named `parts`.

    The pooled model stays in beside those of its sources: separate models share no counts,
    and do worse alone.
    """
    rest, held = hold_out(spoken)
    if not parts and not (held and text):
        return lambda order: estimate(chain([encode(spoken, ids)], map(Kept.load, text)), order)

    def components(transcripts: Sentences, order: int) -> Iterator[NgramModel]:
        own = [encode(transcripts, ids)]
        pooled, *others = (map(Kept.load, blocks) for blocks in (text, *parts.values()))
        return (estimate(each, order) for each in (own, chain(own, pooled), *others))

    logprobs = np.stack([model.logprobs(held) for model in components(rest, _TRIAL_ORDER)])
    weights = fit_weights(logprobs[:, encode(held, ids) != UNK]).tolist()
    named = zip(("transcripts", "with the text", *parts), weights, strict=True)
    log.info("Weights of the language models: %s", ", ".join(f"{n} {w:.2f}" for n, w in named))
    return lambda order: interpolate(list(components(spoken, order)), weights)
