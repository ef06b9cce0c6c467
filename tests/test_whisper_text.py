"""Packing, reading Whisper's pieces, and its faults: all without a model."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.records import Segment
from orchestrator.systems.whisper_faults import Fault, fault_of, first_turns, without_loops
from orchestrator.systems.whisper_search import Heard, Reading, offsets, pack
from orchestrator.systems.whisper_text import transcripts

WINDOW = (Segment(10, 15),)
SOUND = np.full(5 * 16000, 0.1, np.float32)


def read(readings, window=WINDOW, lang="en", times=None, rivals=None):
    """`readings` are (pieces, probability); `rivals` maps a step to {piece: probability}."""
    rivals = rivals or {}
    texts = [p for pieces, _ in readings for p in pieces] + [p for r in rivals.values() for p in r]
    ids = {piece: index for index, piece in enumerate(dict.fromkeys(texts))}
    count = len(readings[0][0])
    others, logprobs = np.zeros((count + 1, 3), int), np.full((count + 1, 3), -np.inf)
    for step, choices in rivals.items():
        others[step, : len(choices)] = [ids[piece] for piece in choices]
        logprobs[step, : len(choices)] = np.log(list(choices.values()))
    entries = tuple(
        Reading(
            np.array([ids[piece] for piece in pieces], int),
            np.array(times) if times else np.linspace(0, 5, len(pieces) + 1),
            math.log(probability),
        )
        for pieces, probability in readings
    )
    own = np.log(1 - np.exp(logprobs[:count]).sum(axis=1))
    heard = Heard(lang, (lang,) * len(window), 0.0, entries, own, others, logprobs)
    return transcripts(heard, window, [p if isinstance(p, bytes) else p.encode() for p in ids])


def said(text, **options):
    return read([([f" {word}" for word in text.split()], 1.0)], **options)[0]


def words(transcript):
    return " ".join(token.text for token in transcript.network.best())


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.floats(0.1, 30), st.sampled_from("ab")), max_size=30))
def test_windows_hold_each_segment_once_and_one_speaker(turns):
    segments = [Segment(0, length, speaker) for length, speaker in turns]
    windows = pack(segments)
    assert sorted(index for window in windows for index in window) == list(range(len(turns)))
    for window in windows:
        own = [segments[index] for index in window]
        assert window == sorted(window)
        assert len({segment.speaker for segment in own}) == 1
        assert offsets(own)[-1] + own[-1].duration <= 30 + 1e-9


def test_a_short_segment_fills_an_earlier_window():
    assert pack([Segment(0, length) for length in (20, 25, 8)]) == [[0, 2], [1]]


def test_a_window_is_shared_out_at_the_times_of_the_recording():
    window = Segment(100, 102), Segment(200, 202)
    pieces, times = [" Good", " day", ".", " Thank", " you"], [0.2, 0.8, 1.6, 1.9, 3.0, 3.6]
    first, second = read([(pieces, 1.0)], window, times=times)
    assert (first.written, second.written) == ("Good day.", "Thank you")
    assert first.network.best()[1].end == pytest.approx(101.6)
    assert second.network.best()[1].start == pytest.approx(200.7)


def test_every_token_of_a_number_has_its_own_time():
    found = said("It cost $43,000 then")
    assert words(found) == "it cost forty three thousand dollars then"
    tokens = found.network.best()
    assert all(10 <= a.start < a.end <= b.start <= 15 for a, b in pairwise(tokens))


def test_rivals_become_posteriors_of_spoken_words():
    rivals = {0: {" the": 0.3, " A": 0.1}, 2: {"s": 0.2}}
    first, second = read([([" a", " cat", "."], 1.0)], rivals=rivals)[0].network.slots
    assert first.posteriors["a"] == pytest.approx(0.7)
    assert first.posteriors["the"] == pytest.approx(0.3)
    assert second.posteriors["cats"] == pytest.approx(0.2)


def test_a_character_is_joined_from_its_bytes_and_simplified():
    rare = "菀".encode()
    rivals = {0: {"线": 0.2, "县": 0.3, rare[:2]: 0.1}}
    (found,) = read([(["縣", rare[:2], rare[2:]], 1.0)], lang="zh", rivals=rivals)
    assert words(found) == "县 菀"
    assert found.network.slots[0].posteriors == pytest.approx({"县": 0.7, "线": 0.2, "<unk>": 0.1})


def test_an_n_best_list_gives_posteriors():
    (found,) = read([([" a", " cat"], 0.3), ([" a", " cap"], 0.1)])
    assert found.network.slots[1].posteriors == pytest.approx({"cat": 0.75, "cap": 0.25})


@pytest.mark.parametrize("text", ["[Music]", "(upbeat music)", "♪ ♪"])
def test_the_name_of_a_sound_is_no_speech(text):
    found = said(text)
    assert (found.written, words(found)) == ("", "")


def test_a_loop_keeps_its_first_turn():
    found = said("We heard " + "the same thing, " * 6 + "all day.")
    assert fault_of(found, SOUND, 0.0, False) is Fault.LOOP
    written, network = without_loops(found)
    assert written == "We heard the same thing, all day."
    assert " ".join(token.text for token in network.best()) == "we heard the same thing all day"


@pytest.mark.parametrize("text", ["no no no no", "it is what it is what it is", "零 " * 8])
def test_what_people_repeat_is_no_loop(text):
    assert first_turns(text.split()) == list(range(len(text.split())))


@pytest.mark.parametrize(
    ("text", "samples", "no_speech", "foreign", "fault"),
    [
        ("this is an ordinary sentence of speech", SOUND, 0.9, False, None),
        ("this is an ordinary sentence of speech", SOUND, 0.0, True, Fault.FOREIGN),
        ("this is an ordinary sentence of speech", 0 * SOUND, 0.0, False, Fault.SILENT),
        ("Thank you.", SOUND, 0.9, False, Fault.INVENTED),
        ("Thank you.", SOUND, 0.1, False, Fault.SPARSE),
        ("Thank you.", SOUND[:16000], 0.1, False, None),
    ],
)
def test_faults(text, samples, no_speech, foreign, fault):
    assert fault_of(said(text), samples, no_speech, foreign) is fault
