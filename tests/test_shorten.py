"""The shorten decoder, against FFmpeg's for PCM and libsndfile's G.711 for mu-law."""

import io
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from corpus_files import prepared

from orchestrator.errors import CrosspassError
from orchestrator.formats.shorten import decode_shorten
from orchestrator.frontend.audio import load_audio

DIFF0, DIFF1, DIFF2, DIFF3, QUIT, BLOCK_SIZE, BIT_SHIFT, LPC, ZERO = range(9)


def unsigned(value, bits):
    return "0" * (value >> bits) + f"{(1 << bits) + (value & ((1 << bits) - 1)):b}"


def signed(value, bits):
    return unsigned(2 * value if value >= 0 else 2 * ~value + 1, bits + 1)


def number(value):
    return unsigned(value.bit_length(), 2) + unsigned(value, value.bit_length())


def stream(kind, channels, block, commands, version=2, order=0, means=0):
    head = map(number, (kind, channels, block, order, means, 0))
    bits = "".join([*head, *commands, unsigned(QUIT, 2)])
    bits += "0" * (-len(bits) % 32)
    return b"ajkg" + bytes([version]) + int(bits, 2).to_bytes(len(bits) // 8, "big")


def residuals(command, values, bits, weights=()):
    lpc = [unsigned(len(weights), 2), *(signed(w, 5) for w in weights)] if command == LPC else []
    codes = (signed(int(value), bits) for value in values)
    return "".join([unsigned(command, 2), unsigned(bits, 3), *lpc, *codes])


def sphere(coding, width, samples, channels, data):
    header = (
        f"NIST_1A\n   1024\nchannel_count -i {channels}\nsample_count -i {samples}\n"
        f"sample_rate -i 8000\nsample_n_bytes -i {width}\nsample_byte_format -s2 01\n"
        f"sample_coding -s{len(coding)} {coding}\nend_head\n"
    )
    return header.encode().ljust(1024) + data


def random_stream(seed, version, channels):
    """Every command, in rounds of one block for each channel; and the number of samples."""
    rng = np.random.default_rng(seed)
    commands, total = [], 0
    for block in [16] * 30 + [7]:
        commands += [unsigned(BLOCK_SIZE, 2) + number(block)] * (block != 16)
        total += block
        for _ in range(channels):
            if rng.random() < 0.3:
                commands.append(unsigned(BIT_SHIFT, 2) + unsigned(int(rng.integers(3)), 2))
            command = int(rng.choice([DIFF0, DIFF0, DIFF1, DIFF2, DIFF3, LPC, ZERO]))
            # The higher differences grow quickly, so they follow a quiet block.
            weights = [int(w) for w in rng.integers(-7, 8, rng.integers(1, 5))]
            values = rng.integers(-2, 3, block) if command > DIFF1 else rng.integers(-40, 41, block)
            zero = unsigned(ZERO, 2)
            commands.append(zero if command == ZERO else residuals(command, values, 3, weights))
    return stream(5, channels, 16, commands, version, order=4, means=4), total


@pytest.mark.parametrize(("version", "channels"), [(2, 1), (2, 2), (1, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_pcm_agrees_with_ffmpeg(seed, version, channels):
    data, total = random_stream(seed, version, channels)
    whole = sphere("pcm,embedded-shorten-v2.00", 2, total, channels, data)
    with av.open(io.BytesIO(whole)) as container:
        theirs = np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)]).T
    ours = decode_shorten(Path("a.sph"), data, total, channels)
    assert len(ours) == total
    # FFmpeg clips what overflows, which no real stream does.
    inside = np.abs(theirs.astype(int)) < 32767
    assert inside.mean() > 0.5
    assert np.array_equal(ours[inside], theirs[inside])


def expanded(codes):
    raw = io.BytesIO(bytes(codes))
    return soundfile.read(
        raw, -1, dtype="int16", samplerate=8000, channels=1, format="RAW", subtype="ULAW"
    )[0]


def test_mu_law_ranks_are_the_codes_in_order():
    ranks = stream(8, 1, 256, [residuals(DIFF0, range(-128, 128), 6)])
    found = decode_shorten(Path("a.sph"), ranks, 256, 1)[:, 0]
    assert np.array_equal(found, np.sort(expanded(range(256))))


@pytest.mark.parametrize(("kind", "negative"), [(8, [-2, -3, -5]), (0, [-1, -2, -4])])
def test_a_shift_ranks_only_the_codes_that_it_leaves(kind, negative):
    """Three zero bits leave the magnitudes 0, 8, 16, 20, 24: the steps double after 16."""
    shift = unsigned(BIT_SHIFT, 2) + unsigned(3, 2)
    data = stream(kind, 1, 8, [shift, residuals(DIFF0, [0, 1, 2, 3, 4, *negative], 2)])
    codes = [255, 247, 239, 235, 231, 119, 111, 103]
    assert np.array_equal(decode_shorten(Path("a.sph"), data, 8, 1)[:, 0], expanded(codes))


@pytest.fixture
def call(tmp_path):
    """A two-channel telephone call, as it is and shortened."""
    ranks = np.random.default_rng(0).integers(-128, 128, (8000, 2))
    steps = np.diff(ranks, axis=0, prepend=0).reshape(-1, 250, 2)
    blocks = [residuals(DIFF1, block[:, channel], 6) for block in steps for channel in (0, 1)]
    codes = np.where(ranks >= 0, 255 - ranks, 128 + ranks).astype(np.uint8)
    (tmp_path / "plain.sph").write_bytes(sphere("ulaw", 1, 8000, 2, codes.tobytes()))
    packed = sphere("ulaw,embedded-shorten-v2.00", 1, 8000, 2, stream(8, 2, 250, blocks))
    (tmp_path / "call.sph").write_bytes(packed)
    return tmp_path / "call.sph"


def test_a_shortened_call_sounds_as_the_plain_one(call, store, caplog):
    for channel in (0, 1, None):
        ours, plain = (load_audio(p, store, channel) for p in (call, call.with_stem("plain")))
        assert ours.duration == 1
        assert np.array_equal(ours.read(0, 1), plain.read(0, 1))
    assert not caplog.records
    call.with_suffix(".stm").write_text("call A x 0 1 hello\ncall B y 0.5 1 hi\n")
    assert prepared(call.parent) == {
        "call-1": [(0, 1, "x", "hello")],
        "call-2": [(0.5, 1, "y", "hi")],
    }


def test_a_stream_that_is_cut_gives_its_start(call, store, caplog):
    call.write_bytes(call.read_bytes()[:-5000])
    assert 0.5 < load_audio(call, store).duration < 0.9
    assert "cut short" in caplog.text


def test_damage_anywhere_gives_samples_or_a_message():
    data, total = random_stream(0, 2, 2)
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(300):
        damaged = bytearray(data[: rng.integers(1, 2 * len(data))])
        damaged[rng.integers(min(len(damaged), 40))] = rng.integers(256)
        try:
            outcomes.add(len(decode_shorten(Path("a.sph"), bytes(damaged), total, 2)) == total)
        except CrosspassError:
            outcomes.add("refused")
    assert outcomes == {True, False, "refused"}
