import pytest

from orchestrator.errors import CrosspassError
from orchestrator.formats.ctm import read_ctm, write_ctm
from orchestrator.formats.rttm import read_rttm, write_rttm
from orchestrator.formats.segments import read_segments
from orchestrator.formats.stm import read_stm
from orchestrator.formats.uem import Region, read_uem
from orchestrator.records import Segment, Token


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
        (read_ctm, "a 1 * * <ALT_BEGIN>", "alternatives"),
        (read_ctm, "a 1 speaker 0 1 word", "A CTM line is"),
        (read_ctm, "these are the spoken words (a-1)", "TRN"),
        (read_stm, "yes (a-1)", "TRN"),
        (read_stm, "a 1 0.5 1 word", "An STM line is"),
        (read_stm, "a 1 speaker 5 1 word", "before it starts"),
        (read_stm, "a 1 speaker 0 inf word", "the end time is 'inf'"),
        (read_rttm, "SPEAKER a 1 0 1", "no RTTM line"),
        (read_rttm, "SPEAKER a 1 0 1 <NA> <NA> Li Ming <NA> <NA>", "no RTTM line"),
        (read_uem, "a 0 1", "A UEM line is"),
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
