"""The schedule of discriminative training: fMPE, then MPE or MMI on its features."""

from __future__ import annotations

import logging
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.sparse import csr_matrix

from orchestrator.acoustic import estimation
from orchestrator.acoustic.extended_baum_welch import DiscriminativeStats, update_ebw
from orchestrator.acoustic.fmpe import CONTEXTS, Fmpe, projection_gradient
from orchestrator.acoustic.gmm_hmm import GmmHmm
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.acoustic.tree import NOISE
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import progress
from orchestrator.lexicon.language import Language
from orchestrator.records import Array
from orchestrator.training import differentials
from orchestrator.training.denominators import add_denominators
from orchestrator.training.differentials import Criterion
from orchestrator.training.gmm import Alignments, Phonetics, resume
from orchestrator.training.objectives import Competitors, reference_phones
from orchestrator.training.parts import Changes, Part
from orchestrator.training.shards import Shard
from orchestrator.training.trainer import Trainer
from orchestrator.training.tying import sum_by

log = logging.getLogger(__name__)

_FMPE_FRAMES_PER_GAUSSIAN = 2000
_LARGEST_STEP = 1.0  # of an element of M, in standard deviations of the features
_FMPE_LEAST_FRAMES = 20  # a Gaussian seen this little takes half steps
_SPARSE = ("data", "indices", "indptr")  # the arrays in which a part keeps its fMPE posteriors


@dataclass(frozen=True)
class DiscriminativeSettings:
    """A recipe's system of `kind: discriminative`."""

    start: str = ""  # the maximum-likelihood system
    objective: str = "mpe"
    boost: float = 0.0
    fmpe_iterations: int = 3
    fmpe_step: float = 0.2  # the part of the way to a perfect objective that the first step aims at
    iterations: int = 4
    smoothing: float = 30.0  # frames of I-smoothing
    lm_weight: float = 24.0  # divides the acoustic scores of the lattices

    def __post_init__(self) -> None:
        if self.objective not in ("mpe", "mmi"):
            raise CrosspassError(f"objective={self.objective} is unknown. Use mpe or mmi.")
        if self.lm_weight <= 0 or min(self.fmpe_iterations, self.iterations, self.smoothing) < 0:
            raise CrosspassError("lm_weight must be above 0, and no count below. Raise them.")


class _Lattices:
    """An objective over the denominator lattices of a trainer's parts."""

    def __init__(self, trainer: Trainer, criterion: Criterion) -> None:
        def units(part: Part) -> int:
            spans = (slice(c.begin, c.begin + c.lattice.frames.max()) for c in _competitors(part))
            if criterion.objective == "mmi":
                return int(sum(span.stop - span.start for span in spans))
            return sum(np.count_nonzero(reference_phones(part.events[s])[0] > NOISE) for s in spans)

        self.trainer, self.criterion = trainer, criterion
        # MPE's objective is reported for a reference phone, and MMI's for a frame.
        self.units = trainer.total(units)

    def statistics(self, label: str, *, keep_direct: bool = False) -> DiscriminativeStats:
        """With `keep_direct`, each part also gets the "direct" differential of its frames."""
        mixtures, tree, criterion = self.trainer.mixtures, self.trainer.tree, self.criterion

        def of_part(part: Part) -> tuple[Changes, DiscriminativeStats]:
            reference = tree.classify(part.events.clip(0))
            value, occupancy = differentials.occupancies(
                mixtures, part.features, reference, _competitors(part), criterion
            )
            stats = differentials.discriminative_stats(value, occupancy, part.features)
            if not keep_direct:
                return {}, stats
            direct = differentials.direct_differential(mixtures, occupancy, part.features)
            return {"direct": direct}, stats

        stats = reduce(operator.add, self.trainer.changing(of_part))
        log.info("%s: the objective is %.4f", label, stats.objective / max(self.units, 1))
        return stats


def _competitors(part: Part) -> list[Competitors]:
    return list(part.read("lattices", list[Competitors]))


def train_discriminative(
    shards: Sequence[Shard],
    model: GmmHmm,
    alignments: Alignments,
    settings: DiscriminativeSettings,
    language: Language,
    store: Store,
) -> GmmHmm:
    """`model` with discriminative mixtures added. Its own stay, for estimating fMLLR."""
    if not settings.fmpe_iterations + settings.iterations:
        return model
    lexicon, words = language.lexicon_of(model.phones), language.pruned.words
    trainer = resume(shards, model, alignments, Phonetics.of(lexicon, words), store)
    scale, fmpe = 1 / settings.lm_weight, None
    add_denominators(trainer, model, lexicon, words, scale)
    if settings.fmpe_iterations:
        fmpe = _train_fmpe(_Lattices(trainer, Criterion("mpe", 0.0, scale)), settings)
    lattices = _Lattices(trainer, Criterion(settings.objective, settings.boost, scale))
    with progress(settings.objective.upper(), settings.iterations) as advance:
        for iteration in range(settings.iterations):
            stats = lattices.statistics(
                f"{settings.objective.upper()}, before step {iteration + 1}"
            )
            prior = estimation.update(trainer.mixtures, trainer.statistics())
            trainer.mixtures = update_ebw(trainer.mixtures, stats, prior, settings.smoothing)
            advance()
    return replace(model, fmpe=fmpe, discriminative=trainer.mixtures)


def _train_fmpe(lattices: _Lattices, settings: DiscriminativeSettings) -> Fmpe:
    """Leaves the trainer with the transformed features, and mixtures re-estimated on them."""
    trainer = lattices.trainer
    size = max(8, trainer.frames // _FMPE_FRAMES_PER_GAUSSIAN)
    gaussians, dim = _posterior_gaussians(trainer, size), trainer.mixtures.means.shape[1]
    fmpe = Fmpe(gaussians, np.zeros((len(gaussians.weights), len(CONTEXTS), dim), np.float32))

    def find_posteriors(part: Part) -> tuple[Changes, Array]:
        own = fmpe.posteriors(part.features)
        return {name: getattr(own, name) for name in _SPARSE}, np.asarray(own.sum(axis=0))

    def posteriors(part: Part) -> csr_matrix:
        shape = part.shard.frames, len(gaussians.weights)
        return csr_matrix(tuple(map(part.read, _SPARSE)), shape)

    seen = reduce(operator.add, trainer.changing(find_posteriors)).reshape(-1, 1, 1)
    rate = np.sqrt(trainer.mixtures.variances.mean(axis=0)) * seen / (seen + _FMPE_LEAST_FRAMES)
    size_of_step = 0.0

    def step(iteration: int) -> Array:
        nonlocal size_of_step
        stats = lattices.statistics(f"fMPE, before step {iteration + 1}", keep_direct=True)
        mixtures = trainer.mixtures
        indirect = differentials.indirect_coefficients(mixtures, stats, trainer.statistics().counts)

        def gradients(part: Part) -> Array:
            """The gradient, and the sum of its terms' sizes."""
            by_frame, features = part.read("direct"), part.aligned_features
            shares = mixtures.posteriors(features, part.states)[0]
            by_frame[part.aligned] += differentials.feature_differential(shares, indirect, features)
            bounds, own = part.shard.bounds, posteriors(part)
            return np.array(
                [projection_gradient(own, bounds, g) for g in (by_frame, np.abs(by_frame))]
            )

        gradient, magnitude = trainer.total(gradients)
        direction = rate * gradient / (magnitude + 1e-10)
        if not iteration:
            slope = lattices.criterion.acoustic_scale * float((direction * gradient).sum())
            wanted = settings.fmpe_step * max(lattices.units - stats.objective, 0)
            size_of_step = min(wanted / max(slope, 1e-10), _LARGEST_STEP)
        change = replace(fmpe, projection=(size_of_step * direction).astype(np.float32))

        def move(part: Part) -> Changes:
            return {"features": part.features + change.offsets(posteriors(part), part.shard.bounds)}

        trainer.update(move)
        trainer.reestimate()
        return change.projection

    with progress("fMPE", settings.fmpe_iterations) as advance:
        for iteration in range(settings.fmpe_iterations):
            fmpe = replace(fmpe, projection=fmpe.projection + step(iteration))
            advance()
    return fmpe


def _posterior_gaussians(trainer: Trainer, size: int) -> Mixtures:
    """The model's Gaussians, clustered by likelihood into one mixture of at most `size`."""
    moments = trainer.statistics().moments
    moments = moments[moments[:, -1] > 1]
    rng = np.random.default_rng(0)
    clusters = moments[rng.choice(len(moments), min(size, len(moments)), replace=False)]
    floor = 0.05 * estimation.means_and_variances(moments.sum(axis=0))[1]
    for _ in range(6):
        means, variances = estimation.means_and_variances(clusters)
        single = Mixtures.single(means, np.maximum(variances, floor))
        blocks = np.array_split(moments.astype("f4"), 1 + len(moments) // 2000)
        nearest = np.concatenate([(block @ single.natural.T).argmax(axis=1) for block in blocks])
        clusters = sum_by(nearest, moments, len(clusters))[np.unique(nearest)]
    means, variances = estimation.means_and_variances(clusters)
    arrays = clusters[:, -1] / clusters[:, -1].sum(), means, np.maximum(variances, floor)
    return Mixtures(np.array([0, len(means)]), *(array.astype("f4") for array in arrays))
