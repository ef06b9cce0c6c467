"""Topic language models on documents that no model has seen, and the classifier's F1."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from evaluation import Evaluation, markdown, training_texts
from sklearn.metrics import f1_score

from orchestrator.formats.manifests import read_corpus
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.lm.adaptation import known_logprobs
from orchestrator.lm.adapter import Adapter
from orchestrator.lm.collection import Collection, by_label
from orchestrator.lm.ngram import END, UNK
from orchestrator.lm.topics import Topics, encode_document, topic_path
from orchestrator.records import Array, Segment
from orchestrator.systems.base import Pass
from orchestrator.text.documents import Document, find_text_files, read_documents
from orchestrator.text.tokenised import tokenise
from orchestrator.training.language import LanguageSettings, build_language
from orchestrator.training.topics import build_topics

EVERY = 10  # of each topic's documents, one in so many is held out
METHOD = f"""\
Every {EVERY}th document of each topic is held out of the vocabulary, the general 4-gram (default
settings), the topic models and the classifier. A document stands for a snippet and its sentences
for utterances; the classifier gives the topics. "Whole" adapts on the text that is scored, as a
pass does on its own hypothesis. "Unseen half" adapts on a document's first half and scores the
second. F1 is the mean over topics; the lone sentences are the first three of each document."""


def table(run: Evaluation) -> str:
    texts, held = [], {}
    for path in find_text_files(training_texts(run.data)):
        documents = list(read_documents([path]))
        topics = by_label([document.topic for document in documents])
        if not (
            out := {place for places in topics.values() for place in places[EVERY - 1 :: EVERY]}
        ):
            texts.append(path)
            continue
        name = path.name.partition(".")[0]
        kept = [document for place, document in enumerate(documents) if place not in out]
        texts.append(write(run.out / f"topics/kept/{name}.jsonl", kept))
        held[name] = write(
            run.out / f"topics/held/{name}.jsonl", [documents[p] for p in sorted(out)]
        )
    if not held:
        return ""
    store = Store(run.store)
    transcripts = [
        text for recording in read_corpus(run.split("train")) for text in recording.texts
    ]
    language = build_language(run.lang, transcripts, texts, LanguageSettings(), store)
    topics = build_topics([Pass("topic", lm="topic")], language, transcripts, texts, None, store)
    rows = [
        [name, *measure(store.run(tokenise, path, run.lang, None), language, topics, store)]
        for name, path in held.items()
    ]
    header = ["collection", "held out", "topics", "F1, documents", "F1, lone sentences"]
    header += ["perplexity, whole", "perplexity, unseen half"]
    return f"### Topic language models\n\n{markdown(header, rows)}\n\n{METHOD}"


def write(path: Path, documents: Sequence[Document]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(json.dumps(asdict(d)) + "\n" for d in documents), "utf-8")
    return path


def measure(
    documents: Sequence[Document], language: Language, topics: Topics, store: Store
) -> list[str]:
    adapter = Adapter(language.full, topics, Collection.of([]), store)

    def adapt(utterances: Sequence[Array]) -> list:
        return adapter.adapt("topic", [Segment(0, 1)] * len(utterances), utterances)

    by_document, by_sentence, whole, unseen = [], [], [], []
    for document in documents:
        text, label = encode_document(document, language), topic_path(document)
        sentences = np.split(text, np.flatnonzero(text == END)[:-1] + 1)
        by_document.append((label, *topics.classifier.topics([text])))
        by_sentence += [(label, *topics.classifier.topics([s])) for s in sentences[:3]]
        general = known_logprobs(language.full, text)
        whole.append([general, np.concatenate([*map(known_logprobs, adapt(sentences), sentences)])])
        first = text[: len(text) // 2]
        seen = np.count_nonzero(first != UNK)
        unseen.append([general[seen:], known_logprobs(*adapt([first]), text)[seen:]])
    scores = [f1_score(*zip(*p, strict=True), average="macro") for p in (by_document, by_sentence)]
    counts = len(documents), len({label for label, _ in by_document})
    return [*map(str, counts), *(f"{score:.2f}" for score in scores), change(whole), change(unseen)]


def change(pairs: Sequence[Sequence[Array]]) -> str:
    before, after = np.exp(-np.hstack(pairs).mean(axis=1))
    return f"{before:.0f} → {after:.0f} ({after / before - 1:+.1%})"
