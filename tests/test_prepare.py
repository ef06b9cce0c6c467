"""stage=prepare, from small corpora with the dirt that real releases have."""

import gzip
import json

import av
import numpy as np
import pytest
from corpus_files import write_audio

from data_prep.markup import strip_markup
from orchestrator.__main__ import main
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import read_corpus, read_reference
from orchestrator.formats.stm import read_stm
from orchestrator.records import Segment
from orchestrator.text.normalize import normalize

MALE = ("male",)
HEADER = (
    "file;unicode\tchannel;int\tstart;float\tend;float\tspeaker;unicode\tspeakerType;unicode\t"
    "speakerDialect;unicode\ttranscript;unicode\tsection;int\tturn;int\tsegment;int\t"
    "sectionType;unicode\tsuType;unicode\n"
)
EPISODE = """<Episode filename=inside program="A > B" language=english>
<!-- a <turn> in a comment -->
<section type=report startTime=0 endTime=8>
<TURN speaker="José Pérez" spkrtype=male STARTTIME=0.5 endTime=6>
before the first mark
<time sec=2>
<time sec=2.5>
^Smith of _C_N_N {breath
<overlap startTime=3 endTime=4.5>and<time sec=4>#R&amp;D#</overlap>
<time sec=1>
<foreign language=spanish>hola</foreign> <comment>he coughs</comment>
</turn>
<turn speaker=b startTime=6 endTime=8>never closed
</section>
<section type=nontrans startTime=8 endTime=10>
</section>
</episode>
"""


def row(start, end, text, file="show", speaker="a", channel=0, section="report"):
    fields = file, channel, start, end, speaker, "male", "native", text, 0, 0, 0, section, ""
    return "\t".join(map(str, fields)) + "\n"


@pytest.fixture
def source(tmp_path):
    write_audio(tmp_path / "语料, a=1/audio/show.wav")
    return tmp_path / "语料, a=1"


@pytest.fixture
def prepare(source, tmp_path):
    def run(corpus, *settings, status=0):
        arguments = [f"corpus={corpus}", f"source={source}", f"out={tmp_path / 'out'}", *settings]
        assert main(["stage=prepare", *arguments]) == status
        return None if status else read_corpus(tmp_path / "out")

    return run


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("我们 {breath} 说 [NS] 话 {laugh}/.", "我们 <breath> 说 <noise> 话 <laugh> ."),
        ("{breath你好 [door 再见", "<breath> 你好 <noise> 再见"),
        ("so [[door slam]] then [laugh/] yes [/laugh]", "so <noise> then yes"),
        ("((大概)) 是 (( )) 吧 （（））", "大概 是 <unk> 吧 <unk>"),
        ('叫 <foreign language="English">ＡＢＣ</foreign> 的', "叫 ABC 的"),
        ('叫 <foreign language="Arabic"> </foreign> 的', "叫 <unk> 的"),
        ('<noise>在</noise><Event desc="a>b"/> 这里 /-', "在 这里"),
        ("%呃 涨了50%的%嗯 and %uh 5 % more", "呃 涨了50%的 嗯 and uh 5 % more"),
        ("~GDP增长 _C_N_N's 3~5", "G D P增长 C N N's 3~5"),
        ("^Bob @Smyth +nucular+ **fnord** *blah #so#", "Bob Smyth nucular fnord blah so"),
        ("th- the well-known -- 我- 我 -5", "<unk> the well-known 我 我 -5"),
        ("AT&T, C++ and 2 < 3, and/or", "AT&T, C++ and 2 < 3, and/or"),
        ("{cough} 。", "<noise> 。"),
        ("a <NOISE> b <sil> [inaudible] <laugh> #", "a <noise> b <unk> <laugh>"),
        ("# 。", ""),
    ],
)
def test_markup_leaves_only_what_was_said(written, said):
    assert strip_markup(written) == said


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gb18030"])
@pytest.mark.parametrize("head", ["", HEADER, HEADER + ";;MM sectionTypes\t[u'report', None]\n"])
def test_no_tdf_row_is_lost_however_it_was_saved(source, prepare, encoding, head):
    text = head + row(1, 2, '"今天的新闻') + "\n;; note\n" + row(2, 3, "天气很好").rstrip() + "\n"
    (source / "show.tdf").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    (show,) = prepare("gale")
    assert show.segments == (Segment(1, 2, "a", MALE), Segment(2, 3, "a", MALE))
    assert show.texts == ('"今天的新闻', "天气很好")


def test_dirty_gale_data_is_mended_or_listed(source, prepare, tmp_path, capsys):
    rows = [
        row(0, 1, "一", file="show.sph", speaker="speaker #1"),
        row(0, 1, "一", file="show(1)", speaker="speaker #1"),
        row(1, 1, "没有长度"),
        row(2, 3, "{breath}"),
        row(3, 4, "(( ))"),
        row(4, 5, "广告", section="nontrans"),
        row(5, 6, "二", speaker="", channel=1),
        row(9, 10.005, "三"),
        row(7, 60, "太晚"),
    ]
    (source / "a.qrtr.tdf").write_text(HEADER + "".join(rows), "utf-8")
    (source / "again.tdf").write_text(row(0, 1, "重复"), "utf-8")
    (source / "._a.tdf").write_bytes(b"\0\5\26\7")
    write_audio(source / "audio/show.flac")
    write_audio(source / "silent.wav", seconds=0)
    (source / "broken.wav").write_text("no audio")
    for name in ("silent", "broken", "absent"):
        (source / f"{name}.tdf").write_text(row(0, 1, "四", file=name), "utf-8")

    (show,) = prepare("gale")
    assert (show.name, show.path.name, show.channel) == ("show", "show.wav", None)
    assert show.segments == tuple(
        Segment(*s, MALE) for s in [(0, 1, "speaker_1"), (5, 6, ""), (9, 10, "a")]
    )
    rejects = (tmp_path / "out/rejects.txt").read_text("utf-8").splitlines()
    places = [line.removeprefix(f"{source}/").partition(": ")[0] for line in rejects]
    expected = ["a.qrtr.tdf:4", "a.qrtr.tdf:10", "absent.tdf", "again.tdf", "broken.wav"]
    assert places == [*expected, "silent.wav"]
    summary = capsys.readouterr().out
    assert "segments trimmed to the audio: 1" in summary
    assert "rejects     6" in summary
    ignored = [line.segment for line in read_reference(tmp_path / "out") if line.ignored]
    assert ignored == [Segment(3, 4), Segment(4, 5), Segment(7, 9)]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_hub4_turns_are_cut_at_time_marks(source, prepare, encoding):
    (source / "show_.sgml").write_text(EPISODE, encoding)
    write_audio(source / "audio/a_first_by_position.wav", seconds=1)
    (source / "readme.txt").write_text("Turns are marked <turn>.")
    (show,) = prepare("hub4")
    assert show.name == "show"
    assert list(zip(show.segments, show.texts, strict=True)) == [
        (Segment(0.5, 2, "José_Pérez", MALE), "before the first mark"),
        (Segment(2.5, 4, "José_Pérez", MALE), "Smith of C N N <breath> and"),
        (Segment(4, 6, "José_Pérez", MALE), "R&D hola"),
        (Segment(6, 8, "b"), "never closed"),
    ]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("show.tdf", HEADER + "show\t0\t1\n", ":2: the row has 3 tab-separated columns"),
        ("show.tdf", HEADER + row("soon", 2, "a"), ":2: the start time is 'soon'"),
        ("show.tdf", HEADER + row(1, "nan", "a"), ":2: the end time is 'nan'"),
        ("show.tdf", HEADER + row(1, 2, "a\tb"), ":2: the section column holds 'b'"),
        ("show.tdf", row(1, 2, "a").replace("native\t", ""), ":1: the segment column"),
        ("other.tdf", row(1, 2, "a", file="other"), ": no audio file is named other"),
        ("show.sgml", EPISODE.replace("sec=2.5", "sec=x"), ":7: the sec is 'x'"),
        ("show.sgml", EPISODE.replace("sec=2.5>", "sec=2.5"), ":7: a tag lacks"),
        ("show.sgml", EPISODE.replace("<time sec=2.5", "time sec=2.5"), ":7: a tag lacks"),
        ("show.sgml", EPISODE.replace(" endTime=6", ""), ":4: <turn> has no endTime"),
        ("show.sgml", EPISODE.replace("</turn>", "</turn>\nstray"), ":13: the text 'stray'"),
        ("show.sgml", EPISODE.partition("</turn>")[0], ":4: the file ends inside this turn"),
        ("show.txt", "<Episode>\n<Segment S_time=0>", ":2: <segment> has no endTime"),
    ],
)
def test_a_malformed_transcript_gets_one_line(source, prepare, capsys, name, text, message):
    (source / name).write_text(text, "utf-8")
    prepare("gale" if name.endswith("tdf") else "hub4", status=1)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"error: {source / name}{message}")


def write_m4a(path, samples):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("alac", rate=16000, layout="stereo")
        planes = np.ascontiguousarray((samples.T * 32768).astype(np.int16))
        frame = av.AudioFrame.from_ndarray(planes, "s16p", "stereo")
        frame.sample_rate = 16000
        container.mux([*stream.encode(frame), *stream.encode(None)])


def test_lhotse_loads_each_format_and_channel(source, prepare, tmp_path):
    import lhotse

    samples = write_audio(source / "sphere.sph", 2, channels=2, format="NIST")
    write_audio(source / "mulaw.SPH", 2, channels=2, format="NIST", subtype="ULAW")
    write_audio(source / "plain.flac", 2, channels=2)
    write_m4a(source / "converted.m4a", samples)
    for name in ("sphere", "mulaw", "plain", "converted"):
        rows = row(0.5, 1, "左", file=name) + row(1.0000136, 2.004, "右", file=name, channel=1)
        (source / f"{name}.tdf").write_text(rows, "utf-8")
    found = [(r.name, r.channel, r.texts) for r in prepare("gale")]
    assert found[:2] == [("converted-1", None, ("左",)), ("converted-2", None, ("右",))]
    assert found[-2:] == [("sphere-1", 0, ("左",)), ("sphere-2", 1, ("右",))]

    recordings = lhotse.load_manifest(tmp_path / "out/recordings.jsonl.gz")
    supervisions = lhotse.load_manifest(tmp_path / "out/supervisions.jsonl.gz")
    lhotse.validate_recordings_and_supervisions(recordings, supervisions, read_data=True)
    assert len(supervisions) == 8
    for s in supervisions:
        heard = recordings[s.recording_id].load_audio(s.channel, s.start, s.duration)[0]
        expected = samples[16000:, 1] if s.channel else samples[8000:16000, 0]
        np.testing.assert_allclose(heard, expected, atol=0.01 if "mulaw" in s.id else 0)


def test_preparing_again_gives_the_same_bytes(source, prepare, tmp_path):
    (source / "show.tdf").write_text(row(1, 2, "一"), "utf-8")
    prepare("gale")
    first = (tmp_path / "out/supervisions.jsonl.gz").read_bytes()
    prepare("gale")
    assert (tmp_path / "out/supervisions.jsonl.gz").read_bytes() == first
    assert first[4:8] == bytes(4)  # gzip's time stamp


def test_a_manifest_that_names_a_command_is_refused(tmp_path):
    record = {"id": "a", "sources": [{"type": "command", "channels": [0], "source": "cat a.wav"}]}
    (tmp_path / "recordings.jsonl.gz").write_bytes(gzip.compress(json.dumps(record).encode()))
    with pytest.raises(CrosspassError, match=r"gz:1: only plain audio files"):
        read_corpus(tmp_path)


def test_an4_dev_is_speakers_held_out_of_train(source, prepare):
    lines = []
    for speaker in "abcdefghijklmnop":
        write_audio(source / f"wav/f{speaker}/an1-f{speaker}-b.wav", 0.1)
        lines.append(f"<s> A(2) <sil> GO </s> (an1-f{speaker}-b)\n")
    (source / "an4_train.transcription").write_text("".join(lines))
    train, dev = prepare("an4"), prepare("an4", "split=dev")
    assert [r.segments for r in dev] == [(Segment(0, 0.1, s, ("female",)),) for s in ("fe", "fm")]
    assert len(train) == 14
    assert not {r.name for r in train} & {r.name for r in dev}
    assert {r.texts for r in train} == {("A GO",)}
    prepare("an4", "split=eval", status=1)


@pytest.mark.parametrize(("corpus", "lang"), [("gale", "zh"), ("hub4", "en")])
def test_real_shows_agree_with_their_reference(shared, prepare, corpus, lang):
    folder = shared / "data" / lang / "dev"
    ours = [
        (r.name, segment, normalize(text, lang))
        for r in prepare(corpus, f"source={folder}")
        for segment, text in zip(r.segments, r.texts, strict=True)
    ]
    theirs = read_stm(folder / "reference.stm")
    assert len(ours) == len(theirs)
    for (name, segment, tokens), line in zip(ours, theirs, strict=True):
        assert (name, segment.speaker) == (line.recording, line.segment.speaker)
        assert segment.start == pytest.approx(line.segment.start, abs=2e-3)
        assert tokens == normalize(line.text, lang)


SRT = """1
00:00:01,000 --> 00:00:03,500
<i>[Music]</i>

2
00:00:03,000 --> 00:00:06,000
{\\an8}>> ANNA: Good evening, (laughs)
- the news.

3
00:00:05,500 --> 00:00:19,000
It runs past the end

4
00:00:20,000 --> 00:00:21,000
and so does this
"""


def test_captions_may_overlap_and_outlast_the_audio(source, prepare, tmp_path):
    (source / "show.en.srt").write_text(SRT)
    (show,) = prepare("auto")
    assert show.segments == (Segment(3, 6), Segment(5.5, 10))
    assert show.texts == ("Good evening, <laugh> the news.", "It runs past the end")
    assert normalize(show.texts[0], "en") == ["good", "evening", "the", "news"]
    assert "show.en.srt:15: the segment ends at 21" in (tmp_path / "out/rejects.txt").read_text()


def test_roll_up_captions_say_each_line_once(source, prepare):
    (source / "show.vtt").write_text(
        "WEBVTT\nKind: captions\n\n"
        "00:00.100 --> 00:02.000 align:start\n \none<00:00:00.480><c> two</c>\n\n"
        "00:02.000 --> 00:02.010\none two\n \n\n"
        "00:02.010 --> 00:04.000\none two\n<v Anna Lee>three\n\n"
    )
    (show,) = prepare("auto")
    assert show.segments == (Segment(0.1, 2), Segment(2.01, 4, "Anna_Lee"))
    assert show.texts == ("one two", "three")


def story(second, begins, ends, text, kind="NEWS STORY"):
    return (
        f"<DOC>\n<DOCNO> VOM20001001.2359.{second:04} </DOCNO>\n<DOCTYPE> {kind} </DOCTYPE>\n"
        f"<DATE_TIME> 10/01/2000 {begins} </DATE_TIME>\n<BODY>\n<TEXT>\n{text}\n</TEXT>\n</BODY>\n"
        f"<END_TIME> 10/01/2000 {ends} </END_TIME>\n</DOC>\n"
    )


def test_tdt_stories_are_timed_across_midnight(source, prepare, tmp_path):
    stories = [
        story(1, "23:59:57.00", "00:00:01.50", "各位听众\n＜TURN＞ 晚上好 [记者口误] <TURN 新闻"),
        story(5, "00:00:01.50", "00:00:03.00", "广告", "UNTRANSCRIBED"),
        story(7, "00:00:03.00", "00:00:30.00", "<ANNOTATION> 旁注 </ANNOTATION> TURN> 再见"),
    ]
    (source / "show.src_sgm").write_text("".join(stories), "gbk")
    (show,) = prepare("auto")
    assert show.segments == (Segment(1, 5.5), Segment(7, 10))
    assert show.texts == ("各位听众 晚上好 新闻", "再见")
    ignored = [line.segment for line in read_reference(tmp_path / "out") if line.ignored]
    assert ignored == [Segment(5.5, 7)]


def test_audio_alone_is_prepared_untranscribed(source, prepare):
    write_audio(source / "more/show.flac", 1)
    (source / "README.txt").write_text("Recorded in May.")
    found = [(r.name, r.segments) for r in prepare("auto")]
    assert found == [("audio_show", ()), ("more_show", ())]


def test_an_stm_gives_its_labels_and_first_readings(source, prepare):
    (source / "all.stm").write_text(
        "show 1 anna 0 2 <o,f3,female,story> { um / @ } (so) { a { b / c } / d } { @ / e }"
        " {laugh}\n"
        "show 1 inter_segment_gap 2 3\nshow 1 x 3 4 IGNORE_TIME_SEGMENT_IN_SCORING\n"
    )
    (show,) = prepare("auto")
    assert show.segments == (Segment(0, 2, "anna", ("female", "F3", "story")),)
    assert show.texts == ("um so a b <laugh>",)


def test_hub4_of_1996_gives_focus_conditions(source, prepare, tmp_path):
    def segment(start, speaker="Ann", mode="Planned", fidelity="High", text="word"):
        times = f"S_time={start} E_time={start + 1}"
        return f"<Segment {times} Speaker={speaker} Mode={mode} Fidelity={fidelity}>\n{text}\n"

    (source / "speakers.sgml").write_text(
        "<Speaker Name=Ann Sex=Female Dialect=Native>\n<Speaker Name=Li Sex=Male Dialect=Nonnative>"
    )
    (source / "show_.txt").write_text(
        '<Episode Filename="x.sph">\n<Section S_time=0 E_time=8 Type=Story>\n'
        + segment(0, text="one\n<Sync Time=0.5>\n<Comment>aside</Comment> **two**")
        + segment(1, mode="Spontaneous")
        + segment(2, fidelity="Low")
        + segment(3, speaker="Li")
        + segment(4, text="<Background Time=4 Type=Music Level=Low>word")
        + segment(5, text="<Background Time=5 Type=Speech Level=High>word")
        + segment(6, text="<Background Time=6 Type=Music Level=Off>word")
        + "</Segment></Section>\n<Section S_time=8 E_time=10 Type=Commercial></Section></Episode>"
    )
    (show,) = prepare("auto")
    assert show.texts[:2] == ("one", "two")
    assert [s.labels[1] for s in show.segments] == ["F0", "F0", "F1", "F2", "F5", "F3", "FX", "F4"]
    assert {s.speaker: s.labels[0] for s in show.segments} == {"Ann": "female", "Li": "male"}
    assert read_reference(tmp_path / "out")[-1].segment == Segment(8, 10)
