import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.adaptation.fmllr import apply_fmllr, fmllr_stats, prior_stats
from orchestrator.frontend.transforms import (
    LdaStats,
    delta_projection,
    estimate_lda,
    mllt_stats,
    splice,
)
from orchestrator.training.tying import sum_by

DIM = 4


def sample(seed, frames=40_000):
    rng = np.random.default_rng(seed)
    model = Mixtures.single(2 * rng.normal(size=(12, DIM)), rng.uniform(0.1, 3, (12, DIM)))
    states = rng.integers(0, 12, frames).astype(np.int32)
    noise = rng.normal(size=(frames, DIM)) * np.sqrt(model.variances[states])
    mixing = np.eye(DIM) + 0.2 * rng.normal(size=(DIM, DIM))
    return model, states, (model.means[states] + noise).astype("f4"), mixing.astype("f4")


def test_splicing_stays_inside_each_utterance():
    spliced = splice(np.arange(5, dtype="f4")[:, None], np.array([0, 3, 5]), 1)
    assert spliced.tolist() == [[0, 0, 1], [0, 1, 2], [1, 2, 2], [3, 3, 4], [3, 4, 4]]


def test_deltas_are_the_derivatives_of_a_parabola():
    t = np.arange(20, dtype="f4")[:, None]
    features = splice(t**2, np.array([0, 20]), 4) @ delta_projection(1, 4).T
    np.testing.assert_allclose(features[10], [100, 20, 2], atol=1e-3)


def test_lda_is_scikit_learns():
    _, states, frames, mixing = sample(0)
    frames = (frames @ mixing).astype("f8")
    stats = LdaStats(np.bincount(states), sum_by(states, frames, 12), frames.T @ frames)
    theirs = LinearDiscriminantAnalysis(solver="eigen").fit(frames, states).scalings_.T[:2]
    np.testing.assert_allclose(np.abs(estimate_lda(stats, 2)), np.abs(theirs), atol=1e-3)


def test_mllt_undoes_a_mixing_and_never_loses():
    model, states, frames, mixing = sample(1)
    deviations = (frames - model.means[states]) @ mixing.T
    stats = mllt_stats(deviations, 1 / model.variances[states], np.ones(len(states), "f4"))
    objectives = [stats.objective(stats.maximise(sweeps)) for sweeps in range(8)]
    assert np.diff(objectives).min() > -1e-6
    np.testing.assert_allclose(stats.maximise(300) @ mixing, np.eye(DIM), atol=0.03)


def test_fmllr_recovers_a_known_transform_and_then_gains_nothing():
    model, states, frames, mixing = sample(2)
    heard, weights = frames @ mixing.T + np.float32(1.5), np.ones(len(frames))
    posteriors = model.posteriors(frames, states)[0]
    transform = fmllr_stats(model, posteriors, heard, weights).maximise()
    restored = apply_fmllr(transform, heard)
    np.testing.assert_allclose(restored, frames, atol=0.1)
    again = fmllr_stats(model, posteriors, restored, weights)
    assert again.objective(again.maximise()) - again.objective(np.eye(DIM, DIM + 1)) < 1e-5


def test_frames_count_by_their_confidence():
    model, states, frames, _ = sample(3, 600)
    posteriors, weights = model.posteriors(frames, states)[0], np.repeat([0.5, 0.0], 300)
    weighted = fmllr_stats(model, posteriors, frames, weights)
    half = fmllr_stats(model, posteriors[:300], frames[:300], np.ones(300))
    assert weighted.frames == 150
    np.testing.assert_allclose(2 * weighted.quadratic, half.quadratic, rtol=1e-4, atol=1e-2)
    np.testing.assert_allclose(2 * weighted.linear, half.linear, rtol=1e-4, atol=1e-2)


def test_without_speech_the_transform_is_the_identity():
    prior = prior_stats(sample(4, 1)[0])
    np.testing.assert_allclose(prior.maximise(), np.eye(DIM, DIM + 1), atol=1e-4)
