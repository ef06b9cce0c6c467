import itertools
import json
from dataclasses import replace

import av
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.errors import CrosspassError
from orchestrator.formats.srt import Cue, write_srt
from orchestrator.formats.vtt import write_vtt
from orchestrator.pipeline.cues import columns, make_cues
from orchestrator.pipeline.outputs import readable, write_outputs
from orchestrator.pipeline.written import written_words
from orchestrator.records import Segment, Slot, Token, Utterance
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import split_tokens

NEWS = (
    "The harbor bridge opened again this morning, after 18 months of repairs. Mr. Hale said that "
    "the work cost $12 million, about 5% less than the council had planned for it in the spring of "
    "the year before. Why? Nobody knows."
)
CHINESE_NEWS = (
    "跨海大桥经过十八个月的维修今天上午重新通车了市政府表示整个工程的费用比原来的计划减少了5%，"
    "渡轮将继续运行到10月底。"
)


def utterance(written, spoken=None, lang="en", start=0.0, speaker="s1"):
    """Tokens of 0.25 s each; a "|" among the spoken ones is a pause."""
    texts = normalize(written, lang) if spoken is None else split_tokens(spoken)
    tokens = tuple(
        Token(text, start + i / 4, start + (i + 1) / 4, 0.5)
        for i, text in enumerate(texts)
        if text != "|"
    )
    return Utterance(Segment(start, start + max(len(texts), 1) / 4, speaker), tokens, written)


@pytest.mark.parametrize(
    ("text", "lang"),
    [
        (NEWS, "en"),
        ('"Why?" asked O’Neil (a well-known man) on March 3, 1999—at 10:05 p.m.', "en"),
        ("and so on, at -3°C or .5 of twenty five", "en"),
        ("The U.S. team said 你好 to AT&T...", "en"),
        (CHINESE_NEWS, "zh"),
        ("2008年，他在《日报》上说：“买了2个iPhone 12！”", "zh"),
    ],
)
def test_uncorrected_text_is_kept(text, lang):
    assert readable(utterance(text, lang=lang), lang) == text


@pytest.mark.parametrize(
    ("written", "spoken", "expected"),
    [
        ("He met Harris, then left.", "he met paris then left", "He met Paris, then left."),
        ("It cost $15.", "it cost fifty dollars", "It cost fifty dollars."),
        ("In 1999, we won.", "in nineteen ninety eight we won", "In 1998, we won."),
        ("The end came.", "and the end came soon", "And the end came soon."),
        ("Well, it is good.", "it is", "It is."),
        ("We won. They lost.", "we won it | they lost", "We won it. They lost."),
        ("We won. They lost.", "we won | but they lost", "We won. But they lost."),
        ("Mr. Hale came.", "miss hale came", "Miss Hale came."),
        ("On March 3.", "on marsh third", "On Marsh third."),
        ("Thanks for watching!", "", ""),
        ("", "mister hale and i paid twenty five percent", "Mr. Hale and I paid 25%."),
        ("", "one of three hundred twelve | | in twenty ten", "One of 312, in 2010."),
        ("", "at three fifteen on the twenty first", "At three fifteen on the twenty first."),
        ("", "one hundred and five", "One hundred and five."),
    ],
)
def test_english_corrections_stand(written, spoken, expected):
    assert readable(utterance(written, spoken), "en") == expected


@pytest.mark.parametrize(
    ("written", "spoken", "expected"),
    [
        ("他在上海工做,頭髮 很長.", "他在上海工作头发很长", "他在上海工作，头发，很长。"),
        ("", "二零零八年八月八日 | | 涨了百分之三点五", "2008年8月8日，涨了3.5%。"),
        ("", "三百五十万人千万不要一五一十", "350万人千万不要一五一十。"),
    ],
)
def test_mandarin_corrections_stand(written, spoken, expected):
    assert readable(utterance(written, spoken, "zh"), "zh") == expected


PARTS = [
    *'.,?"-()个年发',
    " ",
    " ",
    "2",
    "1999",
    "$5",
    "%",
    "March ",
    "Mr.",
    "St",
    "No.",
    "the ",
    "I",
]
WORDS = [
    "the",
    "march",
    "two",
    "twenty",
    "five",
    "hundred",
    "million",
    "mister",
    "二",
    "十",
    "年",
    "个",
]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(
    st.lists(st.sampled_from(PARTS), max_size=10),
    st.lists(
        st.tuples(
            st.integers(0, 9), st.integers(0, 1), st.lists(st.sampled_from(WORDS), max_size=2)
        ),
        max_size=3,
    ),
    st.sampled_from(["en", "zh"]),
)
def test_the_text_always_reads_as_the_tokens(parts, edits, lang):
    written = "".join(parts)
    spoken = normalize(written, lang)
    for place, removed, added in edits:
        spoken[place : place + removed] = added
    assert normalize(readable(utterance(written, " ".join(spoken), lang), lang), lang) == spoken


@pytest.mark.parametrize(
    ("text", "lang"), [("Ça va ? Très bien, 12 €.", "fr"), ("東京で電車に乗りました。" * 9, "ja")]
)
def test_other_languages_are_left_as_written(text, lang):
    for spoken in (None, ""):
        said = utterance(text, spoken, lang)
        assert readable(said, lang) == text
        cues = make_cues([("", written_words(said, lang, "simplified"))], lang)
        assert max(columns(line) for cue in cues for line in cue.lines) <= 42


@pytest.mark.parametrize(("text", "lang", "width"), [(NEWS, "en", 42), (CHINESE_NEWS, "zh", 36)])
def test_cues_are_subtitle_sized(text, lang, width):
    words = written_words(utterance(text, lang=lang), lang, "simplified")
    cues = make_cues([("s1", words)], lang)
    lines = [line for cue in cues for line in cue.lines]
    assert (" " if lang == "en" else "").join(lines) == text
    assert max(map(columns, ["[s1] " + lines[0], *lines])) <= width
    assert all(len(cue.lines) <= 2 and 1 <= cue.end - cue.start <= 7 for cue in cues)
    assert all(a.end <= b.start for a, b in itertools.pairwise(cues))
    assert not any(line.endswith(("Mr.", " the", "工", "政", "计", "维")) for line in lines)


def test_cues_break_at_sentences_and_long_pauses():
    said = utterance("", "we waited for the bus " + "| " * 8 + "and then it came at last")
    cues = make_cues([("", written_words(said, "en", "simplified"))], "en")
    assert [cue.lines for cue in cues] == [
        ("We waited for the bus,",),
        ("and then it came at last.",),
    ]
    cues = make_cues([("", written_words(utterance(NEWS), "en", "simplified"))], "en")
    assert cues[0].lines[-1].endswith("repairs.")


def test_the_four_files(tmp_path):
    utterances = [
        utterance("头发2个。", lang="zh", start=3661, speaker="乙"),
        utterance("", lang="zh", start=10),
        utterance("你好。", lang="zh", start=1, speaker="甲"),
    ]
    write_outputs(tmp_path, "a.b", utterances, "zh", "traditional")
    text, srt, described = (
        (tmp_path / f"a.b.{kind}").read_text("utf-8") for kind in ("txt", "srt", "json")
    )
    assert text == "[00:00:01] 甲: 你好。\n[01:01:01] 乙: 頭髮2個。\n"
    assert srt.startswith("1\n00:00:01,000 --> 00:00:02,000\n[甲] 你好。\n\n2\n01:01:01,000")
    transcript = json.loads(described)
    assert (transcript["format_version"], transcript["language"]) == (1, "zh")
    tokens = transcript["segments"][1]["tokens"]
    assert [token["text"] for token in tokens] == list("頭髮兩個")
    assert tokens[2] == {
        "text": "兩",
        "start": 3661.5,
        "end": 3661.75,
        "speaker": "乙",
        "confidence": 0.5,
    }
    for kind in ("srt", "vtt"):
        with av.open(str(tmp_path / f"a.b.{kind}")) as container:
            assert [p.pts * p.time_base for p in container.demux() if p.size] == [1, 3661]


def test_silence_gives_empty_files(tmp_path):
    write_outputs(tmp_path, "a", [], "en")
    assert (tmp_path / "a.txt").read_text() == (tmp_path / "a.srt").read_text() == ""
    assert (tmp_path / "a.vtt").read_text() == "WEBVTT\n\n"


def test_text_stays_text(tmp_path):
    cues = [Cue(0, 1, "<A>--", ("<i>R&D</i> --> {\\an8}",))]
    write_vtt(tmp_path / "a.vtt", cues)
    write_srt(tmp_path / "a.srt", cues)
    vtt, srt = ((tmp_path / name).read_text("utf-8") for name in ("a.vtt", "a.srt"))
    assert "<v &lt;A&gt;-&#45;>&lt;i&gt;R&amp;D&lt;/i&gt; --&gt; {" in vtt
    assert "＜i>R&D＜/i> --＞ ｛\\an8}" in srt
    assert vtt.count("-->") == srt.count("-->") == 1


def test_an_unknown_script():
    with pytest.raises(CrosspassError, match="script=latin"):
        readable(utterance("a"), "en", "latin")


def test_json_has_the_audio_and_the_alternatives(tmp_path):
    slots = (
        Slot(0.0, 0.25, {"发": 0.3, "": 0.1, "头": 0.599, "偷": 0.001}),
        Slot(0.25, 0.3, {"": 0.999, "的": 0.001}),
    )
    said = replace(utterance("头", lang="zh"), slots=slots)
    write_outputs(tmp_path, "a", [said], "zh", "traditional", tmp_path / "x/../a.wav")
    transcript = json.loads((tmp_path / "a.json").read_text("utf-8"))
    assert transcript["audio"] == str(tmp_path.resolve() / "a.wav")
    (slot,) = transcript["segments"][0]["slots"]
    assert list(slot["posteriors"].items()) == [("頭", 0.599), ("發", 0.3), ("", 0.1)]
