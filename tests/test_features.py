import kaldi_native_fbank as knf
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import soundfile

from orchestrator.errors import CrosspassError
from orchestrator.frontend import mvdr, pitch
from orchestrator.frontend.cepstra import all_pole_cepstrum, auditory_spectrum, plp
from orchestrator.frontend.features import FeatureSettings, compute_features
from orchestrator.frontend.spectrum import dither, mel_bank, power_spectrum

BOTH = [FeatureSettings("mfcc", pitch=True), FeatureSettings("plp", pitch=True)]


def vowel(hertz, formants=(600, 1300, 2500)):
    """A buzz that follows a pitch, given for every sample, through resonators."""
    phase = 2 * np.pi * np.cumsum(hertz) / 16000
    wave = sum(np.cos(k * phase) / k for k in range(1, 20))
    wave = wave + np.random.default_rng(0).normal(0, 0.05, len(wave))
    for formant in formants:
        pole = 0.96 * np.exp(2j * np.pi * formant / 16000)
        wave = scipy.signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, wave)
    return (0.3 * wave / np.abs(wave).max()).astype(np.float32)


def test_mfcc_equals_kaldis():
    samples = vowel(np.linspace(100, 250, 16030)) + np.float32(0.05)
    options = knf.MfccOptions()
    options.frame_opts.dither, options.frame_opts.snip_edges, options.use_energy = 0, False, False
    kaldi = knf.OnlineMfcc(options)
    kaldi.accept_waveform(16000, dither(samples))
    kaldi.input_finished()
    expected = [kaldi.get_frame(t) for t in range(kaldi.num_frames_ready)]
    (found,) = compute_features(samples, [FeatureSettings("mfcc")])
    np.testing.assert_allclose(found, expected, atol=0.02)


@pytest.mark.parametrize("warp", [0.8, 0.94, 1.0, 1.2])
def test_warped_mel_bank_equals_kaldis(warp):
    options = knf.MelBanksOptions()
    options.num_bins = 23
    expected = np.array(knf.MelBanks(options, knf.FrameExtractionOptions(), warp).get_matrix())
    np.testing.assert_allclose(mel_bank(warp).T[:, :256], expected[:, :256], atol=1e-4)


@pytest.mark.parametrize("kind", ["mfcc", "plp"])
def test_the_best_warp_undoes_a_shorter_vocal_tract(kind):
    settings, warps = [FeatureSettings(kind)], np.arange(0.8, 1.2, 0.02)
    formants = np.array([600, 1300, 2500])
    (usual,) = compute_features(vowel(np.full(8000, 100), formants), settings)
    high = vowel(np.full(8000, 100 / 0.9), formants / 0.9)
    errors = [
        np.linalg.norm((compute_features(high, settings, warp)[0] - usual).mean(axis=0)[1:])
        for warp in warps
    ]
    assert warps[np.argmin(errors)] == pytest.approx(0.9, abs=0.021)


def test_plp_equals_a_direct_solution():
    power = power_spectrum(dither(vowel(np.full(1600, 140))))
    lifter = 1 + 11 * np.sin(np.pi * np.arange(13) / 22)
    for loudness, found in zip(auditory_spectrum(power, 1.0), plp(power), strict=True):
        r = np.fft.irfft(np.pad(loudness, 1, "edge"))[:13]
        predictor = scipy.linalg.solve_toeplitz(r[:-1], r[1:])
        model = (r[0] - predictor @ r[1:]) / np.abs(np.fft.rfft([1, *-predictor], 4096)) ** 2
        np.testing.assert_allclose(found, np.fft.irfft(np.log(model))[:13] * lifter, atol=1e-3)


def test_the_cepstrum_of_one_pole_is_its_power_series():
    n = np.arange(13)
    found = all_pole_cepstrum((0.8**n)[:, None])[:, 0]
    np.testing.assert_allclose(found, [np.log(1 - 0.64), *(0.8 ** n[1:] / n[1:])], atol=1e-9)


def test_pitch_follows_a_dipping_tone():
    hertz = np.interp(np.arange(16000), [0, 8000, 16000], [180, 110, 260])
    nccf, found = pitch.track_pitch(dither(vowel(hertz)))
    np.testing.assert_allclose(found[3:-3], hertz[80::160][3:-3], rtol=0.02)
    assert np.median(nccf) > 0.9


def test_the_hull_search_equals_a_full_viterbi_search():
    reward = np.random.default_rng(1).normal(0, 0.01, (40, 417)).astype(np.float32)
    jumps = pitch._JUMP_COST * np.subtract.outer(np.arange(417), np.arange(417)) ** 2
    best = np.zeros(417)
    for frame in reward:
        best = (best - jumps).max(axis=1) + frame
    path = pitch._best_path(reward)
    found = reward[np.arange(40), path].sum(dtype=float) - jumps[path[1:], path[:-1]].sum()
    assert found == pytest.approx(best.max(), abs=1e-9)


def assert_pitch_is_kaldis(samples):
    wave, processing = dither(samples), knf.ProcessPitchOptions()
    processing.delta_pitch_noise_stddev = 0
    expected = knf.compute_and_process_kaldi_pitch(knf.PitchExtractionOptions(), processing, wave)
    found = pitch.pitch_features(wave)
    found[:, 2] -= 10 * pitch._DELTA_NOISE[: len(found)]
    # Kaldi's first frame starts at the first sample, which is one frame later than ours.
    errors = np.abs(found[1 : len(expected) + 1] - expected)
    assert (np.quantile(errors, 0.8, axis=0) < 0.01).all()


def test_pitch_features_equal_kaldis():
    assert_pitch_is_kaldis(vowel(170 + 60 * np.sin(np.arange(64000) / 2000)))


def test_pitch_features_equal_kaldis_on_mandarin(shared):
    path = shared / "data/zh/dev/zh_dev_01.opus"
    assert_pitch_is_kaldis(soundfile.read(path, 20 * 16000, 18 * 16000, dtype="float32")[0])


@pytest.mark.parametrize("length", [0, 1, 80, 81, 160, 239, 240, 400, 401, 70000])
@pytest.mark.parametrize("level", [0.0, 1.0])
def test_tiny_silent_and_saturated_segments(length, level):
    samples = np.full(length, level, np.float32)
    for first, again in zip(*(compute_features(samples, BOTH) for _ in range(2)), strict=True):
        assert first.shape == (round(length / 160), 16)
        assert first.dtype == np.float32
        assert np.isfinite(first).all()
        assert np.array_equal(first, again)


def test_digital_silence_cannot_collapse_a_gaussian():
    for features in compute_features(np.zeros(32000, np.float32), BOTH):
        assert features.std(axis=0).min() > 0.01


def test_an_unknown_front_end_is_refused():
    with pytest.raises(CrosspassError, match="mfcc, plp"):
        FeatureSettings("lpc")


def test_the_mvdr_envelope_is_that_of_its_definition():
    rng = np.random.default_rng(0)
    wave = np.convolve(rng.normal(size=500), [1, 0.9, 0.7, -0.2])
    lags = np.correlate(wave, wave, "full")[len(wave) - 1 :][: mvdr.ORDER + 1]
    angles = np.pi * (np.arange(64) + 0.5) / 64
    steering = np.exp(1j * np.outer(np.arange(mvdr.ORDER + 1), angles))
    quadratic = (steering.conj() * np.linalg.solve(scipy.linalg.toeplitz(lags), steering)).sum(0)
    np.testing.assert_allclose(mvdr.envelope(np.tile(lags, (70, 1)))[-1], 1 / quadratic.real, 1e-6)


def test_a_warp_of_mvdr_undoes_a_shift_of_the_formants():
    def cepstra(scale, warp):
        hertz = np.fft.rfftfreq(512, 1 / 16000) / scale
        power = 1 + sum(1e3 / (1 + ((hertz - f) / 120) ** 2) for f in (600, 1700, 2900))
        return mvdr.mvdr(power[None], warp)[0, 1:]

    distances = [np.abs(cepstra(1 / 0.9, w) - cepstra(1, 1)).sum() for w in (0.9, 1.0)]
    assert distances[0] < distances[1] / 4


def test_frames_of_another_shift_are_the_same_where_they_coincide():
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, 16000).astype("f4")
    (usual,) = compute_features(samples, [FeatureSettings("mfcc", True)])
    (shorter,) = compute_features(samples, [FeatureSettings("mfcc", True)], shift=96)
    assert len(shorter) == 167
    np.testing.assert_allclose(shorter[2::5], usual[1::3], atol=1e-3)  # centred on 240 + 480 k
