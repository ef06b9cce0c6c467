import logging

import numpy as np
import pytest
import scipy.linalg
import soundfile

from orchestrator import api
from orchestrator.errors import CrosspassError
from orchestrator.formats.segments import read_segments
from orchestrator.frontend.audio import load_audio
from orchestrator.frontend.spectrum import dither
from orchestrator.jobs.store import Store
from orchestrator.pipeline.batch import find_sources
from orchestrator.pipeline.meetings import find_meetings
from orchestrator.pipeline.transcribe import Source, Transcriber
from orchestrator.records import Segment, Token, Utterance
from orchestrator.segmentation.channels import gcc_phat
from orchestrator.segmentation.foreground import spectral_shape
from orchestrator.segmentation.pseudo_speakers import cluster_segments
from orchestrator.segmentation.sentences import break_sentences

RATE = 16000
RECIPE = {"systems": {"s": {"kind": "whisper"}}, "passes": {"final": {"system": "s"}}}
TURNS = [Segment(1, 7, "ann"), Segment(9, 15, "bob")]


@pytest.fixture(scope="module")
def speech(request, tmp_path_factory):
    """Two stretches of the demo's speech, of 6 s each and at one level."""
    demo = request.config.rootpath / "egs/demo"
    audio = load_audio(demo / "bulletin.opus", Store(tmp_path_factory.mktemp("store")))
    (segments,) = read_segments(demo / "reference.stm").values()
    whole = np.hstack([audio.read(s.start, s.end) for s in segments])
    return [0.05 * part / part.std() for part in whole[: 12 * RATE].reshape(2, -1)]


@pytest.fixture
def talk(speech):
    return placed(speech[0], 1) + placed(speech[1], 9)


def placed(samples, start, seconds=16):
    return np.pad(samples, (round(start * RATE), round((seconds - start) * RATE) - len(samples)))


def noisy(samples, level, seed):
    return samples + level * np.random.default_rng(seed).standard_normal(len(samples))


def write(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, samples in files.items():
        soundfile.write(folder / f"{name}.wav", np.clip(samples, -1, 1).T, RATE)
    return [folder / f"{name}.wav" for name in files]


def prepare(store, condition, paths, segments=None):
    source = Source("m", paths[0], segments=segments, others=paths[1:])
    return Transcriber(store, RECIPE, condition=condition).prepare(source)


def snr(audio, clean, turn):
    """Against the clean speech, at the gain and the delay that fit best."""
    heard = audio.read(turn.start, turn.end)
    first = round(turn.start * RATE)
    delay, _ = gcc_phat(clean[first : first + len(heard)], heard)
    likeness = np.corrcoef(clean[first - delay : first - delay + len(heard)], heard)[0, 1] ** 2
    return 10 * np.log10(likeness / (1 - likeness))


def covered(segments, start, end):
    return sum(max(0, min(s.end, end) - max(s.start, start)) for s in segments) / (end - start)


@pytest.mark.parametrize(("delay", "sign"), [(0, 1), (37, 1), (-2500, -1)])
def test_gcc_phat_finds_delay_and_polarity_through_a_hum(delay, sign):
    source = noisy(np.zeros(RATE), 1, 0)
    hum = 30 * np.sin(2 * np.pi * 300 * np.arange(RATE) / RATE)
    found, peak = gcc_phat(source + hum, noisy(sign * np.roll(source, delay), 1, 1) + hum)
    assert found == delay and sign * peak > 10
    assert abs(gcc_phat(source, noisy(np.zeros(RATE), 1, 2))[1]) < 6


def test_four_equal_microphones_gain_six_decibels(talk, store, tmp_path):
    gains, delays = (1, 0.3, -2, 1), (0, 40, -25, 300)
    channels = [
        g * noisy(np.roll(talk, d), 0.01, d + 25) for g, d in zip(gains, delays, strict=True)
    ]
    paths = write(tmp_path, m=np.array(channels))
    (show,) = prepare(store, "mdm", paths, TURNS)
    (single,) = prepare(store, "sdm", paths, TURNS)
    assert show.segments == tuple(TURNS) and len(show.channels) == 4 and not single.channels
    for turn in TURNS:
        assert snr(single.audio, talk, turn) == pytest.approx(14, abs=0.3)
        assert snr(show.audio, talk, turn) == pytest.approx(20, abs=0.3)


def test_each_utterance_ranks_its_own_microphones(speech, talk, store, tmp_path):
    ann, bob = placed(speech[0], 1), placed(speech[1], 9)
    paths = write(tmp_path, a=noisy(ann + bob / 2, 0.005, 0), b=noisy(ann / 2 + bob, 0.005, 1))
    (show,) = prepare(store, "mdm", paths, TURNS)
    for turn in TURNS:
        ratios = [snr(audio, talk, turn) for audio in (show.audio, *show.channels)]
        assert ratios == pytest.approx([21, 20, 14], abs=0.3)


@pytest.mark.parametrize("fault", ["zeros", "hiss", "clipped", "noisy", "short", "other", "empty"])
def test_a_bad_microphone_does_no_harm(fault, talk, store, tmp_path):
    bad = {
        "zeros": 0 * talk,
        "hiss": noisy(0 * talk, 0.1, 2),
        "clipped": 100 * noisy(talk, 0.0003, 2),
        "noisy": noisy(talk, 0.1, 2),
        "short": noisy(talk, 0.005, 2)[: 3 * RATE],
        "other": noisy(talk[::-1], 0.006, 2),
        "empty": talk[:0],
    }[fault]
    paths = write(tmp_path, a=bad, b=noisy(talk, 0.005, 0), c=noisy(talk, 0.005, 1))
    (show,) = prepare(store, "mdm", paths, TURNS)
    assert min(snr(show.audio, talk, turn) for turn in TURNS) > 22.5  # 23 from the good two


def test_files_that_start_apart_share_the_first_clock(talk, store, tmp_path):
    late, early = talk[round(2.345 * RATE) :], np.pad(talk, (3 * RATE + 7, 0))
    heard = {
        name: noisy(own, 0.005, len(own)) for name, own in [("a", talk), ("b", late), ("c", early)]
    }
    (show,) = prepare(store, "mdm", write(tmp_path, **heard), TURNS)
    assert show.audio.duration == pytest.approx(16, abs=0.02)
    assert snr(show.audio, talk, TURNS[1]) == pytest.approx(24.8, abs=0.3)


def test_speech_before_the_first_file_is_kept(talk, store, tmp_path, caplog):
    paths = write(tmp_path, a=noisy(talk, 0.001, 0)[5 * RATE :], b=noisy(talk, 0.005, 1))
    with caplog.at_level(logging.WARNING):
        (show,) = prepare(store, "mdm", paths)
    assert "times count from the start of b" in caplog.text
    assert all(covered(show.segments, turn.start, turn.end) == 1 for turn in TURNS)
    assert snr(show.audio, talk, Segment(1, 4)) > 18


@pytest.mark.parametrize("condition", ["ihm", "sdm", "mdm"])
@pytest.mark.parametrize(("level", "samples"), [(0, RATE), (0.01, 20 * RATE), (0.1, 50)])
def test_no_speech_gives_no_show(condition, level, samples, store, tmp_path):
    channels = np.array([noisy(np.zeros(samples), level, seed) for seed in (0, 1)])
    assert prepare(store, condition, write(tmp_path, m=channels)) == []


def test_too_many_microphones_are_refused(store, tmp_path):
    paths = write(tmp_path, **{f"mic{n}": np.zeros((5, 160)) for n in range(13)})
    with pytest.raises(CrosspassError, match="over 64 microphones"):
        prepare(store, "mdm", paths)


def heads(ann, bob):
    """With cross-talk 15 dB down, and a listener whose amplifier is 20 dB up."""
    return {
        "m_ann": noisy(ann + 0.18 * bob, 0.0005, 0),
        "m_bob": 0.5 * noisy(bob + 0.18 * ann, 0.0005, 1),
        "m_eve": 10 * noisy(0.18 * (ann + bob), 0.0005, 2),
    }


def test_head_microphones_keep_their_wearers_alone(speech, store, tmp_path):
    paths = write(tmp_path, **heads(placed(speech[0], 1), placed(speech[1], 9)))
    ann, bob = prepare(store, "ihm", paths)
    assert [{s.speaker for s in show.segments} for show in (ann, bob)] == [{"ann"}, {"bob"}]
    assert covered(ann.segments, 1, 7) > 0.97 and covered(bob.segments, 9, 15) > 0.97
    assert covered(ann.segments, 9, 15) == covered(bob.segments, 1, 7) == 0
    given = prepare(store, "ihm", paths, [Segment(1, 7), Segment(9, 15, "chair")])
    assert [show.segments for show in given] == [(TURNS[0],), (Segment(9, 15, "chair"),)]
    assert [show.audio for show in given] == [ann.audio, bob.audio]


def test_wearers_who_speak_at_once_are_both_kept_and_merged(speech, store, tmp_path, monkeypatch):
    paths = write(tmp_path, **heads(placed(speech[1], 5), placed(speech[0], 1.5)))
    ann, bob = shows = prepare(store, "ihm", paths)
    assert covered(ann.segments, 5, 11) > 0.95 and covered(bob.segments, 1.5, 7.5) > 0.95
    assert covered(ann.segments, 1.5, 4.5) == covered(bob.segments, 8, 11) == 0

    class Echo:
        def transcribe(self, show, store, on_pass):
            words = [Utterance(s, (Token(s.speaker, s.start, s.end),)) for s in show.segments]
            return {"final": words}

    monkeypatch.setattr(Transcriber, "_recogniser", lambda self, lang: Echo())
    transcript = api.transcribe(paths, condition="ihm", lang="en", store=store.root)
    assert len(transcript.segments) == sum(len(show.segments) for show in shows)
    assert (transcript.segments[0].speaker, transcript.segments[-1].speaker) == ("bob", "ann")


def test_an_ordinary_show_under_ihm_is_segmented_as_usual(talk, store, tmp_path):
    heard = noisy(talk, 0.001, 0)
    mono, stereo = write(tmp_path, mono=heard, stereo=np.array([heard, 0.8 * heard]))
    (usual,) = prepare(store, None, [mono])
    for path in (mono, stereo):
        assert [show.segments for show in prepare(store, "ihm", [path])] == [usual.segments]


def test_meetings_are_found_by_name_and_by_sound(speech, talk, store, tmp_path):
    folder, tiny = tmp_path / "monday", np.zeros(160)
    named = ["a_mic1", "a_mic2", "ES2002a.Array1-01", "ES2002a.Array1-02", "chan0", "chan1"]
    write(folder, **dict.fromkeys(named, tiny))
    write(folder, talk_left=noisy(talk, 0.005, 0), talk_lectern=noisy(talk, 0.005, 1)[2 * RATE :])
    write(folder, call_ann=placed(speech[0][::-1], 0, 20), call_bob=placed(speech[1][::-1], 12, 20))
    write(folder, show_01=np.repeat(speech[0], 2), show_02=np.repeat(speech[1], 2))
    (folder / "broken.wav").write_bytes(b"no sound")
    found = {name: [p.stem for p in paths] for name, paths in find_meetings(folder, store).items()}
    assert found == {
        "ES2002a": named[2:4],
        "a": named[:2],
        "broken": ["broken"],
        "call": ["call_ann", "call_bob"],
        "monday": named[4:],
        "show_01": ["show_01"],
        "show_02": ["show_02"],
        "talk": ["talk_lectern", "talk_left"],
    }
    assert len(find_sources(folder, None, Transcriber(store, RECIPE, condition="sdm"))) == 13


def test_settings_that_cannot_be_used_are_named(store):
    with pytest.raises(CrosspassError, match="condition=far: no such condition"):
        Transcriber(store, RECIPE, condition="far")
    with pytest.raises(CrosspassError, match="2 files were given"):
        api.transcribe(["a.wav", "b.wav"])


def test_sentences_break_at_the_surest_pause_within_reach():
    decibels = np.full(3000, -20.0)
    for first, last, level in [(10, 70, -70), (400, 420, -60), (900, 960, -60), (1200, 1260, -45)]:
        decibels[first:last] = level
    decibels[2000:2200] = -70
    found = break_sentences(np.array([[0, 3000]]), decibels, "ann")
    assert found == [Segment(0, 9.3, "ann"), Segment(9.3, 21, "ann"), Segment(21, 30, "ann")]
    steady = [s.duration for s in break_sentences(np.array([[0, 3010]]), np.zeros(3010))]
    assert sum(steady) == pytest.approx(30.1) and 0.5 <= min(steady) <= max(steady) <= 15


def test_prediction_error_and_slope(speech):
    samples = speech[0][:RATE] + noisy(np.zeros(RATE), 0.005, 0)
    frame = dither(samples - samples.mean())[50 * 160 - 176 :][:512] * np.hanning(512)
    lags = np.correlate(frame, frame, "full")[511:524]
    residual = lags[0] - scipy.linalg.solve_toeplitz(lags[:-1], lags[1:]) @ lags[1:]
    assert spectral_shape(samples)[0][50] == pytest.approx(residual / lags[0], rel=0.01)
    white = noisy(np.zeros(RATE), 0.01, 1)
    error, slope = spectral_shape(white)
    assert error.mean() > 0.9 and abs(slope.mean()) < 0.02
    assert (spectral_shape(np.convolve(white, np.ones(4)))[1] < 0).all()
    assert (spectral_shape(np.diff(white))[1] > 0).all()


def test_unlabelled_segments_get_pseudo_speakers(shared, store):
    truth = read_segments(shared / "data/en/dev/reference.stm")["en_dev_02"][:24]
    audio = load_audio(shared / "data/en/dev/en_dev_02.opus", store)
    odd = [Segment(0, 1, "speaker1"), Segment(truth[0].start + 1, truth[0].end), Segment(2, 2)]
    *found, named, inner, empty = cluster_segments(
        audio, [*(Segment(s.start, s.end) for s in truth), *odd], store
    )
    pairs = {(own.speaker, true.speaker) for own, true in zip(found, truth, strict=True)}
    assert len(pairs) == len(dict(pairs)) == len({s.speaker for s in truth}) > 1
    assert named == odd[0] and "speaker1" not in dict(pairs)
    assert inner.speaker == found[0].speaker and empty.speaker
