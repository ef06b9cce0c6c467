"""Language model adaptation on the test shows, with any contemporary text in the collection.

Perplexities are of the references' known words, under models adapted on the unadapted transcript.
That holds most of the words that are scored, so a second figure, "unheard", hides every third
segment from the adaptation in turn, and scores just those.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from evaluation import Evaluation, Score, adaptation_texts

from orchestrator.formats.ctm import read_ctm
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.lm.adaptation import known_logprobs
from orchestrator.lm.adapter import Adapter
from orchestrator.lm.blend import Lm
from orchestrator.lm.ngram import encode
from orchestrator.lm.topics import read_collection
from orchestrator.pipeline.model import load_model
from orchestrator.records import Array, Segment
from orchestrator.scoring.reference import load_reference
from orchestrator.text.documents import find_text_files
from orchestrator.text.tokens import join_tokens

Show = tuple[list[Segment], list[Array], list[Array]]  # with the words heard and said in each


def measure_adaptation(
    run: Evaluation, lms: Sequence[str], passes: Sequence[str]
) -> tuple[dict[str, Score], dict[str, list[str]]]:
    """The scores of passes named PASS_LM, and each lm's perplexities. One lm is `general`."""
    texts = adaptation_texts(run.data)
    more = [f"+recipe.passes.{p}_{lm}={{rescore:{p},lm:{lm}}}" for p in passes for lm in lms]
    out = run.transcribe("LM adaptation", *more, recipe=run.recipe, text=texts or None)
    model, store = load_model(run.train()), Store(run.store)
    own = read_collection(find_text_files(texts), model.language, None, store)
    adapter = Adapter(model.language.full, model.topics, own, store)
    shows = read_shows(run.reference, out / f"passes/{passes[-1]}_general.ctm", model.language)
    found = {lm: perplexities(adapter, lm, shows, model.language) for lm in lms}
    return run.score("LM adaptation", out)["passes"], found


def read_shows(reference: Path, transcript: Path, language: Language) -> list[Show]:
    def encoded(texts: Sequence[str]) -> list[Array]:
        return [encode([words], language.full.ids) for words in transcript_words(language, texts)]

    tokens, shows = read_ctm(transcript), []
    for (name, _), track in load_reference(reference).tracks.items():
        lines = [line for line in track if line.is_speech]
        segments = [line.segment for line in lines]
        heard = [
            join_tokens(
                t.text for t in tokens.get(name, ()) if s.start <= (t.start + t.end) / 2 < s.end
            )
            for s in segments
        ]
        shows.append((segments, encoded(heard), encoded([line.text for line in lines])))
    return shows


def perplexities(adapter: Adapter, name: str, shows: list[Show], language: Language) -> list[str]:
    def adapt(segments: list[Segment], heard: list[Array]) -> list[Lm]:
        if name == "general" or not adapter.adapts(name):
            return [language.full] * len(segments)
        return adapter.adapt(name, segments, heard)

    plain, unheard = [], []
    for segments, heard, said in shows:
        plain += map(known_logprobs, adapt(segments, heard), said)
        for turn in range(3):
            rest = [text[:0] if n % 3 == turn else text for n, text in enumerate(heard)]
            unheard += map(known_logprobs, adapt(segments, rest)[turn::3], said[turn::3])
    return [f"{np.exp(-np.concatenate(parts).mean()):.1f}" for parts in (plain, unheard)]
