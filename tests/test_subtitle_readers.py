"""SRT and WebVTT as people save them, and as our writers do."""

import itertools
from dataclasses import replace

import av
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.errors import CrosspassError
from orchestrator.formats.srt import Cue, read_srt, write_srt
from orchestrator.formats.vtt import read_vtt, write_vtt
from orchestrator.text.captions import caption_speech

SRT = (
    "1\n00:00:01,000 --> 00:00:02,500\n今天的新闻\nR&D\n\n"
    "2\n00:01:03,250 --> 01:00:04,000\n42\n\n"
    "3\n01:00:05,000 --> 01:00:06,000\n7\n"
)
VTT = "WEBVTT\n\n" + SRT.replace(",", ".").replace("&", "&amp;")
CUES = [(1, 2.5, ("今天的新闻", "R&D")), (63.25, 3604, ("42",)), (3605, 3606, ("7",))]


def unnumbered(text):
    return text.replace("1\n00", "00").replace("2\n00", "00").replace("3\n01", "01")


def saved(text, encoding):
    return text.replace("\n", "\r\n").encode(encoding)


VARIANTS = {
    "as it is": lambda t: t,
    "windows": lambda t: saved(t, "utf-8-sig"),
    "utf-16": lambda t: saved(t, "utf-16"),
    "gb18030": lambda t: saved(t, "gb18030"),
    "old mac": lambda t: t.replace("\n", "\r"),
    "no numbers": unnumbered,
    "double spaced": lambda t: t.replace("\n", "\n\n"),
    "trailing spaces": lambda t: t.replace("\n", " \n"),
    "no last line end": str.rstrip,
    "points for commas": lambda t: t.replace(",", "."),
    "commas for points": lambda t: t.replace(".", ","),
    "short decimals": lambda t: t.replace("500", "5").replace("250", "25"),
    "typed arrow": lambda t: t.replace(" --> ", "->"),
    "autocorrected arrow": lambda t: t.replace("-->", "—>"),
    "full-width times": lambda t: t.replace(":", "：").replace(",", "，"),
    "positions": lambda t: t.replace("500\n", "500 X1:40 X2:600\n"),
    "styles": lambda t: t.replace("今天", '<font color="#fff"><i>今天</i></font>'),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("read", "text"), [(read_srt, SRT), (read_vtt, VTT)], ids=["srt", "vtt"])
def test_variants_give_the_same_cues(tmp_path, read, text, variant):
    data = VARIANTS[variant](text)
    (tmp_path / "a").write_bytes(data if isinstance(data, bytes) else data.encode())
    assert [(cue.start, cue.end, cue.lines) for cue in read(tmp_path / "a")] == CUES


def test_srt_needs_no_blank_lines(tmp_path):
    (tmp_path / "a").write_text(SRT.replace("\n\n", "\n"), "utf-8")
    assert [(cue.start, cue.end, cue.lines) for cue in read_srt(tmp_path / "a")] == CUES


def test_webvtt_comments_identifiers_and_ruby_are_no_text(tmp_path):
    (tmp_path / "a").write_text(
        "WEBVTT title\n\nSTYLE\n::cue { color: red }\n\nintro\n00:01.000 --> 00:02.000 line:0\n"
        "<v.loud Li Ming><ruby>汉<rt>hàn</rt></ruby>字</v>\n\nNOTE checked\nby ear\n\n"
        "second cue\n00:02.000 --> 00:03.000\n<v A>yes<v B>no\n\nNOTE\nthe end\n",
        "utf-8",
    )
    assert read_vtt(tmp_path / "a") == [Cue(1, 2, "Li Ming", ("汉字",)), Cue(2, 3, "", ("yes no",))]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SRT.replace("01:00:04,000", "01:00:74,000"), ":7: .* is no pair of times"),
        (SRT.replace(" --> 01:00:04,000", ""), ":7: .* is no pair of times"),
        (SRT.replace("00:01:03,250", "OO:01:03,250"), ":7: .* is no pair of times"),
        ("[Script Info]\nDialogue: 0,0:00:01.00,0:00:02.00,text", ": there is no line of times"),
    ],
)
def test_a_broken_time_is_named(tmp_path, text, message):
    (tmp_path / "a.srt").write_text(text, "utf-8")
    with pytest.raises(CrosspassError, match=f"a.srt{message}"):
        read_srt(tmp_path / "a.srt")


@pytest.mark.parametrize(
    ("caption", "said"),
    [
        (">> JOHN SMITH: Hello.\n>> Reporter: Hi.", "Hello. Hi."),
        ("- Yes.\n- No, -5.", "Yes. No, -5."),
        ("[Applause] (sighs) [John] so", "<noise> <breath> so"),
        ("(door opens)\nthe cost (about ten) rose", "the cost (about ten) rose"),
        ("♪ la la ♪ thanks [inaudible]", "<noise> thanks <unk>"),
        ("主持人：大家好（笑声）【掌声】", "大家好 <laugh> <noise>"),
        ("Here it is: 10:30", "Here it is: 10:30"),
    ],
)
def test_captions_keep_only_speech(caption, said):
    assert caption_speech(caption) == said


def cue_lists(pieces, speakers):
    line = st.lists(st.sampled_from(pieces), min_size=1, max_size=4).map(" ".join)
    cue = st.tuples(
        st.integers(1, 10**7),
        st.integers(1, 10**5),
        st.sampled_from(speakers),
        st.lists(line, min_size=1, max_size=3).map(tuple),
    )

    def in_order(drawn):
        cues, now = [], 0
        for gap, length, speaker, lines in drawn:
            is_new = not cues or cues[-1].speaker != speaker
            cues.append(
                Cue((now + gap) / 1000, (now + gap + length) / 1000, speaker, lines, is_new)
            )
            now += gap + length
        return cues

    return st.lists(cue, min_size=1, max_size=4).map(in_order)


def ffmpeg_times(path):
    with av.open(str(path)) as container:
        return [(p.pts, p.pts + p.duration) for p in container.demux() if p.size]


WORDS = ["word", "新闻", "7", "R&D", "a < b", "it's", "NOTE", "10:30", "(so)"]
MARKUP = ["<i>", "-->", "&amp;", "{\\an8}", "[x]", "00:01.000 --> 00:02.000"]


@pytest.mark.parametrize(
    ("name", "write", "read", "cues"),
    [
        ("a.srt", write_srt, read_srt, cue_lists(WORDS, ["S1", "李明"]) | cue_lists(WORDS, [""])),
        ("a.vtt", write_vtt, read_vtt, cue_lists(WORDS + MARKUP, ["", "S1", "A <b> & c--"])),
    ],
)
def test_what_is_written_is_read_back_by_us_and_by_ffmpeg(tmp_path, name, write, read, cues):
    @settings(derandomize=True, deadline=None, max_examples=60, database=None)
    @given(cues)
    def check(written):
        write(tmp_path / name, written)
        for ours, cue in itertools.zip_longest(read(tmp_path / name), written):
            assert ours == (cue if cue.speaker else replace(cue, new_speaker=ours.new_speaker))
        times = [(round(1000 * cue.start), round(1000 * cue.end)) for cue in written]
        assert ffmpeg_times(tmp_path / name) == times

    check()
