import http.server
import logging
import threading
import tracemalloc
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import SAMPLE_RATE, find_audio, load_audio


def chirp(seconds, rate=SAMPLE_RATE):
    """A sweep, which matches itself at one lag only."""
    t = np.arange(round(seconds * rate)) / rate
    return (0.4 * np.sin(2 * np.pi * (200 + 1000 * t / seconds) * t)).astype(np.float32)


def lag(found, expected):
    size = 2 * max(len(found), len(expected))
    correlation = np.fft.irfft(np.fft.rfft(found, size) * np.fft.rfft(expected, size).conj())
    return (correlation.argmax() + size // 2) % size - size // 2


def encode(path, codec, seconds=3, rate=48000, delay=0.0, video=False, layout="mono"):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=rate, layout=layout) if codec else None
        if video:
            pictures = container.add_stream("mpeg4", rate=5, width=32, height=32)
            for _ in range(5 * seconds):
                picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
                container.mux(pictures.encode(picture))
            container.mux(pictures.encode(None))
        if stream:
            samples = np.tile(chirp(seconds, rate), (stream.layout.nb_channels, 1))
            frame = av.AudioFrame.from_ndarray(samples, "fltp", layout)
            frame.sample_rate, frame.time_base = rate, Fraction(1, rate)
            frame.pts = round(delay * rate)
            container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    return path


def read_all(path, store, channel=None):
    audio = load_audio(path, store, channel)
    return audio.read(0, audio.duration)


def test_pcm_is_read_exactly_and_times_are_clipped(tmp_path, store):
    samples = np.random.default_rng(0).integers(-32768, 32768, 20000, np.int16)
    soundfile.write(tmp_path / "a.wav", samples, SAMPLE_RATE)
    audio = load_audio(tmp_path / "a.wav", store)
    assert audio.duration == 1.25
    assert audio.read(0, 1).dtype == np.float32
    assert np.array_equal(audio.read(0.514, 0.5141 + 0.1) * 32768, samples[8224:9826])
    assert np.array_equal(audio.read(-1, 99) * 32768, samples)
    assert len(audio.read(2, 3)) == len(audio.read(1, 0.5)) == 0


@pytest.mark.parametrize(
    ("name", "rate", "subtype", "channels"),
    [
        ("a.wav", 8000, "ULAW", 1),
        ("a.wav", 11025, "PCM_U8", 2),
        ("a.wav", 48000, "FLOAT", 6),
        ("a.wav", 48000, "PCM_32", 8),
        ("a.wav", 16000, "PCM_16", 13),
        ("a.flac", 96000, "PCM_24", 2),
        ("a.aiff", 44100, "PCM_16", 1),
        ("a.nist", 16000, "PCM_16", 2),
        ("a.ogg", 22050, "VORBIS", 1),
    ],
)
def test_any_rate_depth_and_channel_count(tmp_path, store, caplog, name, rate, subtype, channels):
    soundfile.write(tmp_path / name, np.tile(chirp(2, rate), (channels, 1)).T, rate, subtype)
    found = read_all(tmp_path / name, store)
    assert len(found) == pytest.approx(32000, abs=2 if subtype != "VORBIS" else 200)
    assert np.abs(found[100:31700] - chirp(2)[100:31700]).mean() < 0.02
    assert not caplog.records


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.opus", "libopus"), ("a.mp3", "mp3"), ("a.m4a", "aac"), ("a.webm", "libopus")],
)
def test_an_encoders_delay_does_not_shift_the_times(tmp_path, store, caplog, name, codec):
    assert lag(read_all(encode(tmp_path / name, codec), store), chirp(3)) == 0
    assert not caplog.records


def test_sound_that_starts_late_keeps_the_videos_clock(tmp_path, store):
    path = encode(tmp_path / "a.mkv", "flac", delay=1.0, video=True)
    assert lag(read_all(path, store), chirp(3)) == pytest.approx(SAMPLE_RATE, abs=16)


def test_a_stream_may_change_its_rate_and_channels(tmp_path, store):
    first = encode(tmp_path / "a.mp2", "mp2", rate=48000)
    second = encode(tmp_path / "b.mp2", "mp2", rate=32000, layout="stereo")
    (tmp_path / "c.mp2").write_bytes(first.read_bytes() + second.read_bytes())
    assert load_audio(tmp_path / "c.mp2", store).duration == pytest.approx(6, abs=0.15)


def test_opposite_phase_does_not_cancel_and_a_channel_can_be_chosen(tmp_path, store):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.stack([chirp(12), -chirp(12)], axis=1), SAMPLE_RATE)
    assert np.allclose(read_all(path, store), chirp(12), atol=1e-4)
    assert np.allclose(read_all(path, store, channel=1), -chirp(12), atol=1e-4)
    with pytest.raises(CrosspassError, match="no channel 2"):
        load_audio(path, store, channel=2)


def test_samples_that_are_not_numbers_become_silence(tmp_path, store):
    soundfile.write(tmp_path / "a.wav", [0.5, np.nan, np.inf, -7], SAMPLE_RATE, "FLOAT")
    assert np.allclose(read_all(tmp_path / "a.wav", store), [0.5, 0, 1, -1], atol=1e-4)


@pytest.mark.parametrize("name", ["concat:x.wav", "pipe:0", "李明 (1),a=b%d.wav", "\udcff.wav"])
def test_a_name_is_only_a_name(tmp_path, store, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with Path(name).open("wb") as file:
        soundfile.write(file, chirp(1), SAMPLE_RATE, format="WAV")
    assert load_audio(Path(name), store).duration == 1


def test_a_playlist_opens_neither_the_network_nor_another_file(tmp_path, store):
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    encode(tmp_path / "other.mp3", "mp3")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a.mp3"
        hls = "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\n{}\n#EXT-X-ENDLIST\n"
        playlists = {
            "remote.m3u8": hls.format(url),
            "local.m3u8": hls.format("other.mp3"),
            "list.wav": "ffconcat version 1.0\nfile other.mp3\n",
        }
        try:
            for name, text in playlists.items():
                (tmp_path / name).write_text(text)
                with pytest.raises(CrosspassError, match="cannot be read as audio"):
                    load_audio(tmp_path / name, store)
            with pytest.raises(CrosspassError, match="no such file"):
                load_audio(Path(url), store)
        finally:
            server.shutdown()
    assert not requests


def test_unusable_files_get_one_clear_line(tmp_path, store):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "text.mp3").write_text("not audio\n" * 50)
    (tmp_path / "byte.flac").write_text("x")
    soundfile.write(tmp_path / "header.wav", np.zeros(0), SAMPLE_RATE)
    encode(tmp_path / "mute.mp4", None, video=True)
    (tmp_path / "shorten.sph").write_bytes(
        b"NIST_1A\n   1024\nsample_rate -i 8000\nchannel_count -i 1\nsample_n_bytes -i 1\n"
        b"sample_coding -s27 ulaw,embedded-shorten-v2.00\nend_head\n".ljust(1024)
        + b"ajkg" * 999
    )
    causes = {
        "absent.wav": "no such file",
        "empty.wav": "is empty",
        "text.mp3": "cannot be read as audio",
        "byte.flac": "cannot be read as audio",
        "header.wav": "no samples",
        "mute.mp4": "no audio track",
        "shorten.sph": "shorten.*sph2pipe",
    }
    for name, cause in causes.items():
        with pytest.raises(CrosspassError, match=f"{name}: .*{cause}") as caught:
            load_audio(tmp_path / name, store)
        assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.wav", "pcm_s16le"),
        ("a.flac", "flac"),
        ("a.mp3", "mp3"),
        ("a.opus", "libopus"),
        ("a.mka", "flac"),
    ],
)
def test_a_truncated_file_gives_its_start_and_a_warning_each_time(
    tmp_path, store, caplog, name, codec
):
    path = encode(tmp_path / name, codec, seconds=8)
    whole = read_all(path, store)
    assert not caplog.records
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    for _ in range(2):
        found = read_all(path, store)
    assert [record.levelno for record in caplog.records] == [logging.WARNING] * 2
    assert "cut short" in caplog.text
    assert 3 * SAMPLE_RATE < len(found) < len(whole)
    assert np.array_equal(found[:40000], whole[:40000])


def test_a_silent_file_is_reported_and_a_quiet_one_is_not(tmp_path, store, caplog):
    soundfile.write(tmp_path / "quiet.wav", chirp(1) / 200, SAMPLE_RATE)
    load_audio(tmp_path / "quiet.wav", store)
    assert not caplog.records
    soundfile.write(tmp_path / "a.wav", np.zeros(8000), 8000, "ALAW")  # which has no zero
    assert load_audio(tmp_path / "a.wav", store).duration == 1
    assert "a.wav is silent" in caplog.text


def test_the_limits_are_refused_from_the_header(tmp_path, store):
    soundfile.write(tmp_path / "wide.wav", np.zeros((100, 65)), SAMPLE_RATE)
    with pytest.raises(CrosspassError, match="65 channels, and the limit is 64"):
        load_audio(tmp_path / "wide.wav", store)
    soundfile.write(tmp_path / "long.wav", np.zeros(49 * 3600), 1)
    with pytest.raises(CrosspassError, match="longer than the limit of 48 h"):
        load_audio(tmp_path / "long.wav", store)


@pytest.mark.parametrize("placeholder", [0x7FFFFFFF, 0xFFFFFFFF])
def test_a_wav_that_was_written_to_a_pipe_is_whole(tmp_path, store, caplog, placeholder):
    soundfile.write(tmp_path / "a.wav", chirp(1, 8000), 8000, "PCM_U8")
    data = bytearray((tmp_path / "a.wav").read_bytes())
    data[4:8] = data[40:44] = placeholder.to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(data)
    assert load_audio(tmp_path / "a.wav", store).duration == 1
    assert not caplog.records


def test_memory_does_not_grow_with_length(tmp_path, store):
    soundfile.write(tmp_path / "a.wav", np.zeros(600 * SAMPLE_RATE, np.int16), SAMPLE_RATE)
    tracemalloc.start()
    load_audio(tmp_path / "a.wav", store).read(590, 600)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "a.wav").stat().st_size / 4


def test_the_fingerprint_follows_the_content(tmp_path, store):
    for name, seconds in {"a.wav": 1, "b.wav": 1, "c.wav": 2}.items():
        soundfile.write(tmp_path / name, chirp(seconds), SAMPLE_RATE)
    a, b, c = (load_audio(path, store).fingerprint for path in sorted(tmp_path.glob("*.wav")))
    assert a == b != c


def test_a_folder_gives_its_recordings_by_stem(tmp_path):
    with pytest.raises(CrosspassError, match="holds no audio"):
        find_audio(tmp_path)
    for name in ["b.MP3", "a.v1.opus", "b.tdf", "b.SRT", "._b.MP3", "Thumbs.db", "LICENSE"]:
        (tmp_path / name).touch()
    (tmp_path / "out").mkdir()
    assert find_audio(tmp_path) == {"a.v1": tmp_path / "a.v1.opus", "b": tmp_path / "b.MP3"}
    assert find_audio(tmp_path / "b.MP3") == {"b": tmp_path / "b.MP3"}
    (tmp_path / "b.wav").touch()
    with pytest.raises(CrosspassError, match=r"b\.MP3 and b\.wav"):
        find_audio(tmp_path)
    with pytest.raises(CrosspassError, match="no such file or folder"):
        find_audio(tmp_path / "absent")


def test_real_opus_and_sphere_agree_with_libsndfile(shared, store):
    opus = min((shared / "data/an4/wav").rglob("*.opus"))
    for path in [opus, shared / "samples/lhotse/stereo_ulaw.sph"]:
        expected, rate = soundfile.read(path, always_2d=True)
        found = read_all(path, store, channel=0)[:: SAMPLE_RATE // rate]
        assert len(found) == len(expected)
        assert lag(found, expected[:, 0]) == 0
