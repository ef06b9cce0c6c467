import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.errors import CrosspassError
from orchestrator.formats.ctm import read_ctm, write_ctm
from orchestrator.formats.glm import Rewriter, read_glm
from orchestrator.formats.nist import open_rows
from orchestrator.formats.rows import as_field, read_rows
from orchestrator.formats.rttm import read_rttm, write_rttm
from orchestrator.formats.segments import read_segments
from orchestrator.formats.stm import read_stm
from orchestrator.formats.trn import parse_trn
from orchestrator.formats.uem import Region, read_uem, write_uem
from orchestrator.formats.wording import first_wording
from orchestrator.records import Segment, Token

names = st.text("aZ0李é #;(){}<>/-\t\u3000", min_size=1, max_size=5)
spans = st.tuples(st.integers(0, 10**8), st.integers(0, 10**5)).map(
    lambda pair: (pair[0] / 1000, (pair[0] + pair[1]) / 1000)
)


def read_trn(path):
    return parse_trn(read_rows(path))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(names, st.lists(st.tuples(spans, names, st.integers(0, 10**4)), min_size=1, max_size=4))
def test_what_is_written_is_read_back(tmp_path_factory, name, items):
    path, items = tmp_path_factory.getbasetemp() / "written", sorted(items)
    write_ctm(path, {name: [Token(text, *span, n / 10**4) for span, text, n in items]})
    found = read_ctm(path)[as_field(name)]
    assert [((t.start, round(t.end, 3)), t.text, t.confidence) for t in found] == [
        (span, as_field(text), n / 10**4) for span, text, n in items
    ]
    assert open_rows(path, None, "ctm")[0] == "ctm"
    write_rttm(path, {name: [Segment(*span, speaker) for span, speaker, _ in items]})
    turns = [Segment(*span, as_field(speaker)) for span, speaker, _ in items]
    assert read_rttm(path) == {as_field(name): turns}
    assert open_rows(path, None, "stm")[0] == "rttm"
    write_uem(path, [Region(name, "1", *span) for span, _, _ in items])
    assert read_uem(path) == [Region(as_field(name), "1", *span) for span, _, _ in items]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("a 1 103 0.0 1.5 yes (uh)", "stm"),
        ("IP 1 ann 0 1 these are words", "stm"),
        ("a 1 0.5 0.2 1999 0.9\na 1 0.7 0.2 (uh) 0.9", "ctm"),
        ("in may of 19 99 (a-1)\nyes (a-2)", "trn"),
        ("# turns\nspeaker a 1 0 1 <NA> <NA> ann <NA>", "rttm"),
    ],
)
def test_a_format_is_told_from_the_content(tmp_path, text, kind):
    (tmp_path / "file").write_text(text)
    assert open_rows(tmp_path / "file", None, "stm")[0] == kind


def test_a_trn_gives_ids_and_speakers(tmp_path):
    (tmp_path / "a").write_text("so (uh) (Ann-1_2)\n(bob_1)\n<s> yes </s> (4t0c0201 -5310)\n")
    assert [(line.recording, line.speaker, line.text) for line in read_trn(tmp_path / "a")] == [
        ("Ann-1_2", "ann", "so (uh)"),
        ("bob_1", "bob", ""),
        ("4t0c0201", "4t0", "<s> yes </s>"),
    ]


def test_outside_scoring_the_first_alternative_is_taken(tmp_path):
    assert first_wording("and/or {{@/a} b / c} d", "") == "and/or b d"
    rows = ["* * <ALT_BEGIN>", "0 1 it", "* * <ALT>", "0 1 at", "* * <ALT_END>", "1 1 is"]
    (tmp_path / "a").write_text("".join(f"a 1 {row}\n" for row in rows))
    assert [token.text for token in read_ctm(tmp_path / "a")["a"]] == ["it", "is"]


@pytest.mark.parametrize("head", ["", ";; a => b\n", "# a => b\n", "* name 'mine'\n", "\n"])
def test_a_glm_needs_no_particular_first_line(tmp_path, head):
    (tmp_path / "a").write_text(f"{head}%um => uh\ncolour => color / [ ] __ [ ]\n")
    rules = Rewriter(read_glm(tmp_path / "a"), "stm", "ref")
    assert rules.rewrite("a Colour %um colours") == "a color uh colours"


def test_a_glm_can_drop_what_no_rule_matches(tmp_path):
    (tmp_path / "a").write_text(";;\n* copy_no_hit = 'F'\na => x\n[ ] => [ ]\n")
    assert Rewriter(read_glm(tmp_path / "a"), "stm", "ref").rewrite("cat bob aa") == "x xx"


def test_ctm_is_sorted_and_keeps_a_name_in_one_field(tmp_path):
    tokens = [Token("界", 1.5, 2.0, 0.25), Token("世", 1.0, 1.5)]
    write_ctm(tmp_path / "a.ctm", {"my talk": tokens, "B": tokens[:1], "silent": []})
    assert (tmp_path / "a.ctm").read_text("utf-8").splitlines() == [
        "B 1 1.500 0.500 界 0.2500",
        "my_talk 1 1.000 0.500 世 1.0000",
        "my_talk 1 1.500 0.500 界 0.2500",
    ]
    assert read_ctm(tmp_path / "a.ctm") == {"B": tokens[:1], "my_talk": tokens[::-1]}


def test_segments_are_the_same_from_stm_and_rttm_whatever_the_extension(tmp_path):
    expected = {"007": [Segment(0.1, 0.3, "李明"), Segment(4, 5, "b")]}
    write_rttm(tmp_path / "a.txt", expected)
    (tmp_path / "b.txt").write_text(
        ";; comment\r\n007 1 b 4 5\r\n\r\n007\t1\t李明\t0,1\t0.3 { a / b }\r\n"
        "007 1 inter_segment_gap 0.3 2\r\n007 1 b 2 4 IGNORE_TIME_SEGMENT_IN_SCORING\r\n"
        "007 1 b 6 6 no length\r\n",
        "utf-16",
    )
    assert read_rttm(tmp_path / "a.txt") == expected
    assert read_segments(tmp_path / "a.txt") == read_segments(tmp_path / "b.txt") == expected


def test_segments_keep_an_stms_labels(tmp_path):
    (tmp_path / "a.stm").write_text("a 1 s 0 1 <O,F2> so\na 1 s 1 2 then\n")
    assert read_segments(tmp_path / "a.stm") == {
        "a": [Segment(0, 1, "s", ("O", "F2")), Segment(1, 2, "s")]
    }


def test_stm_labels_are_told_from_words(tmp_path):
    (tmp_path / "a.stm").write_text("a 1 s 0 1 <O, F0> so <unk>\na 1 s 1 2 <> b\na 1 s 2 3 c\n")
    found = [(line.labels, line.text) for line in read_stm(tmp_path / "a.stm")]
    assert found == [(("O", "F0"), "so <unk>"), ((), "b"), ((), "c")]


@pytest.mark.parametrize(
    ("read", "line", "message"),
    [
        (read_ctm, "a 1 0.5 word", "has 4 fields"),
        (read_ctm, "a 1 0.5 -1 word", "the duration is '-1'"),
        (read_ctm, "a 1 0.5 1 two words", "the confidence 'words'"),
        (read_ctm, "a 1 * * <ALT_BEGIN>", "no <ALT_END>"),
        (read_ctm, "a 1 * * <ALT>", "before any <ALT_BEGIN>"),
        (read_ctm, "a,1,0.5,1,word", "separated by ','"),
        (read_ctm, "a 1 speaker 0 1 word", "A CTM line is"),
        (read_ctm, "these are the spoken words (a-1)", "TRN"),
        (read_stm, "yes (a-1)", "TRN"),
        (read_stm, "a 1 0.5 1 word", "An STM line is"),
        (read_stm, "a 1 speaker 5 1 word", "before it starts"),
        (read_stm, "a 1 speaker 0 inf word", "the end time is 'inf'"),
        (read_rttm, "SPEAKER a 1 0 1", "no RTTM line"),
        (read_rttm, "SPEAKER a 1 0 1 <NA> <NA> Li Ming <NA> <NA>", "no RTTM line"),
        (read_rttm, "SPEAKER a 1 0 1 <NA> <NA> Li Ming <NA>", "no RTTM line"),
        (read_uem, "a 0 1", "A UEM line is"),
        (read_trn, "no id here", "does not end in an id"),
        (read_glm, "colour color", "no =>"),
        (read_glm, "=> color", "no source"),
        (read_glm, "a => b / c", "has no __"),
        (read_glm, "a => [{b / c]", "never closed"),
        (read_glm, "* format = 'NIST2'", "Only NIST1"),
        (read_glm, ';; INPUT_DEPENDENT_APPLICATION = "("', "no regular expression"),
        pytest.param(read_glm, "a => " + "b" * 2000, "the limit is", id="long rule"),
    ],
)
def test_a_bad_line_is_named(tmp_path, read, line, message):
    (tmp_path / "file").write_text(f";; comment\n\n{line}\n")
    with pytest.raises(CrosspassError, match=f"file:3: .*{message}"):
        read(tmp_path / "file")


def test_other_projects_files(shared):
    samples = shared / "samples"
    scored = read_ctm(samples / "lhotse/supervision_with_scores.ctm")["recording-1"]
    assert [token.confidence for token in scored] == [0.9, 0.8, 0.85, 0.7, 0.98]
    assert read_uem(samples / "meeteval/uem.uem")[0] == Region("recordingA", "1", 1, 4.5)
    assert set(read_segments(samples / "meeteval/ref.stm")) == {"recordingA", "recordingB"}
    assert set(read_segments(samples / "sctk/sclite/lvc_refe.stm")) == {"2347", "3129"}
    mixed = samples / "sctk/md-eval/sd_test4.ref.rttm"
    speakers = sum(line.startswith("SPEAKER") for line in mixed.read_text().splitlines())
    assert sum(map(len, read_rttm(mixed).values())) == speakers
