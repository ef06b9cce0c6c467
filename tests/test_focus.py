"""The hybrid's front end, the bandwidth detector, and the choice of models by focus condition."""

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

from orchestrator.errors import CrosspassError
from orchestrator.frontend.abbot_features import COLUMNS, DIM, HERTZ, analyse, frames_of
from orchestrator.frontend.audio import load_audio
from orchestrator.frontend.perturbation import perturbed_frames
from orchestrator.pipeline.focus import lattices_by_focus, variants
from orchestrator.records import Segment
from orchestrator.segmentation.bandwidth import high_band_level
from orchestrator.segmentation.conditions import focus_conditions
from orchestrator.systems.base import Pass, Show


def syllable(vowel=0.5, fricative=0.5):
    """A vowel at 125 Hz and then hiss, so many seconds of each."""
    t = np.arange(round(16000 * vowel)) / 16000
    voiced = sum(0.2 / k * np.sin(2 * np.pi * 125 * k * t) for k in range(1, 20))
    hiss = 0.03 * np.random.default_rng(0).normal(size=round(16000 * fricative))
    return np.concatenate([voiced, hiss]).astype(np.float32)


@pytest.fixture
def audio(tmp_path, store):
    """A second of wide-band speech, and one through a telephone."""
    telephone = sosfilt(butter(12, [300, 3400], "bandpass", fs=16000, output="sos"), syllable())
    soundfile.write(tmp_path / "show.wav", np.concatenate([syllable(), telephone]), 16000)
    return load_audio(tmp_path / "show.wav", store)


def test_frames_come_every_16_ms_with_voicing_and_pitch():
    power, voicing, log_pitch = analyse(syllable(0.512, 0.512))
    assert len(power) == 64
    assert HERTZ[power[10].argmax()] == 125
    assert np.allclose(np.exp(log_pitch[3:28]), 125, rtol=0.02)
    assert voicing[3:28].min() > 0.9 > 0.3 > voicing[36:].mean()
    click = np.zeros(4096, np.float32)
    click[256 * 7 + 128] = 1
    assert analyse(click)[0].sum(axis=1).argmax() == 7


def test_features_are_normalised_over_the_segment():
    frames, quiet = (frames_of(*analyse(gain * syllable())).astype("f8") for gain in (1, 0.5))
    assert [frames[:, columns].shape[1] for columns in COLUMNS.values()] == [23, 13]
    assert np.allclose(frames.mean(axis=0), 0, atol=0.01)
    assert np.allclose(frames.std(axis=0), 1, atol=0.01)
    assert np.abs(frames - quiet).mean() < 0.05


@pytest.mark.parametrize("samples", [0, 100, 130, 300, 2000])
def test_short_and_silent_segments_give_finite_frames(samples):
    silence = np.zeros(samples, np.float32)
    frames = frames_of(*analyse(silence))
    assert frames.shape == (round(samples / 256), DIM)
    assert np.isfinite(frames).all()
    assert np.isfinite(high_band_level(silence))


def test_the_first_version_of_a_segment_is_as_recorded(audio):
    versions, nothing = perturbed_frames(audio, [(0, 1), (1, 1)], 12)
    assert np.array_equal(versions[0], frames_of(*analyse(audio.read(0, 1))))
    assert len(np.unique(versions, axis=0)) > 8
    assert nothing.shape == (12, 0, DIM)


def test_the_share_of_vowels_hardly_moves_the_detector():
    def unweighted(samples):
        power = analyse(samples)[0].sum(axis=0)
        return 10 * np.log10(power[HERTZ > 4000].sum() / power.sum())

    few, many = syllable(0.5, 1), syllable(4, 1)
    weighted = high_band_level(few) - high_band_level(many)
    assert 0 <= weighted < 0.6 * (unweighted(few) - unweighted(many))


@pytest.mark.parametrize(
    ("labels", "wide", "narrow"),
    [
        ((), (), ("F2_nb", "F2")),
        (("O", "male"), (), ("F2_nb", "F2")),
        (("O", "f2"), ("F2_wb", "F2"), ("F2_nb", "F2")),
        (("F4", "female"), ("F4",), ("F4",)),
        (("FX",), ("FX",), ("F2_nb", "F2", "FX")),
        (("FX-F1",), ("F1", "FX"), ("F1", "FX")),
        (("FX-F2",), ("F2_wb", "F2", "FX"), ("F2_nb", "F2", "FX")),
    ],
)
def test_labels_decide_and_the_detector_fills_in(audio, store, labels, wide, narrow):
    segments = [Segment(0, 1, "a", labels), Segment(1, 2, "a", labels)]
    assert focus_conditions(audio, segments, store) == [wide, narrow]


def test_each_segment_goes_to_its_system_and_lm_with_its_own_supervision(audio, store):
    labels = [("F1",), ("F2",), ("F3",), (), ("F2",), ("F1",)]
    starts = [0, 0, 0, 1, 1, 1]
    segments = tuple(Segment(t, t + 1, "a", own) for t, own in zip(starts, labels, strict=True))
    table = {"F1": {"lm": "spontaneous"}, "F2": {"system": "f2"}, "F2_nb": {"system": "nb"}}
    spec = Pass("focus", "bn", lm="planned", by_focus=table)

    def lattices(own, show, earlier, store):
        assert not own.by_focus
        assert [segments[index] for index in earlier["first"]] == list(show.segments)
        return [own.system] * len(show.segments), [own.lm] * len(show.segments)

    show = Show("show", audio, segments, "en")
    systems, lms = lattices_by_focus(lattices, spec, show, {"first": range(6)}, store)
    assert systems == ["bn", "f2", "bn", "nb", "nb", "bn"]
    assert lms == ["spontaneous", *["planned"] * 4, "spontaneous"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (Pass("p", "bn", by_focus={"F9": {"lm": "full"}}), "no focus condition"),
        (Pass("p", "bn", by_focus={"F1": {"beam": 3}}), "only system and lm"),
        (Pass("p", rescore="q", by_focus={"F1": {"system": "bn"}}), "only lm"),
        (Pass("p", combine=("q",), by_focus={"F1": {"lm": "full"}}), "system or rescore"),
    ],
)
def test_a_wrong_table_is_refused(spec, message):
    with pytest.raises(CrosspassError, match=message):
        variants(spec)
