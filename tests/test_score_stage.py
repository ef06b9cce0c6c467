import json
import math
from pathlib import Path

import kaldialign
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.__main__ import main
from orchestrator.formats.manifests import write_manifest
from orchestrator.pipeline.model import load_model
from orchestrator.records import Segment
from orchestrator.scoring.align import ErrorCounts, count_errors
from orchestrator.scoring.diarization import DiarizationErrors, diarization_errors

COUNTS = ("tokens", "correct", "substitutions", "deletions", "insertions")
STM = "a 1 ann 0 4 <F0> the cat sat\nb 1 bob 0 4 <F1> on it\n"
words = st.lists(st.sampled_from("abc"), max_size=12)


def ctm(text, name="a", start=0.0, channel="1"):
    return "".join(
        f"{name} {channel} {start + n / 4} 0.2 {word.replace(':', ' ')}\n"
        for n, word in enumerate(text.split())
    )


def counts(score):
    return tuple(score[key] for key in COUNTS)


@pytest.fixture
def score(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(ref, hyp, *settings, status=0):
        (tmp_path / "ref").write_text(ref, "utf-8")
        for name, text in hyp.items() if isinstance(hyp, dict) else [("", hyp)]:
            (tmp_path / "hyp" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "hyp" / name).write_text(text, "utf-8")
        assert main(["stage=score", "ref=ref", "hyp=hyp", "out=out", *settings]) == status
        return None if status else json.loads((tmp_path / "out/score.json").read_bytes())

    return run


@settings(derandomize=True, deadline=None)
@given(words, words)
def test_the_alignment_costs_what_kaldis_does(reference, hypothesis):
    ours = count_errors(reference, hypothesis)
    pairs = kaldialign.align(reference, hypothesis, "", sclite_mode=True)
    cost = sum(0 if a == b else 4 if a and b else 3 for a, b in pairs)
    assert 4 * ours.substitutions + 3 * (ours.deletions + ours.insertions) == cost
    assert ours.tokens == len(reference)
    assert ours.correct + ours.substitutions + ours.insertions == len(hypothesis)


def test_two_gaps_cost_less_than_two_substitutions():
    assert count_errors("ab", "bc") == ErrorCounts(2, 1, 0, 1, 1)


def test_a_missing_recording_is_deleted_and_said_to_be(score, capsys):
    result = score(STM, ctm("the hat sat"))
    assert (counts(result), result["error_rate"]) == ((5, 2, 1, 2, 0), 60)
    assert result["labels"]["F1"]["error_rate"] == result["speakers"]["bob"]["error_rate"] == 100
    assert result["commonest"]["substitutions"] == [
        {"reference": "cat", "hypothesis": "hat", "count": 1}
    ]
    assert "no words for b" in capsys.readouterr().err
    assert counts(score(STM, "")) == (5, 0, 0, 5, 0)


def test_words_outside_segments_are_inserted_unless_ignored(score):
    ref = "a 1 s 2 3 one\na 1 s 3 5 IGNORE_TIME_SEGMENT_IN_SCORING\na 1 s 7 8 two\n"
    times = {0: "early", 2: "one", 4: "advert", 6: "between", 7: "two", 20: "late"}
    hyp = "".join(ctm(word, start=start) for start, word in reversed(times.items()))
    assert counts(score(ref, hyp)) == (2, 2, 0, 0, 3)


def test_both_sides_are_normalised(score):
    english = score("a A s 0 9 Five million dollars, OK?", ctm("$5:0.9 million:0.9 no:0.1"))
    assert (english["unit"], counts(english)) == ("word", (4, 3, 1, 0, 0))
    prior = -3 * math.log(3 / 4) - math.log(1 / 4)
    assert english["nce"] == pytest.approx(1 + 4 * math.log(0.9) / prior, abs=1e-4)
    sides = "a 1 s 0 9 我们 有三个ok。", ctm("我們 有 3個 ＯＫ")
    assert counts(score(*sides)) == (7, 7, 0, 0, 0)
    assert counts(score(*sides, "unit=word")) == (6, 6, 0, 0, 0)


def test_a_folder_is_scored_pass_by_pass(score, capsys):
    folder = {
        "passes/order.json": '{"passes": ["si", "adapted", "final"]}',
        "passes/si.ctm": ctm("the"),
        "passes/adapted.ctm": ctm("the cat"),
        "passes/final.ctm": ctm("the cat sat"),
        "passes/of_an_earlier_recipe.ctm": "",
        "final.ctm": ctm("the cat sat"),
        "speakers.rttm": "SPEAKER a 1 0 4 <NA> <NA> S1 <NA> <NA>\n",
    }
    result = score(STM, folder)
    rates = [(name, row["error_rate"]) for name, row in result["passes"].items()]
    assert rates == [("si", 80), ("adapted", 60), ("final", 40)]
    assert [row["labels"]["F0"]["deletions"] for row in result["passes"].values()] == [2, 1, 0]
    assert result["diarization"]["error_rate"] == 50
    printed = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert printed == ["pass", "si", "adapted", "final", "diarization"]


def test_a_model_adds_perplexity_and_oov_rate_by_label(score):
    folder = Path(__file__).parent / "data/model_v1"
    lm = load_model(folder).language.full
    one, two = [word for word in lm.words if word.isalpha()][:2]
    ref = f"a 1 s 0 4 <F0> {one} {two}\na 1 s 4 8 <F2> {two} zzyzx <unk> {one} {one}\n"
    found = score(ref, "", f"model={folder}")["language_model"]
    sentences = [[one, two], [two, "zzyzx", one, one]]
    assert (found["words"], found["oov"]) == (6, 1)
    assert found["perplexity"] == pytest.approx(lm.perplexity(sentences), abs=0.01)
    clean, narrow = found["labels"].values()
    assert (clean["oov_rate"], narrow["oov_rate"]) == (0, 25)
    assert narrow["perplexity"] == pytest.approx(lm.perplexity(sentences[1:]), abs=0.01)


def test_speakers_are_paired_optimally_not_greedily():
    reference = [Segment(0, 9, "a"), Segment(9, 13, "b")]
    hypothesis = [Segment(0, 4, "y"), Segment(4, 13, "x"), Segment(20, 21, "x")]
    assert diarization_errors(reference, hypothesis, collar=0) == DiarizationErrors(13, 0, 1, 5)


def test_a_manifest_folder_is_a_reference(score, tmp_path):
    record = {"recording_id": "my talk", "start": 0, "duration": 2, "text": "Yes <unk> (no)"}
    write_manifest(tmp_path / "data/supervisions.jsonl.gz", [record])
    (tmp_path / "data/untranscribed.uem").write_text("my_talk 1 2 9\n")
    hyp = ctm("yes no", "my_talk") + ctm("advert", "my_talk", 5)
    assert counts(score("", hyp, "ref=data")) == (2, 2, 0, 0, 0)


def test_the_report_shows_names_as_text_and_needs_no_other_file(score, tmp_path):
    score("<i>a</i> 1 <b>&ann 0 4 the cat\n", ctm("the hat", "<i>a</i>"))
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;b&gt;&amp;ann" in page
    assert "<del>cat</del><ins>hat</ins>" in page
    assert not any(mark in page for mark in ("<i>", "src=", "href=", "url("))


@pytest.mark.parametrize(
    ("ref", "hyp", "message"),
    [
        (STM, ctm("the") + ctm("x", "c"), "hyp:2: the recording c is not in ref"),
        (STM, ctm("the", channel="B"), "hyp:1: a has no channel b"),
        ("a 1 s 0 1 { um / uh }", "", "ref:1: braces mark alternatives"),
        ("a 1 s 0 1 (uh) yes", "", "ref:1: (uh) marks an optional word"),
        (";; nothing", "", "ref: the reference has no words"),
        (ctm("the"), STM, "ref:1: the end time is 'the'"),
        (STM, {"a.txt": ""}, "hyp: there is no final.ctm"),
    ],
)
def test_what_cannot_be_scored_is_refused(score, capsys, tmp_path, ref, hyp, message):
    score(ref, hyp, status=1)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"error: {message}")
    assert not (tmp_path / "out").exists()
