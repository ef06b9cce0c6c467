import json
import math
from pathlib import Path

import kaldialign
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.__main__ import main
from orchestrator.formats.manifests import write_manifest
from orchestrator.formats.wording import Word
from orchestrator.pipeline.model import load_model
from orchestrator.records import Segment
from orchestrator.scoring import align as aligning
from orchestrator.scoring.align import ErrorCounts, count_errors
from orchestrator.scoring.diarization import DiarizationErrors, diarization_errors
from orchestrator.scoring.network import Network, align_networks

COUNTS = ("tokens", "correct", "substitutions", "deletions", "insertions")
STM = "a 1 ann 0 4 <F0> the cat sat\nb 1 bob 0 4 <F1> on it\n"
RTTM = "SPEAKER a 1 0 4 <NA> <NA> S1 <NA> <NA>\n"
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


@settings(derandomize=True, deadline=None)
@given(words, words, st.sampled_from([1, 100, 1 << 30]))
def test_both_aligners_choose_the_same_edits(reference, hypothesis, block_bits):
    networks = (Network.of([Word(word) for word in side]) for side in (reference, hypothesis))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(aligning, "_BLOCK_BITS", block_bits)
        assert aligning.align(reference, hypothesis) == [s[0] for s in align_networks(*networks)]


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


def test_marks_keep_their_meaning_under_normalisation(score, tmp_path):
    ref = "a 1 s 0 9 { Mr. / Sir } (%uh) Dr- Brown;name paid { $5 / 5 bucks / @ } (OK)"
    hyp = ctm("mister drew brown paid five dollars ok")
    assert counts(score(ref, hyp)) == (8, 8, 0, 0, 0)
    assert '"spared">(uh)' in (tmp_path / "out/report.html").read_text("utf-8")
    assert counts(score(ref, hyp, "optional=false", "fragments=false")) == (9, 6, 1, 2, 0)
    assert counts(score("a 1 s 0 9 (嗯) 我们;有 3个", ctm("我們 有 三 個"))) == (6, 6, 0, 0, 0)


def test_rules_apply_before_normalisation(score, tmp_path):
    (tmp_path / "glm").write_text(";;\nGONNA => GOING TO\nUM => (%HESITATION) / [ ] __ [ ]\n")
    sides = "a 1 s 0 9 um I'm going to pay $5.", ctm("i'm gonna pay five dollars")
    assert counts(score(*sides)) == (7, 4, 1, 2, 0)
    assert counts(score(*sides, "glm=glm")) == (7, 7, 0, 0, 0)


def test_transcripts_are_joined_by_id_and_missing_ones_deleted(score):
    ref = "one two (ann-1)\nthree (ann-2)\nfour five (bob-1)\nsix (bob-2)\n"
    result = score(ref, "four five (BOB-1)\n(ann-2)\none too (ann-1)\n")
    assert (counts(result), result["segment_error_rate"]) == ((6, 3, 1, 2, 0), 75)
    assert result["speakers"]["bob"]["deletions"] == 1
    assert counts(score(ref, ctm("four five", "bob-1"))) == (6, 2, 0, 4, 0)


def test_a_ctm_is_joined_by_name_and_time_in_any_order(score):
    lines = (ctm("the cat sat") + ctm("on it", "b")).splitlines(keepends=True)
    assert counts(score(STM, "".join(lines[n] for n in (4, 1, 3, 2, 0)))) == (5, 5, 0, 0, 0)


def test_a_uem_selects_segments_and_words(score, tmp_path, capsys):
    ref = "a 1 s 0 1 out\na 1 s 4 5 in\na 1 s 7 9 cut\n"
    times = {0: "x", 2: "y", 3: "extra", 4: "in", 7: "z", 20: "late"}
    hyp = "".join(ctm(word, start=start) for start, word in times.items())
    (tmp_path / "uem").write_text("# regions\ndata/a.sph 1 3 4.5\na 1 4.5 8\nother 1 0 9\n")
    assert counts(score(ref, hyp, "uem=uem")) == (1, 1, 0, 0, 1)
    assert "uem cuts through ref:3" in capsys.readouterr().err
    (tmp_path / "uem").write_text("other 1 0 9\n")
    score(ref, hyp, "uem=uem", status=1)
    assert "it names no recording" in capsys.readouterr().err


def test_speakers_alone_are_scored_from_an_rttm(score, tmp_path):
    for ref, rate in ((STM, 50), (RTTM.replace(" 4 ", " 5 "), 20)):
        result = score(ref, RTTM, "collar=0")
        assert (result["diarization"]["error_rate"], result["error_rate"]) == (rate, None)
        assert f"<h1>Diarization error {rate}.00" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("setting", ["collar=-0.5", "collar=wide", "normalize=maybe", "unit=line"])
def test_a_bad_setting_is_named(score, capsys, setting):
    score(STM, "", setting, status=1)
    assert capsys.readouterr().err.startswith(f"error: {setting}: ")


def test_a_folder_is_scored_pass_by_pass(score, capsys):
    folder = {
        "passes/order.json": '{"passes": ["si", "adapted", "final"]}',
        "passes/si.ctm": ctm("the"),
        "passes/adapted.ctm": ctm("the cat"),
        "passes/final.ctm": ctm("the cat sat"),
        "passes/of_an_earlier_recipe.ctm": "",
        "final.ctm": ctm("the cat sat"),
        "speakers.rttm": RTTM,
    }
    result = score(STM, folder)
    rates = [(name, row["error_rate"]) for name, row in result["passes"].items()]
    assert rates == [("si", 80), ("adapted", 60), ("final", 40)]
    assert [row["labels"]["F0"]["deletions"] for row in result["passes"].values()] == [2, 1, 0]
    assert result["diarization"]["error_rate"] == 50
    compared = [(row["first"], row["second"], row["difference"]) for row in result["comparisons"]]
    assert compared == [("si", "adapted", -20), ("si", "final", -40), ("adapted", "final", -20)]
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
        ("oui (a-1)\nc'est } ça (a-2)", "", "ref:2: a } closes nothing"),
        ("a 1 s 0 1 { um / uh", "", "ref:1: a { is never closed"),
        ("a 1 s 0 1 { um / }", "", "ref:1: an alternative is empty"),
        ("yes (a-1)", "yes (a-1)\nno (A-1)", "hyp:2: the id A-1 is already used at hyp:1"),
        ("yes (a-1)", "yes (b-1)", "hyp:1: the utterance b-1 is not in ref"),
        (STM + STM, "yes (a)", "hyp: this is a TRN, which has no times"),
        (RTTM, ctm("the"), "hyp: this is a CTM, and ref has no words"),
        ("yes (a)", RTTM, "hyp: this is an RTTM, and ref has no turns"),
        pytest.param("{ " * 51 + "a (a)", "", "ref:1: alternatives nest more than 50", id="deep"),
        pytest.param("a " * 100_001 + "(a)", "", "ref:1: the segment has more than", id="long"),
        pytest.param(*["(a) " * 16_000 + "(a)"] * 2, "ref:1: the segment and its", id="wide"),
        (";; nothing", "", "ref: the reference has no words"),
        (ctm("the"), STM, "hyp: this is an STM, which is a reference. Are ref= and hyp= swapped?"),
        (STM, {"a.txt": ""}, "hyp: there is no final.ctm"),
    ],
)
def test_what_cannot_be_scored_is_refused(score, capsys, tmp_path, ref, hyp, message):
    score(ref, hyp, status=1)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"error: {message}")
    assert not (tmp_path / "out").exists()
