import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm

from orchestrator.acoustic import estimation
from orchestrator.acoustic.fastmath import exp_negative
from orchestrator.acoustic.mixtures import Mixtures


def random_mixtures(rng, states, dim):
    sizes = rng.integers(1, 9, states)
    weights = np.concatenate([rng.dirichlet(np.full(size, 3)) for size in sizes])
    shape = (sizes.sum(), dim)
    arrays = weights, rng.normal(size=shape), rng.uniform(0.3, 2, shape)
    return Mixtures(np.concatenate([[0], np.cumsum(sizes)]), *(a.astype("f4") for a in arrays))


def test_scores_are_scipys_over_several_tiles():
    rng = np.random.default_rng(0)
    mixtures, frames = random_mixtures(rng, 200, 5), 3 * rng.normal(size=(500, 5)).astype("f4")
    densities = norm.logpdf(frames[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(-1)
    joint = np.split(densities + np.log(mixtures.weights), mixtures.offsets[1:-1], axis=1)
    expected = np.column_stack([logsumexp(part, axis=1) for part in joint])
    np.testing.assert_allclose(mixtures.score(frames), expected, rtol=2e-5)
    chosen = np.array([150, 3, 77])
    np.testing.assert_allclose(mixtures.score(frames, chosen), expected[:, chosen], rtol=2e-5)

    states = rng.integers(0, 200, 500).astype(np.int32)
    posteriors, likelihoods = mixtures.posteriors(frames, states)
    np.testing.assert_allclose(likelihoods, expected[np.arange(500), states], rtol=2e-5)
    exact = np.exp(
        np.hstack(joint) - likelihoods[:, None],
        where=mixtures.owners == states[:, None],
        out=np.zeros(densities.shape),
    )
    np.testing.assert_allclose(posteriors.toarray(), exact, atol=5e-3)


def test_likelihood_never_falls_and_a_known_mixture_is_recovered():
    rng = np.random.default_rng(1)
    centres = np.array([[-4.0, 0], [0, 5], [4, 0]])
    frames = (centres[rng.choice(3, 6000, p=[0.2, 0.3, 0.5])] + rng.normal(size=(6000, 2))).astype(
        "f4"
    )
    states = np.zeros(6000, np.int32)
    mixture, likelihoods = estimation.fit_mixture(frames, 3, iterations=20), []
    for _ in range(60):
        stats = estimation.accumulate(mixture, frames, states)
        likelihoods.append(stats.likelihood_per_frame)
        mixture = estimation.update(mixture, stats)
    assert np.diff(likelihoods).min() > -1e-5
    order = np.argsort(mixture.means[:, 0])
    np.testing.assert_allclose(mixture.means[order], centres, atol=0.1)
    np.testing.assert_allclose(mixture.weights[order], [0.2, 0.3, 0.5], atol=0.02)
    np.testing.assert_allclose(mixture.variances, 1, atol=0.15)


def test_statistics_add_up():
    rng = np.random.default_rng(2)
    mixtures, frames = random_mixtures(rng, 4, 3), rng.normal(size=(300, 3)).astype("f4")
    states = rng.integers(0, 4, 300).astype(np.int32)
    halves = [estimation.accumulate(mixtures, frames[s], states[s]) for s in np.s_[:100, 100:]]
    whole = estimation.accumulate(mixtures, frames, states)
    np.testing.assert_allclose((halves[0] + halves[1]).moments, whole.moments, atol=1e-3)


def test_statistics_are_the_weighted_sums_of_frames_and_their_squares():
    rng = np.random.default_rng(3)
    mixtures, frames = random_mixtures(rng, 4, 3), rng.normal(size=(300, 3)).astype("f4")
    shares = mixtures.posteriors(frames, rng.integers(0, 4, 300))[0]
    expected = shares.toarray().T @ np.column_stack([frames, frames**2, np.ones(300)])
    for form in (shares, shares.tocoo()):
        found = estimation.MixtureStats.of(form, frames).moments
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_the_fast_exponential_is_the_true_one():
    x = np.linspace(-60, 0, 5001, dtype="f4")
    np.testing.assert_allclose(list(map(exp_negative, x)), np.exp(x.astype("f8")), rtol=1e-5)


def test_splitting_keeps_each_states_weight_and_mean():
    mixtures = random_mixtures(np.random.default_rng(3), 20, 3)
    held = np.diff(mixtures.offsets)
    grown = estimation.split(mixtures, np.full(20, 6))
    np.testing.assert_array_equal(np.diff(grown.offsets), np.clip(6, held, 2 * held))
    before, after = (
        np.add.reduceat(m.weights[:, None] * np.c_[m.means, np.ones(len(m.means))], m.offsets[:-1])
        for m in (mixtures, grown)
    )
    np.testing.assert_allclose(after, before, atol=1e-5)


def test_gaussians_are_allotted_by_occupancy_within_what_the_frames_allow():
    assert estimation.allot(np.array([0, 60, 10_000, 160_000]), 33).tolist() == [1, 2, 10, 20]
