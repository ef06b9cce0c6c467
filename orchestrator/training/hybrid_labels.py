"""A hybrid's training frames, its first labels, and the context classes that they give."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from orchestrator.acoustic.hybrid import HMM_STATES
from orchestrator.acoustic.tree import CENTRE, KEYS, STATE, Tree
from orchestrator.frontend.abbot_features import COLUMNS, FRAME_SECONDS
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.records import Array
from orchestrator.training.objectives import reference_phones
from orchestrator.training.tying import ContextStats, acoustic_classes, grow_tree

_BLOCK = 100  # segments whose statistics are gathered at once


@dataclass(frozen=True)
class Labelled:
    versions: Sequence[Array]  # each segment's (versions, frames, DIM); the first is as recorded
    labels: Sequence[Array]  # and its (frames,) context classes

    @property
    def frames(self) -> int:
        return sum(map(len, self.labels))

    def counts(self, classes: int) -> Array:
        labels = np.concatenate(self.labels)
        return np.bincount(labels[labels >= 0], minlength=classes)

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)


def resampled_events(events: Array, frames: int) -> Array:
    """A GMM's alignment at the hybrid's frame rate, with each phone cut into equal states."""
    bounds = reference_phones(events)[1]
    times = ((np.arange(frames) + 0.5) * FRAME_SECONDS * FRAME_RATE).clip(max=len(events) - 0.5)
    phone = np.searchsorted(bounds, times, "right") - 1
    resampled = events[bounds[phone]]
    resampled[:, STATE] = HMM_STATES * (times - bounds[phone]) / np.diff(bounds)[phone]
    return np.asarray(resampled)


def context_classes(
    segments: Sequence[Array],
    events: Sequence[Array],
    phones: int,
    questions: Sequence[Sequence[int]],
    classes: int,
    cross_word: bool,
) -> tuple[Tree, Array]:
    """A tree whose leaves are numbered phone by phone, and the phone of each leaf."""

    def statistics(block: slice) -> ContextStats:
        frames = np.concatenate(segments[block])[:, COLUMNS["plp"]].astype(np.float32)
        both = np.hstack([frames, np.gradient(frames, axis=0)])
        return ContextStats.of(np.concatenate(events[block]), both)

    blocks = (slice(first, first + _BLOCK) for first in range(0, len(segments), _BLOCK))
    stats = reduce(operator.add, map(statistics, blocks))
    tree = grow_tree(
        stats,
        [*questions, *acoustic_classes(stats, phones, HMM_STATES)],
        phones=phones,
        states=HMM_STATES,
        leaves=classes,
        cross_word=cross_word,
        by_phone=True,
    )
    # A leaf either has frames, or is all that there is of a state that was never heard.
    bare = np.zeros((phones * HMM_STATES, KEYS), stats.events.dtype)
    bare[:, CENTRE], bare[:, STATE] = np.divmod(np.arange(len(bare)), HMM_STATES)
    known, phone_of = np.vstack([bare, stats.events]), np.zeros(tree.leaves, np.int32)
    phone_of[tree.classify(known)] = known[:, CENTRE]
    order, yes, is_leaf = np.argsort(phone_of, kind="stable"), tree.yes.copy(), tree.key < 0
    yes[is_leaf] = np.argsort(order)[yes[is_leaf]]
    return replace(tree, yes=yes), phone_of[order]
