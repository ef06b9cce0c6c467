import re

import numpy as np
import pytest
import soundfile
from toy_corpus import RATE, write_show
from toy_runs import run, score, train, transcribe

from orchestrator.formats.srt import Cue, write_srt
from orchestrator.lm.kneser_ney import estimate
from orchestrator.pipeline import train as training
from orchestrator.pipeline.captions import biased_model, longest_run, pieces
from orchestrator.records import Segment, Token


def test_pieces_end_on_pauses_and_a_cut_off_one_is_dropped():
    times = [(1.0, 1.4), (1.5, 2.0), (3.0, 3.5), (3.8, 4.0), (4.0, 4.97)]
    heard = [Token(word, *span) for word, span in zip("abcde", times, strict=True)]
    found = [(p.start, p.end, words) for p, words in pieces(Segment(0, 5), heard)]
    assert found == [(pytest.approx(0.7), 2.3, ["a", "b"]), (2.7, 3.65, ["c"])]
    *_, (last, words) = pieces(Segment(0, 5.1), heard)
    assert (last.start, last.end, words) == (3.65, pytest.approx(5.1), ["d", "e"])


def test_a_run_is_unbroken():
    assert longest_run("abcxefgh", "abcdefg") == 3
    assert longest_run("xabcd", "abyabcd") == 4


def test_the_biased_model_prefers_its_captions_and_still_knows_other_words():
    general = estimate([list("abcdefg"), list("gfedcba")], 2)
    biased = biased_model([list("ace"), list("gb")], general)
    assert biased.perplexity([list("acegb")]) < general.perplexity([list("acegb")]) / 3
    assert np.isfinite(biased.perplexity([list("fd")]))


def test_captioned_speech_is_kept_with_its_true_words(toy, tmp_path, monkeypatch):
    """The captions are late, lack a turn and a word in each other, and run on into silence."""
    write_show(tmp_path, "show", [1.0], 12, seed=7)
    sgml = (tmp_path / "show.sgml").read_text()
    (tmp_path / "show.sgml").unlink()
    turns = [
        (float(start), float(end), words.split())
        for start, end, words in re.findall(r"<turn .*Time=(\S+) endTime=(\S+)>\n(.*)", sgml)
    ]
    samples = soundfile.read(tmp_path / "show.wav")[0]
    soundfile.write(tmp_path / "show.wav", np.pad(samples, (0, 20 * RATE)), RATE)
    cues = [Cue(start + 4, end + 4, "", (" ".join(words[1:]),)) for start, end, words in turns[1:]]
    cues.append(Cue(cues[-1].end + 5, cues[-1].end + 9, "", ("me me me me me",)))
    write_srt(tmp_path / "show.srt", cues)
    assert run(toy, "prepare", source=tmp_path, out=tmp_path / "captions") == 0

    kept, real = [], training.transcribe_captioned

    def watched(corpus, seed, detector, language, store):
        found = real(corpus, seed, detector, language, store)
        for segment, ids in zip(found[0].segments, found[0].words, strict=True):
            kept.append((segment, [language.pruned.words[word] for word in ids]))
        return found

    monkeypatch.setattr(training, "transcribe_captioned", watched)
    assert train(toy, tmp_path / "model", captioned=tmp_path / "captions") == 0
    right = [
        any(
            abs(s.start - start) < 0.5 and abs(s.end - end) < 0.5 and w == words
            for start, end, words in turns
        )
        for s, w in kept
    ]
    assert sum(right) >= 9
    assert len(kept) <= 12
    assert max(segment.end for segment, _ in kept) < turns[-1][1] + 1
    assert transcribe(toy, tmp_path / "out", model=tmp_path / "model") == 0
    assert score(toy, tmp_path / "out")["error_rate"] < 10
