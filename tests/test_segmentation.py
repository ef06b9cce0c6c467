import itertools
import re
import shutil
import subprocess

import numpy as np
import pytest
import scipy.signal
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.errors import CrosspassError
from orchestrator.formats.rttm import read_rttm, write_rttm
from orchestrator.frontend.audio import Audio, load_audio
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers
from orchestrator.records import Segment
from orchestrator.segmentation import diarize, turns, voices
from orchestrator.segmentation.agglomeration import agglomerate, merge_neighbours
from orchestrator.segmentation.diarize import find_segments
from orchestrator.segmentation.packing import pack_segments
from orchestrator.segmentation.speech_hmm import decode_speech, train_speech_detector
from orchestrator.segmentation.splitting import split_long, split_spans

VOICES = {"low": (105, 0.88), "high": (165, 1.15)}  # pitch, and scale of the formants
VOWELS = [(730, 1090, 2440), (270, 2290, 3010), (300, 870, 2240), (530, 1840, 2480)]


@pytest.fixture
def record(tmp_path):
    """Samples as an `Audio`, without a detour through FFmpeg."""
    names = itertools.count()

    def make(*parts):
        path = tmp_path / f"{tmp_path.name}{next(names)}.pcm"
        samples = (np.hstack(parts) * 32767).astype("<i2")
        samples.tofile(path)
        return Audio(path, len(samples))

    return make


def silence(seconds):
    return np.zeros(round(seconds * 16000))


def babble(voice, seconds, seed=0):
    """Syllables of 0.2 s: gliding buzzes through the resonances of random vowels."""
    rng, (pitch, scale), syllables = np.random.default_rng(seed), VOICES[voice], []
    for _ in range(round(seconds * 5)):
        phase = np.cumsum(pitch * np.linspace(*rng.uniform(0.85, 1.15, 2), 3200)) / 16000
        wave = np.diff(np.floor(phase), prepend=0) + rng.normal(0, 0.01, 3200)
        for formant in VOWELS[rng.integers(4)] * rng.normal(scale, 0.05, 3):
            pole = 0.97 * np.exp(2j * np.pi * formant / 16000)
            wave = scipy.signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, wave)
        syllables.append(0.05 * wave / wave.std() * np.hanning(3200) ** 0.5)
    return np.hstack(syllables)


def chords(seconds, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(16000) / 16000
    notes = 220 * 2 ** (rng.integers(0, 24, (seconds, 3, 1)) / 12)
    return 0.03 * sum(np.sin(2 * np.pi * k * notes * t) / k for k in (1, 2, 3)).sum(axis=1).ravel()


@pytest.fixture
def detector(record, store):
    parts = [babble("low", 10, 1), chords(40, 1), babble("high", 10, 2), silence(2)]
    return train_speech_detector([(record(*parts), [Segment(0, 10), Segment(50, 60)])], store)


def speaker_at(segments, time):
    return next((s.speaker for s in segments if s.start <= time < s.end), None)


def test_the_hmm_finds_the_best_labelling_with_runs_of_five_frames():
    labellings = np.array(list(itertools.product([False, True], repeat=16)))
    changes = np.diff(labellings, axis=1, prepend=~labellings[:, :1], append=~labellings[:, -1:])
    legal = np.lib.stride_tricks.sliding_window_view(changes, 5, axis=1).sum(axis=2).max(axis=1) < 2
    labellings, changes = labellings[legal], changes[legal].sum(axis=1)
    for ratios in np.random.default_rng(0).normal(0, 3, (30, 16)).astype(np.float32):
        best = labellings[(labellings @ ratios - 1.5 * changes).argmax()]
        assert np.array_equal(decode_speech(ratios, 1.5), best)


def test_delta_bic_equals_its_definition(monkeypatch):
    monkeypatch.setattr(turns, "_PRIOR_FRAMES", 0)
    frames = np.random.default_rng(0).normal(size=(500, 3))
    frames[200:] += 0.5

    def fit(x):
        return scipy.stats.multivariate_normal(x.mean(0), np.cov(x.T, bias=True)).logpdf(x).sum()

    moments = turns.piece_moments(frames, np.array([0, 200, 500]))
    expected = fit(frames[:200]) + fit(frames[200:]) - fit(frames) - 2 * 9 / 2 * np.log(500)
    assert turns.delta_bic(moments[0], moments[1:], 2.0) == pytest.approx([expected])
    scores = turns.log_likelihoods(moments, moments)
    assert scores[0, 0] - 200 * 1.5 * np.log(2 * np.pi) == pytest.approx(fit(frames[:200]))


def test_resegmentation_finds_the_best_path():
    rng = np.random.default_rng(0)
    centres = np.array([0, 0, 2, 0, 2, 2, 4])
    frames = rng.normal(size=(7 * 60, 2)) + np.repeat(centres, 60)[:, None]
    moments, pauses = (
        turns.piece_moments(frames, np.arange(8) * 60),
        np.array([0, 0, 0, 50, 0, 300]),
    )
    clusters = 100 * moments[[0, 2, 6]]
    scores, costs = turns.log_likelihoods(moments, clusters), [200, 200, 200, 100, 200, 30]
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    best = paths[(scores[np.arange(7), paths].sum(1) - (np.diff(paths) != 0) @ costs).argmax()]
    assert turns.resegment(moments, pauses, clusters).tolist() == best.tolist()
    assert len(set(best)) > 1
    assert best.tolist() != scores.argmax(axis=1).tolist()


def profile(frames):
    """Of (sounds, frames, dim) offsets."""
    return np.column_stack([frames.sum(axis=1), np.full(len(frames), frames.shape[1])])


def test_the_cross_likelihood_ratio_equals_its_definition():
    a, b = np.random.default_rng(0).normal(0.3, 1, (2, 4, 50, 3))

    def gain(heard, adapted):
        means = adapted.sum(axis=1, keepdims=True) / (50 + voices._RELEVANCE)
        return (scipy.stats.norm.logpdf(heard, means) - scipy.stats.norm.logpdf(heard)).sum() / 200

    found = voices.cross_likelihood_ratio(profile(a), profile(b)[None])
    assert found == pytest.approx([gain(a, b) + gain(b, a)])


def test_the_distance_between_sounds_ignores_the_channel():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 4, 500, 3))
    others = np.array([profile(x) for x in (b, b + np.array([3, 0, -2]), b + a[:, :1])])
    same, other_channel, other_voice = voices.sound_distance(profile(a), others)
    assert other_channel == pytest.approx(same)
    assert same < 0 < other_voice


def test_agglomeration_stops_at_the_threshold_or_at_the_count():
    points = np.array([[x, 1.0] for x in (0, 10, 0.5, 14, 10.5)])

    def distance(one, others):
        return abs(one[0] / one[1] - others[:, 0] / others[:, 1]) - 1

    assert agglomerate(points, distance).tolist() == [0, 1, 0, 2, 1]
    assert agglomerate(points, distance, most=2).tolist() == [0, 1, 0, 1, 1]
    assert agglomerate(points, distance, fewest=4).max() == 3
    assert agglomerate(points, distance, margin=lambda count: count / 5).max() == 4
    assert merge_neighbours(points, distance, np.array([0, 0, 0, -3])).tolist() == [0, 1, 2, 3, 3]


def test_two_voices_that_return_in_hundreds_of_clusters_are_two():
    profiles = np.ones((600, 18, 25))
    profiles[..., :-1] = np.random.default_rng(0).normal(0, 0.02, (600, 18, 24))
    profiles[::2, :, :-1] += np.random.default_rng(1).normal(0, 0.5, (18, 24))
    labels = agglomerate(1000 * profiles, voices.voice_distance, margin=voices.crowding)
    assert labels.tolist() == [0, 1] * 300


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.tuples(st.integers(1, 400), st.integers(1, 5000)), min_size=1, max_size=12))
def test_packed_segments_cover_the_speech_and_neither_overlap_nor_run_long(layout):
    spans = np.cumsum(layout).reshape(-1, 2)
    rng = np.random.default_rng(len(layout))
    decibels = rng.normal(-30, 5, spans[-1, 1]).astype(np.float32)
    pieces = split_spans(spans, decibels, 250)
    assert np.diff(pieces).sum() == np.diff(spans).sum()
    speakers = np.cumsum(rng.random(len(pieces)) < 0.03) % 2
    segments = pack_segments(pieces, speakers, decibels, spans[-1, 1] / 100)
    assert all(
        0 < s.duration <= 30 and 0 <= s.start < s.end <= spans[-1, 1] / 100 for s in segments
    )
    assert all(a.end <= b.start for a, b in itertools.pairwise(segments))
    for (first, last), speaker in zip(pieces / 100, speakers, strict=True):
        (holder,) = (s for s in segments if s.start <= first and last <= s.end)
        assert holder.speaker == ("speaker1" if speaker == speakers[0] else "speaker2")


def test_a_long_segment_is_cut_in_its_pauses(record):
    speech = babble("low", 21)
    audio = record(speech, silence(0.4), speech, silence(0.3), speech)
    short, long = Segment(0, 1, "a"), Segment(0, audio.duration, "b")
    kept, *pieces = split_long(audio, [short, long])
    assert kept == short
    assert [piece.end for piece in pieces] == pytest.approx([21.2, 42.55, 63.7], abs=0.12)
    assert [piece.start for piece in pieces] == [0, pieces[0].end, pieces[1].end]
    assert {piece.speaker for piece in pieces} == {"b"}


def test_a_long_segment_over_silence_or_past_the_end_is_still_cut(record):
    pieces = split_long(record(silence(40)), [Segment(0, 100)])
    assert all(4 < piece.duration <= 30 for piece in pieces)
    assert sum(piece.duration for piece in pieces) == pytest.approx(100)


def test_chapters_give_the_same_segments_with_any_workers(record, detector, tmp_path, monkeypatch):
    monkeypatch.setattr(diarize, "_CHAPTER", 2500)
    audio = record(*(babble(voice, 16, seed) for seed, voice in enumerate(["low", "high"] * 2)))
    alone, shared = (
        find_segments(audio, detector, 2, Store(tmp_path / f"{count}", Workers(count)))
        for count in (1, 3)
    )
    assert alone == shared
    assert [speaker_at(alone, t) for t in (8, 24, 40, 56)] == ["speaker1", "speaker2"] * 2


def test_music_is_dropped_and_speakers_are_told_apart(record, store, detector):
    parts = [chords(5, 7), babble("low", 12, 3), silence(0.1), babble("high", 12, 4), chords(6, 8)]
    audio = record(*parts, babble("low", 12, 5), silence(4))
    times, expected = (2, 6, 16.5, 17.6, 23, 28, 32, 36, 46, 50), "-11222-11-"
    expected = [None if name == "-" else f"speaker{name}" for name in expected]
    assert [speaker_at(find_segments(audio, detector, 2, store), t) for t in times] == expected
    for count in (1, 3):
        assert len({s.speaker for s in find_segments(audio, detector, count, store)}) == count


def test_speech_over_music_is_kept(record, store, detector):
    audio = record(chords(5, 7), babble("low", 12, 5) + 0.25 * chords(12, 9), chords(5, 8))
    (found,) = find_segments(audio, detector, 1, store)
    assert (found.start, found.end) == pytest.approx((4.7, 17.3), abs=0.3)


@pytest.mark.parametrize("seconds", [0.001, 0.1, 0.5, 30.004])
def test_silence_and_noise_yield_nothing(record, store, detector, seconds):
    noise = np.random.default_rng(0).normal(0, 0.05, len(silence(seconds)))
    assert find_segments(record(silence(seconds)), detector, None, store) == []
    for samples in (silence(seconds), noise, silence(seconds) + 0.5):
        assert find_segments(record(samples), None, 2, store) == []


def test_more_speakers_than_there_is_speech_for(record, store, detector):
    segments = find_segments(record(babble("low", 3)), detector, 9, store)
    assert sum(segment.duration for segment in segments) == pytest.approx(3, abs=0.1)


def test_a_corpus_without_gaps_or_pauses_trains_a_detector(record, store):
    corpus = [(record(babble("low", 2, seed)), [Segment(0, 2)]) for seed in range(8)]
    audio = record(silence(4), babble("low", 5, 9), silence(4))
    (found,) = find_segments(audio, train_speech_detector(corpus, store), 1, store)
    assert (found.start, found.end) == pytest.approx((3.7, 9.3), abs=0.15)


def test_mistakes_get_a_clear_error(record, store):
    with pytest.raises(CrosspassError, match="no speech to train"):
        train_speech_detector([(record(silence(1)), [])], store)
    for speakers in (0, -1, 2.5, "two", True):
        with pytest.raises(CrosspassError, match="number of speakers"):
            find_segments(record(silence(1)), None, speakers, store)


@pytest.fixture(scope="module")
def show(shared, tmp_path_factory):
    folder = shared / "data/zh/dev"
    audio = load_audio(folder / "zh_dev_04.opus", Store(tmp_path_factory.mktemp("store")))
    return audio, read_rttm(folder / "reference.rttm")["zh_dev_04"]


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs NIST's sctk")
def test_diarization_error_on_a_real_show_heard_in_chapters(show, store, tmp_path, monkeypatch):
    monkeypatch.setattr(diarize, "_CHAPTER", 15000)
    audio, reference = show
    write_rttm(tmp_path / "ref.rttm", {"show": reference})
    write_rttm(tmp_path / "hyp.rttm", {"show": find_segments(audio, None, None, store)})
    (tmp_path / "all.uem").write_text(f"show 1 0 {audio.duration}\n")
    command = ["sctk", "md-eval", "-c", "0.25", "-r", "ref.rttm", "-s", "hyp.rttm", "-u", "all.uem"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert float(re.search(r"DIARIZATION ERROR = ([\d.]+)", report.stdout)[1]) < 10


def test_the_pretrained_detector_keeps_telephone_speech_and_drops_music(show, store):
    audio, reference = show
    heard = np.zeros(round(audio.duration * 100), bool)
    for first, last in diarize.detect_voice(audio, store.workers):
        heard[first:last] = True
    shares = [heard[round(s.start * 100) : round(s.end * 100)].mean() for s in reference]
    assert min(shares) > 0.25
    for segment in reference:
        heard[round(segment.start * 100) - 50 : round(segment.end * 100) + 50] = False
    music = audio.duration - sum(segment.duration for segment in reference)
    assert heard.sum() / 100 < 0.03 * music


def test_a_lecture_has_one_speaker(show, record, store):
    audio, reference = show
    names = [segment.speaker for segment in reference]
    own = [s for s in reference if s.speaker == max(sorted(names), key=names.count)]
    lecture = record(*(audio.read(s.start, s.end) for s in own))
    assert {s.speaker for s in find_segments(lecture, None, None, store)} == {"speaker1"}
