"""The steps of maximum-likelihood training. Each reads the shards one by one, on any worker."""

from __future__ import annotations

import logging
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import block_diag

from orchestrator.acoustic import estimation
from orchestrator.acoustic.gmm_hmm import FrontEnd
from orchestrator.acoustic.mixtures import Mixtures, expand
from orchestrator.acoustic.tree import CENTRE, KEYS, NOISE, Tree, narrowed
from orchestrator.adaptation.fmllr import apply_fmllr, fmllr_stats, prior_stats
from orchestrator.decoding.alignment import Aligner
from orchestrator.decoding.hmm_graph import Topology
from orchestrator.decoding.word_graph import Spellings
from orchestrator.errors import CrosspassError
from orchestrator.frontend.transforms import (
    LdaStats,
    TransformStats,
    estimate_lda,
    mllt_stats,
)
from orchestrator.jobs.kept import Kept, spill
from orchestrator.jobs.store import Store
from orchestrator.records import Array
from orchestrator.training.parts import Changes, Part, tied
from orchestrator.training.shards import Shard
from orchestrator.training.tying import ContextStats, acoustic_classes, grow_tree, sum_by

log = logging.getLogger(__name__)
S = TypeVar("S")

_MLLT_FRAMES = 400_000  # are plenty for one square matrix
_DOUBTFUL = 4.0  # robust standard deviations


class Trainer:
    """A model under construction. Each method is one step, and a recipe is a sequence of them."""

    front_end: FrontEnd
    tree: Tree
    mixtures: Mixtures
    occupancy: Array  # frames of each tied state

    def __init__(
        self,
        shards: Sequence[Shard],
        spellings: Spellings,
        topology: Topology,
        store: Store,
        events: Sequence[Kept[Array]] | None = None,
    ) -> None:
        self.spellings, self.topology, self.store = spellings, topology, store
        self._scratch = store.scratch()
        masks = [shard.ignored for shard in shards if shard.ignored is not None]
        self.frames = sum(shard.frames for shard in shards) - sum(map(np.count_nonzero, masks))
        self.parts = [
            Part(shard, {"events": events[index]} if events else {})
            for index, shard in enumerate(shards)
        ]
        if not events:
            self.update(lambda part: {"events": _no_events(part.shard)})

    def __getstate__(self) -> dict[str, Any]:
        """A step that goes to another machine takes the model with it, and not the corpus."""
        return {key: value for key, value in vars(self).items() if key not in ("parts", "_scratch")}

    def each(self, step: Callable[[Part], S], label: str = "") -> Iterator[S]:
        return self.store.workers.spread(lambda part: step(replace(part)), list(self.parts), label)

    def total(self, statistics: Callable[[Part], S]) -> S:
        return reduce(operator.add, self.each(statistics))

    def changing(self, step: Callable[[Part], tuple[Changes, S]], label: str = "") -> Iterator[S]:
        """As `each`, for a step that gives its part new arrays too. It alters none in place."""
        folder = self._scratch.folder

        def spilled(part: Part) -> tuple[dict[str, Kept[Any]], S]:
            changes, result = step(part)
            files = {k: v if isinstance(v, Kept) else spill(v, folder) for k, v in changes.items()}
            return files, result

        for index, (files, result) in enumerate(self.each(spilled, label)):
            self.parts[index] = self.parts[index].changed(files, folder)
            yield result

    def update(self, step: Callable[[Part], Changes], label: str = "") -> None:
        list(self.changing(lambda part: (step(part), None), label))

    def use_front_end(self, front_end: FrontEnd) -> None:
        self.front_end = front_end
        self.update(lambda part: {"features": front_end.project(part.speech)})

    def use_tree(self, tree: Tree) -> None:
        self.tree = tree
        self.update(lambda part: tied(part.shard, part.events, tree))

    def align(self, *, flat: bool = False, label: str = "") -> list[str]:
        """Realign, and return the places of the utterances that cannot be aligned."""
        aligner = Aligner(self.spellings, self.tree, self.topology)

        def align_part(part: Part) -> tuple[Changes, tuple[list[str], int]]:
            failed, shard, rows = [], part.shard, _no_events(part.shard)
            for index, words in enumerate(shard.words):
                begin, end = shard.bounds[index : index + 2]
                if flat:
                    events = aligner.spread(end - begin, words)
                else:
                    events = aligner.align(self.mixtures, part.features[begin:end], words)
                if events is None:
                    failed.append(shard.places[index])
                else:
                    rows[begin:end] = events
            labels = tied(shard, rows, self.tree)
            return {"events": rows, **labels}, (failed, len(labels["aligned"]))

        failures, aligned = zip(*self.changing(align_part, label), strict=True)
        if not any(aligned):
            raise CrosspassError(
                "no training segment could be aligned with its transcript. "
                "Do the transcripts belong to this audio, and is lang= right?"
            )
        return [place for failed in failures for place in failed]

    def start_mixtures(self) -> None:
        """One Gaussian a state; a state without frames gets the Gaussian of all frames."""
        leaves = self.tree.leaves
        moments = self.total(
            lambda part: sum_by(part.states, expand(part.aligned_features), leaves).astype("f8")
        )
        overall = np.tile(moments.sum(axis=0), (leaves, 1))
        start = Mixtures.single(*estimation.means_and_variances(overall))
        self.mixtures = estimation.update(start, estimation.MixtureStats(moments))
        self.occupancy = moments[:, -1]

    def tie_states(
        self,
        sizes: Sequence[int],
        phones: int,
        classes: Sequence[Sequence[int]],
        width: int = 3,
        cross_word: bool = True,
    ) -> Tree:
        """Grow a tree to each of `sizes`. Use the first, and return the last."""
        stats = self.total(
            lambda part: ContextStats.of(
                narrowed(part.events[part.aligned], width), part.aligned_features
            )
        )
        states = self.topology.states
        classes = [*classes, *acoustic_classes(stats, phones, states)]
        trees = [
            grow_tree(
                stats, classes, phones=phones, states=states, leaves=size, cross_word=cross_word
            )
            for size in sizes
        ]
        self.use_tree(trees[0])
        self.start_mixtures()
        return trees[-1]

    def share_gaussians(self, finer: Tree) -> None:
        """Give each leaf of `finer`, which extends the present tree, weights of its own."""
        self.mixtures = self.mixtures.shared_by(self.tree.ancestors(finer))
        self.use_tree(finer)

    def statistics(self) -> estimation.MixtureStats:
        return self.total(
            lambda part: estimation.accumulate(
                self.mixtures, part.aligned_features, part.states, part.weights()
            )
        )

    def doubtful(self) -> tuple[str, ...]:
        """The places of utterances whose speech fits far worse than its speaker's as a rule."""

        def shortfalls(part: Part) -> Array:
            shard, fit = part.shard, np.zeros((len(part.events), 2))
            fit[part.aligned, 1] = part.events[part.aligned, CENTRE] > NOISE
            fit[part.aligned, 0] = self.mixtures.likelihoods(
                part.features, part.aligned, part.states
            )
            fit[:, 0] *= fit[:, 1]
            totals = np.diff(np.vstack([(0, 0), fit.cumsum(axis=0)])[shard.bounds], axis=0)
            heard, result = np.flatnonzero(totals[:, 1]), np.zeros(len(totals))
            means = totals[heard, 0] / totals[heard, 1]
            speakers = np.searchsorted(shard.speakers, shard.bounds[heard], "right")
            for speaker in np.unique(speakers):
                own = speakers == speaker
                result[heard[own]] = np.median(means[own]) - means[own]
            return result

        found = np.concatenate(list(self.each(shortfalls)))
        places = [place for part in self.parts for place in part.shard.places]
        limit = _DOUBTFUL * 1.4826 * np.median(np.abs(found))
        return tuple(places[i] for i in np.argsort(-found, kind="stable") if found[i] > limit > 0)

    def reestimate(self, gaussians: int = 0) -> float:
        """Split up to `gaussians`, take one EM step, and return the log-likelihood before it."""
        if gaussians > len(self.mixtures.weights):
            sizes = estimation.allot(self.occupancy, gaussians)
            self.mixtures = estimation.split(self.mixtures, sizes, seed=gaussians)
        stats = self.statistics()
        self.occupancy = np.add.reduceat(stats.counts, self.mixtures.offsets[:-1])
        self.mixtures = estimation.update(self.mixtures, stats)
        size, likelihood = len(self.mixtures.weights), stats.likelihood_per_frame
        log.debug("%d states, %d Gaussians: %.3f a frame", self.tree.leaves, size, likelihood)
        return likelihood

    def lda(self, front_end: FrontEnd, dim: int, tandem: int) -> None:
        """Project `front_end`'s spliced frames so as to separate the tied states of speech."""

        def statistics(part: Part) -> LdaStats:
            speech = part.speech
            spoken = part.events[part.aligned, CENTRE] > NOISE
            frames = front_end.inputs(speech.features, speech.bounds)[part.aligned[spoken]]
            states, leaves = part.states[spoken], self.tree.leaves
            sums, scatter = sum_by(states, frames, leaves), frames.T @ frames
            return LdaStats(
                np.bincount(states, minlength=leaves), sums.astype("f8"), scatter.astype("f8")
            )

        stats = self.total(statistics)
        spliced = (2 * front_end.context + 1) * front_end.settings.dim
        blocks = [estimate_lda(stats.columns(slice(spliced)), dim)]
        if tandem:
            blocks.append(estimate_lda(stats.columns(slice(spliced, None)), tandem))
        self.use_front_end(replace(front_end, projection=block_diag(*blocks)))

    def mllt(self) -> None:
        """Rotate features and means so that diagonal covariances fit better."""
        stride, mixtures = 1 + self.frames // _MLLT_FRAMES, self.mixtures

        def statistics(part: Part) -> TransformStats:
            spoken = np.flatnonzero(part.events[part.aligned, CENTRE] > NOISE)[::stride]
            features = part.features[part.aligned[spoken]]
            pairs = mixtures.posteriors(features, part.states[spoken])[0].tocoo()
            deviations = features[pairs.row] - mixtures.means[pairs.col]
            return mllt_stats(deviations, 1 / mixtures.variances[pairs.col], pairs.data)

        stats = self.total(statistics)
        dim = len(stats.linear)
        ridge = np.eye(dim) * 1e-6 * stats.frames  # for corpora of a few sentences
        rotation = replace(stats, quadratic=stats.quadratic + ridge).maximise(sweeps=100)
        log.debug(
            "MLLT gains %.3f a frame", stats.objective(rotation) - stats.objective(np.eye(dim))
        )
        self.mixtures = replace(mixtures, means=mixtures.means @ rotation.T)
        self.use_front_end(replace(self.front_end, projection=rotation @ self.front_end.projection))

    def fmllr(self) -> None:
        """Re-estimate each speaker's transform, and give the mixtures the transformed frames."""
        prior = prior_stats(self.mixtures)

        def adapt(part: Part) -> tuple[Changes, float]:
            features, gain = self.front_end.project(part.speech), 0.0
            speakers = part.shard.speakers
            edges = np.searchsorted(part.aligned, speakers)
            for index in range(len(speakers) - 1):
                span = slice(edges[index], edges[index + 1])
                spoken = part.events[part.aligned[span], CENTRE] > NOISE
                frames, states = part.aligned[span][spoken], part.states[span][spoken]
                posteriors = self.mixtures.posteriors(part.features[frames], states)[0]
                weights = np.ones(len(frames))
                stats = prior + fmllr_stats(self.mixtures, posteriors, features[frames], weights)
                transform = stats.maximise()
                identity = np.eye(len(transform), len(transform) + 1)
                gain += len(frames) * (stats.objective(transform) - stats.objective(identity))
                own = slice(speakers[index], speakers[index + 1])
                features[own] = apply_fmllr(transform, features[own])
            return {"features": features}, gain

        log.debug("fMLLR gains %.3f a frame", sum(self.changing(adapt)) / self.frames)

    def unadapt(self) -> None:
        """Move the mixtures to the unadapted features, keeping each frame's Gaussians."""

        def statistics(part: Part) -> tuple[Changes, estimation.MixtureStats]:
            posteriors = self.mixtures.posteriors(part.aligned_features, part.states)[0]
            plain = self.front_end.project(part.speech)
            return {"features": plain}, estimation.MixtureStats.of(posteriors, plain[part.aligned])

        stats = reduce(operator.add, self.changing(statistics))
        self.mixtures = estimation.update(self.mixtures, stats)


def _no_events(shard: Shard) -> Array:
    return np.full((shard.frames, KEYS), -1, np.int16)
