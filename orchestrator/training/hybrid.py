"""The schedule of a hybrid's training: first labels, networks, realignment, derived systems."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from orchestrator.acoustic.hybrid import Hybrid
from orchestrator.acoustic.recurrent import Device, new_network
from orchestrator.acoustic.tree import STATE
from orchestrator.adaptation.input_network import adapt_hybrid, with_input_networks
from orchestrator.decoding.hybrid_alignment import align_labels
from orchestrator.errors import CrosspassError
from orchestrator.frontend.abbot_features import FRAME_SECONDS
from orchestrator.frontend.perturbation import perturbed_frames
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.records import Array
from orchestrator.segmentation.conditions import focus_conditions
from orchestrator.training.gmm import Phonetics
from orchestrator.training.hybrid_frames import Schedule, train_network
from orchestrator.training.hybrid_labels import Labelled, context_classes, resampled_events
from orchestrator.training.hybrid_mpe import train_mpe
from orchestrator.training.hybrid_settings import HybridSettings
from orchestrator.training.shards import Transcribed

log = logging.getLogger(__name__)

_MOST_VERSIONS = 8  # of a segment
_HOURS_HELD = 45  # of all versions together; a corpus with more than half of this is not perturbed


@dataclass(frozen=True)
class _Speech:
    """The training segments."""

    versions: list[Array]
    words: list[tuple[int, ...]]
    places: list[tuple[int, int]]  # the numbers of recording and segment

    @property
    def recorded(self) -> list[Array]:
        return [versions[0] for versions in self.versions]


def train_hybrid(
    settings: HybridSettings,
    language: Language,
    corpus: Sequence[Transcribed],
    events: Sequence[Sequence[Array]],
    earlier: Mapping[str, Hybrid],
    device: str,
    store: Store,
) -> Hybrid:
    """`events` are a GMM's alignments by recording and segment; with a `start` they are unused."""
    where, phonetics = Device.choose(device), Phonetics.of(language.lexicon, language.pruned.words)
    speech = _speech(settings, corpus, events, store)
    if settings.start is None:
        if not speech.words:
            raise CrosspassError(
                f"focus={settings.focus}: no training segment is in that condition. "
                "Leave focus out, or prepare a corpus with focus labels."
            )
        return _from_nothing(settings, speech, events, phonetics, where, store)
    model, spellings = earlier[settings.start], phonetics.spellings
    if not speech.words:
        log.warning(
            "no training segment is in focus condition %s, so its system is %s as it stands",
            settings.focus,
            settings.start,
        )
        return model
    epochs, rate = settings.schedule
    if settings.method == "mpe":
        inputs = model, speech.versions, speech.words, language, spellings
        return store.run(train_mpe, *inputs, epochs, rate, where)
    labelled = _realigned(model, speech, phonetics, where, store)
    if settings.method == "frames":
        return _trained(model, labelled, Schedule(0, epochs, epochs, rate, True), where, store)
    segments = list(zip(speech.recorded, labelled.labels, strict=True))
    transforms = store.run(adapt_hybrid, model, segments, epochs, rate, where, store.workers)
    return with_input_networks(model, transforms)


def _speech(
    settings: HybridSettings,
    corpus: Sequence[Transcribed],
    events: Sequence[Sequence[Array]],
    store: Store,
) -> _Speech:
    hours = sum(segment.duration for own in corpus for segment in own.segments) / 3600
    count = int(np.clip(_HOURS_HELD // hours, 1, _MOST_VERSIONS))

    def read(number: int) -> dict[tuple[int, int], Array]:
        audio, segments = corpus[number].audio, corpus[number].segments
        found = store.run(perturbed_frames, audio, [(s.start, s.end) for s in segments], count)
        kept = [index for index, versions in enumerate(found) if versions.size]
        if settings.focus:
            conditions = focus_conditions(audio, segments, store)
            kept = [index for index in kept if settings.focus in conditions[index]]
        if not settings.start:
            kept = [index for index in kept if (events[number][index][:1, STATE] >= 0).any()]
        return {(number, index): found[index] for index in kept}

    parts = store.workers.map(read, range(len(corpus)), "features every 16 ms")
    versions = {place: own for part in parts for place, own in part.items()}
    places = list(versions)
    if settings.hours:
        places = [places[index] for index in np.random.default_rng(0).permutation(len(places))]
        ends = FRAME_SECONDS * np.cumsum([versions[place].shape[1] for place in places])
        places = places[: max(1, int(np.searchsorted(ends, 3600 * settings.hours)))]
    return _Speech([versions[p] for p in places], [corpus[r].words[s] for r, s in places], places)


def _from_nothing(
    settings: HybridSettings,
    speech: _Speech,
    events: Sequence[Sequence[Array]],
    phonetics: Phonetics,
    device: Device,
    store: Store,
) -> Hybrid:
    pairs = zip(speech.places, speech.recorded, strict=True)
    first = [resampled_events(events[r][s], len(frames)) for (r, s), frames in pairs]
    classes = settings.classes or round(0.75 * math.sqrt(sum(map(len, first))))
    inputs = speech.recorded, first, phonetics.phones, phonetics.classes
    tree, phone_of = store.run(context_classes, *inputs, classes, settings.cross_word)
    labelled = Labelled(speech.versions, [tree.classify(own) for own in first])
    model = Hybrid((), tree, phone_of, labelled.counts(tree.leaves))
    shape = settings.cell, settings.width, settings.layers, model.module_sizes
    names = dict.fromkeys(settings.networks)
    model = replace(model, networks=tuple(new_network(name, *shape) for name in names))
    epochs, rate = settings.schedule
    edges = np.unique(np.linspace(0, epochs, settings.realignments + 2).astype(int)).tolist()
    for begin, end in pairwise(edges):
        if begin:
            labelled = _realigned(model, speech, phonetics, device, store)
        schedule = Schedule(begin, end, epochs, rate, settings.joint)
        model = _trained(model, labelled, schedule, device, store)
    return model


def _realigned(
    model: Hybrid, speech: _Speech, phonetics: Phonetics, device: Device, store: Store
) -> Labelled:
    inputs = model, phonetics.spellings, speech.recorded, speech.words
    return Labelled(speech.versions, store.run(align_labels, *inputs, device, store.workers))


def _trained(
    model: Hybrid, labelled: Labelled, schedule: Schedule, device: Device, store: Store
) -> Hybrid:
    """Each network is a job of its own."""
    bare = replace(model, networks=(), counts=labelled.counts(model.tree.leaves))
    networks = store.workers.map(
        lambda network: store.run(train_network, network, bare, labelled, schedule, device),
        model.networks,
    )
    return replace(bare, networks=tuple(networks))
