"""The schedule of GMM-HMM training: flat start, triphones, LDA and MLLT, speaker adaptation."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.acoustic.gmm_hmm import FrontEnd, GmmHmm, Speech
from orchestrator.acoustic.tree import Tree
from orchestrator.decoding.hmm_graph import Topology
from orchestrator.decoding.word_graph import Spellings
from orchestrator.frontend.features import FeatureSettings
from orchestrator.frontend.transforms import delta_projection
from orchestrator.jobs.kept import Kept
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import progress
from orchestrator.lexicon.lexicon import Lexicon
from orchestrator.records import Array
from orchestrator.training.gmm_settings import GmmSettings
from orchestrator.training.shards import Shard
from orchestrator.training.tandem import train_tandem
from orchestrator.training.trainer import Trainer
from orchestrator.training.tying import monophone_tree

log = logging.getLogger(__name__)

HMM_STATES = 3
_DELTA_CONTEXT = 4
_FLAT_START_FRAMES = 400_000
_FLAT_START_ROUNDS = 16


@dataclass(frozen=True)
class Phonetics:
    """What acoustic training needs to know of a lexicon."""

    spellings: Spellings
    phones: int
    classes: tuple[tuple[int, ...], ...]
    topology: Topology

    @classmethod
    def of(cls, lexicon: Lexicon, words: Sequence[str]) -> Phonetics:
        number = {phone: index for index, phone in enumerate(lexicon.phones)}
        classes = tuple(tuple(number[phone] for phone in group) for group in lexicon.questions)
        lengths = np.array([lexicon.states.get(phone, HMM_STATES) for phone in lexicon.phones])
        topology = Topology.left_to_right(lengths if lexicon.states else HMM_STATES)
        spellings = Spellings.of(words, lexicon.pronunciations, lexicon.phones)
        return cls(spellings, len(number), classes, topology)


@dataclass(frozen=True)
class Alignments:
    """The event of every frame of each shard, and the tree that they were made with."""

    events: list[Kept[Array]]
    tree: Tree
    failed: list[str]  # the places of the utterances that have none
    doubtful: tuple[str, ...] = ()  # and of those that fit far worse than their speaker's others


def new_trainer(
    shards: Sequence[Shard], phonetics: Phonetics, store: Store, start: Alignments | None = None
) -> Trainer:
    topology = phonetics.topology
    trainer = Trainer(shards, phonetics.spellings, topology, store, start.events if start else None)
    trainer.use_tree(start.tree if start else monophone_tree(phonetics.phones, topology.states))
    return trainer


def resume(
    shards: Sequence[Shard],
    model: GmmHmm,
    alignments: Alignments | None,
    phonetics: Phonetics,
    store: Store,
) -> Trainer:
    """A trainer that goes on from `model`. Speech that it was not trained on is aligned first."""
    trainer = new_trainer(shards, phonetics, store, alignments)
    trainer.use_tree(model.tree)
    trainer.use_front_end(model.front_end)
    if alignments is None:
        trainer.mixtures = model.unadapted or model.mixtures
        trainer.align(label="aligning")
    trainer.mixtures = model.mixtures
    for _ in range(3 if model.unadapted else 0):
        trainer.fmllr()
    return trainer


def _alignments(trainer: Trainer, label: str) -> Alignments:
    failed, store = trainer.align(label=label), trainer.store
    events = list(trainer.each(lambda part: store.put(part.events)))
    return Alignments(events, trainer.tree, failed, trainer.doubtful())


def _deltas(features: FeatureSettings) -> FrontEnd:
    return FrontEnd(features, _DELTA_CONTEXT, delta_projection(features.dim, _DELTA_CONTEXT))


def _growth(trainer: Trainer, gaussians: int, steps: int) -> list[int]:
    sizes = np.geomspace(trainer.tree.leaves, max(gaussians, trainer.tree.leaves), steps + 1)
    return [round(size) for size in sizes[1:]]


def flat_start(
    shards: Sequence[Shard], features: FeatureSettings, phonetics: Phonetics, store: Store
) -> Alignments:
    """Train monophones on a sample of the corpus, from no alignments at all; align all of it."""
    frames = np.cumsum([shard.frames for shard in shards])
    count = 2 * (1 + int(np.searchsorted(frames, _FLAT_START_FRAMES)) // 2)
    sample = new_trainer(shards[:count], phonetics, store)
    sample.use_front_end(_deltas(features))
    sample.align(flat=True)
    sample.start_mixtures()
    sizes = [0] * 4 + _growth(sample, 600 + sample.tree.leaves, _FLAT_START_ROUNDS - 4)
    with progress("monophones", len(sizes)) as advance:
        for size in sizes:
            sample.align()
            sample.reestimate(size)
            sample.reestimate()
            advance()
    whole = new_trainer(shards, phonetics, store)
    whole.use_front_end(sample.front_end)
    whole.mixtures = sample.mixtures
    return _alignments(whole, "aligning with monophones")


def first_triphones(
    shards: Sequence[Shard],
    features: FeatureSettings,
    phonetics: Phonetics,
    start: Alignments,
    store: Store,
) -> Alignments:
    """Sharpen the monophones' alignments with a small triphone model on delta features."""
    trainer = new_trainer(shards, phonetics, store, start)
    trainer.use_front_end(_deltas(features))
    states, gaussians = GmmSettings().sizes(trainer.frames // 4)
    trainer.tie_states([states], phonetics.phones, phonetics.classes)
    for step, size in enumerate(_growth(trainer, gaussians // 2, 6)):
        if step == 3:
            trainer.align(label="aligning with triphones")
        trainer.reestimate(size)
    return _alignments(trainer, "aligning with triphones")


def full_system(
    shards: Sequence[Shard],
    front_end: FrontEnd,
    settings: GmmSettings,
    phonetics: Phonetics,
    start: Alignments,
    store: Store,
) -> tuple[GmmHmm, Alignments]:
    """Estimate LDA and MLLT, then a new tree and mixtures; with `sat`, on adapted frames."""
    trainer = new_trainer(shards, phonetics, store, start)
    states, gaussians = settings.sizes(trainer.frames)
    if settings.transform == "deltas":
        deltas = delta_projection(front_end.settings.dim, front_end.context)
        trainer.use_front_end(replace(front_end, projection=deltas))
    else:
        trainer.lda(front_end, settings.dim, settings.tandem)
    trainer.start_mixtures()
    with progress(f"{front_end.settings.kind} system", 26) as advance:
        for step, size in enumerate(_growth(trainer, gaussians // 4, 8)):
            trainer.reestimate(size)
            if step in (0, 1, 3, 5) and settings.transform == "mllt":
                trainer.mllt()
            elif step >= 6 and settings.sat:
                trainer.fmllr()
            advance()
        trainer.reestimate()
        trainer.align()
        sizes = sorted({states, states * settings.weight_sets})
        context = settings.width, settings.cross_word
        finest = trainer.tie_states(sizes, phonetics.phones, phonetics.classes, *context)
        for step, size in enumerate(_growth(trainer, gaussians, 14) + [0] * 4):
            trainer.reestimate(size)
            if step in (3, 9) and settings.sat:
                trainer.fmllr()
            elif step == 6:
                trainer.align()
            elif step == 13:
                alignments = _alignments(trainer, "")
            advance()
    if settings.weight_sets > 1:
        trainer.share_gaussians(finest)
        for _ in range(2):
            trainer.reestimate()
            alignments = _alignments(trainer, "")
        trainer.reestimate()
    model = GmmHmm(trainer.front_end, phonetics.topology.states, trainer.tree, trainer.mixtures)
    model = replace(model, phones=settings.phones, lengths=phonetics.topology.lengths)
    if settings.sat:
        trainer.unadapt()
        trainer.reestimate()
        model = replace(model, unadapted=trainer.mixtures)
    return model, alignments


def train_gmm(
    shards: Sequence[Shard],
    front_end: FrontEnd,
    settings: GmmSettings,
    phonetics: Phonetics,
    start: Alignments | None,
    store: Store,
) -> tuple[GmmHmm, Alignments, Sequence[Shard]]:
    """A maximum-likelihood system, and the shards as it hears them. Each stage is a stored job."""
    features = front_end.settings
    if start is None:
        start = store.run(flat_start, shards, features, phonetics, store)
        start = store.run(first_triphones, shards, features, phonetics, start, store)
    if settings.tandem and not settings.encoder:
        inputs = shards, start.events, start.tree, settings.tandem
        front_end = replace(front_end, tandem=store.run(train_tandem, *inputs, store.workers))
        shards = store.workers.map(
            lambda own: replace(own, speech=store.keep(_with_tandem, front_end, own.speech)), shards
        )
    return *store.run(full_system, shards, front_end, settings, phonetics, start, store), shards


def _with_tandem(front_end: FrontEnd, speech: Kept[Speech]) -> Speech:
    return front_end.append_tandem(speech.load(Speech))
