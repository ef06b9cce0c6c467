import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from orchestrator.acoustic.estimation import MixtureStats
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.adaptation.mllr import adapt_means, regression_tree
from orchestrator.frontend.audio import load_audio
from orchestrator.frontend.vtln import VoiceModel, choose_warp, train_voice_model

VOWELS = [
    (730, 1090, 2440),
    (270, 2290, 3010),
    (300, 870, 2240),
    (530, 1840, 2480),
    (570, 840, 2410),
]


def vowels(store, folder, shift, seed):
    """Six seconds of whispered vowels, whose formants are `shift` times higher."""
    rng, pieces = np.random.default_rng(seed), []
    for formants in VOWELS * 8:
        piece = rng.normal(size=2400)
        for hertz in (*formants, 3500):
            piece = lfilter(
                [1], [1, -2 * 0.97 * np.cos(np.pi * hertz * shift / 8000), 0.97**2], piece
            )
        pieces.append(0.1 * piece / piece.std())
    soundfile.write(path := folder / f"{seed}.wav", np.concatenate(pieces), 16000)
    return [(load_audio(path, store), 0.0, 6.0)]


def test_the_warp_undoes_a_known_shift_of_the_formants(store, tmp_path):
    voice = train_voice_model(
        [vowels(store, tmp_path, 1, s) for s in range(4)], "plp", store.workers
    )
    for seed, shift in enumerate((0.9, 1.0, 1.12), 10):
        warp = choose_warp(voice, "plp", vowels(store, tmp_path, shift, seed))
        assert warp == pytest.approx(1 / shift, abs=0.025)
    assert choose_warp(voice, "plp", [(vowels(store, tmp_path, 1.12, 20)[0][0], 0, 0.2)]) == 1


def test_the_voice_model_scores_as_scipy_does():
    rng = np.random.default_rng(0)
    whiteners = np.triu(rng.normal(size=(2, 3, 3))) / 3 + np.eye(3)
    voice, frames = (
        VoiceModel(np.array([0.3, 0.7]), rng.normal(size=(2, 3)), whiteners),
        rng.normal(size=(9, 3)),
    )
    densities = [
        multivariate_normal.pdf(frames, m, np.linalg.inv(w @ w.T))
        for m, w in zip(voice.means, whiteners, strict=True)
    ]
    np.testing.assert_allclose(voice.score(frames), np.log(voice.weights @ densities), rtol=1e-4)


@pytest.fixture(scope="module")
def two_classes():
    """Gaussians in two clouds, and a speaker's means: each cloud moved its own way."""
    rng = np.random.default_rng(1)
    cloud = np.arange(400) % 2
    means = rng.normal(size=(400, 3)) + 12 * cloud[:, None]
    matrices, offsets = np.eye(3) + rng.normal(size=(2, 3, 3)) / 5, rng.normal(size=(2, 3))
    moved = np.einsum("gij,gj->gi", matrices[cloud], means) + offsets[cloud]
    return Mixtures.single(means, rng.uniform(0.5, 2, (400, 3))), cloud, moved


def stats_of(means, counts):
    return MixtureStats(counts[:, None] * np.column_stack([means, means**2, np.ones(len(means))]))


def test_the_regression_tree_splits_the_clouds_first_and_has_eight_levels_at_most(two_classes):
    mixtures, cloud, _ = two_classes
    halves = regression_tree(mixtures, np.ones(400, bool), levels=2)
    assert len(set(zip(halves, cloud, strict=True))) == 2
    many = Mixtures.single(np.random.default_rng(0).normal(size=(30_000, 3)), np.ones((30_000, 3)))
    assert set(regression_tree(many, np.arange(30_000) > 0)) == {0, *range(128, 256)}


def test_mllr_recovers_each_class_transform_also_for_unseen_gaussians(two_classes):
    mixtures, _, moved = two_classes
    leaves = regression_tree(mixtures, np.arange(400) > 0)
    adapted = adapt_means(mixtures, leaves, stats_of(moved, 500.0 * (np.arange(400) < 300))).means
    np.testing.assert_allclose(adapted[1:], moved[1:], atol=0.02)
    np.testing.assert_array_equal(adapted[0], mixtures.means[0])


def test_mllr_backs_off_where_speech_is_short(two_classes):
    mixtures, _, moved = two_classes
    leaves, extended = (
        regression_tree(mixtures, np.ones(400, bool)),
        np.c_[mixtures.means, np.ones(400)],
    )
    assert np.array_equal(
        adapt_means(mixtures, leaves, stats_of(moved, np.ones(400))).means, mixtures.means
    )
    shared = adapt_means(mixtures, leaves, stats_of(moved, np.full(400, 5.0))).means
    np.testing.assert_allclose(
        extended @ np.linalg.lstsq(extended, shared, rcond=None)[0], shared, atol=1e-3
    )
    assert np.abs(shared - moved).mean() < np.abs(mixtures.means - moved).mean() / 2
