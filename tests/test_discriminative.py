"""The lattice objectives against enumeration, and their derivatives against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from orchestrator.acoustic import estimation
from orchestrator.acoustic.extended_baum_welch import DiscriminativeStats, update_ebw
from orchestrator.acoustic.fmpe import CONTEXTS, Fmpe, projection_gradient
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.decoding.phone_lattice import PhoneLattice
from orchestrator.training import differentials
from orchestrator.training.differentials import Criterion
from orchestrator.training.objectives import Competitors, phone_accuracy

STATES, DIM, FRAMES = 6, 3, 24  # three phones of two states; frames of an utterance
CRITERIA = [Criterion("mpe", 0, 0.3), Criterion("mmi", 0, 0.3), Criterion("mmi", 0.5, 0.3)]


def utterance(rng, begin):
    """A lattice whose nodes are six frames apart, and the states of a reference path in it."""
    rows = []
    for source, target in [(a, b) for a in range(4) for b in (a + 1, a + 1, a + 2) if b <= 4]:
        phone, middle = rng.integers(3), rng.integers(6 * source + 1, 6 * target)
        states, frames = (2 * phone, 2 * phone + 1), (6 * source, middle, 6 * target)
        rows.append((source, target, phone + 2, np.float32(rng.normal()), states, frames))
    lattice = PhoneLattice(*map(np.array, zip(*rows, strict=True)))
    path = next(paths(lattice))
    accuracy = phone_accuracy(lattice, lattice.phone[path], np.arange(0, FRAMES + 1, 6))
    return Competitors(lattice, accuracy, begin), states_of(lattice, path)


def paths(lattice, node=0):
    if node == lattice.target.max():
        yield []
    for arc in np.flatnonzero(lattice.source == node):
        yield from ([arc, *rest] for rest in paths(lattice, lattice.target[arc]))


def states_of(lattice, path):
    return np.repeat(lattice.states[path].ravel(), np.diff(lattice.frames[path]).ravel())


@pytest.fixture(scope="module")
def corpus():
    rng = np.random.default_rng(0)
    lattices, states = zip(*(utterance(rng, FRAMES * n) for n in range(12)), strict=True)
    states = np.concatenate(states).astype(np.int32)
    features = rng.normal(size=(STATES, DIM))[states] / 2 + rng.normal(size=(len(states), DIM))
    return features.astype("f4"), states, lattices


def maximum_likelihood(features, states):
    parts = [features[states == state].astype("f8") for state in range(STATES)]
    return Mixtures.single(
        np.array([p.mean(0) for p in parts]), np.array([p.var(0) for p in parts])
    )


def enumerated(mixtures, features, states, lattices, criterion):
    """The objective by its definition, in double precision."""
    deviations = (features[:, None].astype("f8") - mixtures.means) ** 2 / mixtures.variances
    scores = (
        -criterion.acoustic_scale
        / 2
        * (deviations + np.log(2 * np.pi * mixtures.variances)).sum(-1)
    )
    total = 0
    for each in lattices:
        frames, lattice = each.begin + np.arange(FRAMES), each.lattice
        accuracy = np.array([each.accuracy[p].sum() for p in paths(lattice)])
        joint = [
            scores[frames, states_of(lattice, p)].sum() + lattice.language[p].sum()
            for p in paths(lattice)
        ]
        if criterion.objective == "mpe":
            total += softmax(joint) @ accuracy
        else:
            total += scores[frames, states[frames]].sum() - logsumexp(
                joint - criterion.boost * accuracy
            )
    return total


def test_phone_accuracy_is_poveys():
    frames = np.array([[0, 5, 10], [0, 5, 10], [5, 9, 15], [10, 12, 14], [0, 5, 10]])
    lattice = PhoneLattice(None, None, np.array([2, 3, 2, 4, 0]), None, None, frames)
    accuracy = phone_accuracy(lattice, np.array([2, 3]), np.array([0, 10, 20]))
    np.testing.assert_allclose(accuracy, [1, 0, 0, -0.6, 0], atol=1e-6)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_objective_is_the_sum_over_all_paths(corpus, criterion):
    mixtures = maximum_likelihood(*corpus[:2])
    value, _ = differentials.occupancies(mixtures, *corpus, criterion)
    assert value == pytest.approx(enumerated(mixtures, *corpus, criterion), abs=1e-3)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_differentials_are_the_finite_differences(corpus, criterion):
    features, states, lattices = corpus
    mixtures = maximum_likelihood(features, states)
    value, occupancy = differentials.occupancies(mixtures, *corpus, criterion)
    stats = differentials.discriminative_stats(value, occupancy, features)
    direct = differentials.direct_differential(mixtures, occupancy, features)
    coefficients = differentials.indirect_coefficients(mixtures, stats, np.bincount(states))
    shares = mixtures.posteriors(features, states)[0]
    indirect = differentials.feature_differential(shares, coefficients, features)

    step = 3e-3 * (
        np.random.default_rng(1).normal(size=features.shape) + features + states[:, None] % 3
    )
    for gradient, model_of in (
        (direct, lambda moved: mixtures),
        (direct + indirect, lambda moved: maximum_likelihood(moved, states)),
    ):
        up, down = (
            enumerated(model_of(x), x, states, lattices, criterion)
            for x in (features + step, features - step)
        )
        predicted = criterion.acoustic_scale * (gradient * step).sum()
        assert predicted == pytest.approx((up - down) / 2, rel=0.01, abs=1e-5)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_extended_baum_welch_raises_the_objective(corpus, criterion):
    features, states, _ = corpus
    prior = estimation.split(maximum_likelihood(features, states), np.full(STATES, 2))
    # The scale used in training: the update's step is made for posteriors that flat.
    criterion = replace(criterion, acoustic_scale=Criterion().acoustic_scale)
    mixtures, values = prior, []
    for _ in range(4):  # the update has no guarantee, and on so few frames it then overshoots
        value, occupancy = differentials.occupancies(mixtures, *corpus, criterion)
        stats = differentials.discriminative_stats(value, occupancy, features)
        mixtures = update_ebw(mixtures, stats, prior, smoothing=1)
        values.append(value)
    assert np.diff(values).min() > 0


def test_without_competitors_the_update_is_maximum_likelihood(corpus):
    best = maximum_likelihood(*corpus[:2])
    start = replace(best, means=best.means + 0.01)
    numerator = estimation.accumulate(start, *corpus[:2])
    nothing = estimation.MixtureStats(0 * numerator.moments)
    for stats, smoothing in ((numerator, 0), (nothing, 50)):
        found = update_ebw(start, DiscriminativeStats(stats, nothing, 0), best, smoothing)
        np.testing.assert_allclose(found.means, best.means, atol=1e-3)
        np.testing.assert_allclose(found.variances, best.variances, atol=1e-3)


def test_the_projections_gradient_is_the_transpose_of_the_transform():
    rng = np.random.default_rng(2)
    single = Mixtures.single(rng.normal(size=(9, DIM)), np.ones((9, DIM)))
    gaussians = replace(single, offsets=np.array([0, 9]))
    fmpe = Fmpe(gaussians, rng.normal(size=(9, len(CONTEXTS), DIM)).astype("f4"))
    features, by_frame = rng.normal(size=(2, 40, DIM)).astype("f4")
    bounds, posteriors = np.array([0, 15, 40]), fmpe.posteriors(features)
    exact = softmax(single.score(features), axis=1)
    exact *= exact >= np.sort(exact)[:, -3:-2]
    np.testing.assert_allclose(posteriors.toarray(), exact / exact.sum(1, keepdims=True), atol=1e-5)
    moved = fmpe.apply(features, bounds) - features
    gradient = projection_gradient(posteriors, bounds, by_frame)
    assert (moved * by_frame).sum() == pytest.approx((gradient * fmpe.projection).sum(), rel=1e-4)
    np.testing.assert_allclose(
        fmpe.apply(features[:15], bounds[:2]), features[:15] + moved[:15], atol=1e-5
    )
