"""MAP, corpus weights, semi-continuous states, running fMLLR and the tandem network."""

import itertools

import numpy as np
import pytest

from orchestrator.acoustic.estimation import accumulate, update
from orchestrator.acoustic.gmm_hmm import GmmHmm, Speech
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.acoustic.tree import CENTRE, KEYS
from orchestrator.adaptation.map import map_update
from orchestrator.adaptation.speaker import RunningTransform
from orchestrator.jobs.workers import Workers
from orchestrator.training import tandem
from orchestrator.training.shards import Shard
from orchestrator.training.tying import ContextStats, grow_tree, monophone_tree


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def random_mixtures(rng, states, size, dim=3):
    means = 4 * rng.normal(size=(states * size, dim)).astype("f4")
    weights = np.full(len(means), 1 / size, "f4")
    return Mixtures(size * np.arange(states + 1), weights, means, np.ones_like(means))


def test_map_weighs_the_prior_and_the_frames_by_their_counts(rng):
    prior, frames = random_mixtures(rng, 2, 1), rng.normal(size=(60, 3)).astype("f4")
    stats = accumulate(prior, frames, np.zeros(60, np.int32))
    adapted = map_update(prior, stats, 20)
    mean = (20 * prior.means[0] + frames.sum(axis=0)) / 80
    squares = (20 * (1 + prior.means[0] ** 2) + (frames**2).sum(axis=0)) / 80
    np.testing.assert_allclose(adapted.means, [mean, prior.means[1]], atol=1e-5)
    np.testing.assert_allclose(adapted.variances, [squares - mean**2, [1, 1, 1]], atol=1e-4)
    np.testing.assert_array_equal(map_update(prior, stats, 0).means, update(prior, stats).means)


def test_a_frame_of_weight_three_is_three_frames(rng):
    mixtures, frames = random_mixtures(rng, 2, 3), 3 * rng.normal(size=(50, 3)).astype("f4")
    states, weights = rng.integers(2, size=50, dtype=np.int32), rng.integers(1, 4, 50)
    weighted = accumulate(mixtures, frames, states, weights.astype("f4"))
    repeated = accumulate(mixtures, frames.repeat(weights, 0), states.repeat(weights))
    np.testing.assert_allclose(weighted.moments, repeated.moments, rtol=1e-4, atol=1e-4)
    assert weighted.likelihood == pytest.approx(repeated.likelihood, rel=1e-5)


def test_semi_continuous_states_pool_gaussians_and_keep_their_own_weights(rng):
    codebook = random_mixtures(rng, 1, 2)
    codebook.means[1] = codebook.means[0] + 5
    chosen = (rng.random(4000) < np.repeat([0.1, 0.8], 2000)).astype(int)
    frames = (codebook.means[chosen] + rng.normal(size=(4000, 3))).astype("f4")
    states, shared = np.repeat(np.int32([0, 1]), 2000), codebook.shared_by(np.array([0, 0]))
    pooled = update(codebook, accumulate(codebook, frames, 0 * states))
    tied = update(shared, accumulate(shared, frames, states))
    np.testing.assert_allclose(tied.means, np.tile(pooled.means, (2, 1)), atol=1e-3)
    np.testing.assert_allclose(tied.weights, [0.9, 0.1, 0.2, 0.8], atol=0.03)


def test_a_finer_tree_knows_the_leaf_that_each_of_its_own_came_of(rng):
    events = np.array(list(itertools.product(range(3), range(4), *[range(6)] * 3)), np.int16)
    stats = ContextStats.of(events, rng.normal(size=(len(events), 2)).astype("f4"))
    coarse, fine = (
        grow_tree(stats, [], phones=6, states=3, leaves=n, min_count=4) for n in (20, 70)
    )
    assert (coarse.leaves, fine.leaves) == (20, 70)
    found = coarse.ancestors(fine)[fine.classify(events)]
    np.testing.assert_array_equal(found, coarse.classify(events))


def test_the_running_transform_comes_to_undo_a_distortion(rng):
    tree = monophone_tree(6, 3)
    mixtures = random_mixtures(rng, tree.leaves, 1)
    running, errors = RunningTransform(GmmHmm(None, 3, tree, mixtures)), []
    matrix = np.eye(3) + 0.2 * rng.normal(size=(3, 3))
    for _ in range(8):
        states = rng.integers(tree.leaves, size=1500, dtype=np.int32)
        clean = mixtures.means[states] + rng.normal(size=(1500, 3))
        heard = (clean @ matrix + 1).astype("f4")
        errors.append(np.abs(running.apply(heard) - clean).mean())
        running.learn(heard, states)
    assert errors[-1] < errors[1] < errors[0]
    assert errors[-1] < errors[0] / 10


def test_tandem_features_show_what_only_the_context_tells(rng, monkeypatch, store):
    """The phone is whether the frames before and after differ in sign, which no line separates."""
    monkeypatch.setattr(tandem, "_HIDDEN", (64, 64))
    monkeypatch.setattr(tandem, "_BATCH", 64)
    signs = rng.choice([-1.0, 1.0], (12000, 1))
    features, differ = (50 * signs).astype("f4"), (np.roll(signs, 2) != np.roll(signs, -2))[:, 0]
    events = np.zeros((len(signs), KEYS), np.int16)
    events[:, CENTRE] = 2 + differ
    speech = Speech(features[:10000], np.array([0, 10000]))
    shard = Shard(store.put(speech), speech.bounds, speech.bounds, ((),), ("",))
    labels, tree = store.put(events[:10000]), monophone_tree(4, 3)
    network = tandem.train_tandem([shard], [labels], tree, 2, Workers(1))
    outputs = np.column_stack([network.apply(features[10000:]), np.ones(2000)])
    line = np.linalg.lstsq(outputs, differ[10000:], rcond=None)[0]
    assert np.mean((outputs @ line > 0.5) == differ[10000:]) > 0.95
