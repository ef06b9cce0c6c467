"""stage=prepare on Transcriber, UTF, Kaldi, Lhotse and plain folders, each detected."""

import re

import numpy as np
import pytest
import soundfile
from corpus_files import prepared, rejects, run_prepare, write_audio, write_files
from hypothesis import given, settings
from hypothesis import strategies as st

from data_prep.commands import command_audio
from data_prep.corpus import Release
from data_prep.hub4 import read_hub4
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import (
    RECORDINGS,
    SUPERVISIONS,
    read_corpus,
    read_reference,
    write_manifest,
)
from orchestrator.formats.stm import read_stm
from orchestrator.records import Segment
from orchestrator.text.normalize import normalize

TRS = """<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE Trans SYSTEM "trans-14.dtd">
<Trans audio_filename="show"><Speakers>
<Speaker id="spk1" name="Zoé Roy" type="female" dialect="native"/><Speaker id="spk2" name="Li"/>
</Speakers><Episode><Section type="report" startTime="0" endTime="8">
<Turn startTime="0" endTime="4" speaker="spk1" mode="planned" channel="telephone">
<Sync time="0"/>
un <Event desc="r"/> caf&#233; &amp; <Comment desc="aside"/>thé
<Sync time="2"/>
<Event desc="en" type="language" extent="begin"/>yes<Event desc="en" type="language" extent="end"/>
<Event desc="pi" type="pronounce"/> <Event desc="b" extent="next"/>deux <Event desc="rire"/>
</Turn>
<Turn startTime="4" endTime="7" speaker="spk1 spk2" fidelity="high">
<Sync time="4"/><Background time="4" type="music" level="low"/>
<Who nb="1"/>trois<Who nb="2"/>quatre
<Sync time="5"/><Background time="5" type="other" level="off"/><Who nb="2"/>cinq
<Sync time="6"/><Who nb="1"/>six
</Turn><Turn startTime="7" endTime="8"><Sync time="7"/></Turn></Section>
<Section type="nontrans" startTime="8" endTime="10"><Turn startTime="8" endTime="10"/></Section>
</Episode></Trans>
"""


def error_of(folder, capsys, *settings):
    assert run_prepare(folder, *settings) == 1
    (line,) = capsys.readouterr().err.splitlines()
    return line.replace(f"{folder}/", "")


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-16"])
def test_transcriber(tmp_path, encoding):
    write_files(tmp_path, {"show.wav": 10, "trans-14.dtd": "<!ENTITY broken"})
    (tmp_path / "show.trs").write_text(TRS, encoding)
    assert prepared(tmp_path)["show"] == [
        (0, 2, "Zoé_Roy", "un <breath> café & thé"),
        (2, 4, "Zoé_Roy", "yes <unk> deux <laugh>"),
        (4, 5, "Zoé_Roy", "trois"),
        (4, 5, "Li", "quatre"),
        (5, 6, "Li", "cinq"),
        (6, 7, "Zoé_Roy", "six"),
    ]
    (show,) = read_corpus(tmp_path / "out")
    assert [s.labels[-1] for s in show.segments] == ["F2", "F2", "F3", "F3", "F0", "F0"]
    assert read_reference(tmp_path / "out")[-1].segment == Segment(8, 10)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.trs", TRS.replace('dtd">', 'dtd" [<!ENTITY a "b">]>'), ":2: the file declares an ent"),
        ("a.trs", TRS.replace('dtd">', 'dtd" [<!ENTITY a SYSTEM "x.txt">]>'), ":2: the file decl"),
        ("a.sgml", '<!DOCTYPE x [<!ENTITY a "b">]>\n<episode>', ":1: the file declares an entity"),
        ("a.trs", TRS.replace("six", "&six;"), ":17: &six; is not expanded"),
        ("a.trs", TRS.replace("six", "<a>" * 100_000), ":17: elements nest deeper than the limit"),
        ("a.trs", TRS.replace("&amp;", "&"), ":8: broken XML"),
        ("a.trs", TRS[:600], ": broken XML"),
        ("a.trs", TRS.replace('nb="2"', 'nb="3"'), ':15: <Who nb="3"> is none of'),
        ("a.sgml", "<episode>\n" + "<!-- " * 100_000, ":2: this comment never ends"),
        ("a.stm", "a 1 x 0 1 " + "{ a / " * 999 + "} " * 999, ":1: .*nest"),
    ],
    ids=range(10),
)
def test_entities_and_deep_nesting_are_refused(tmp_path, capsys, name, text, message):
    write_files(tmp_path, {"a.wav": 1, name: text})
    assert re.match(f"error: {name}(:[0-9]+)?{message}", error_of(tmp_path, capsys))


@pytest.mark.parametrize("name", ["test.eng", "test.man"])
def test_utf_agrees_with_nists_filter(shared, name):
    """But for this: NIST writes each hesitation as one token, and spells contractions out."""
    path = shared / "samples/sctk/utf" / f"{name}.utf"
    (transcript,) = read_hub4(Release([path], [path], "gb18030"))
    theirs = read_stm(path.with_suffix(".stm"), "gb18030")
    for ours, line in zip(transcript.lines, theirs, strict=True):
        assert line.recording in transcript.names
        assert (ours.start, ours.end) == (line.segment.start, line.segment.end)
        assert (ours.speaker.lower(), ours.gender) == (line.segment.speaker, line.labels[-1])
        expected = re.sub(r"\(%hesitation\) (?=[^\x00-\x7f])(.)", r"\1 \1", line.text)
        expected = expected.replace("%hesitation", "uh").replace("Good we are", "Good we're")
        assert normalize(ours.text, "en") == normalize(expected, "en")


def test_utf_spans_become_words_or_unscored_regions(tmp_path):
    text = (
        '<utf audio_filename="a.sph"><turn startTime=0 endTime=4 speaker=x mode=spontaneous>'
        '<b_enamex type="PERSON">^Bob<e_enamex>\'s th<fragment> <b_foreign language=x><e_foreign>'
        '<time sec=2><b_noscore reason="a > b">mumble<e_noscore><time sec=3>end</turn></utf>'
    )
    write_files(tmp_path, {"a.wav": 4, "x.utf": text})
    assert prepared(tmp_path, "corpus=utf") == {
        "a": [(0, 2, "x", "Bob's <unk> <unk>"), (3, 4, "x", "end")]
    }
    assert read_reference(tmp_path / "out")[-1].segment == Segment(2, 3)


def test_a_tdt_token_stream_is_cut_by_its_table(tmp_path):
    words = "".join(f"<W recid={n}> {word}\n" for n, word in enumerate(["a", "b", "c"], 1))
    table = (
        "<BOUNDSET>\n<BOUNDARY Bsec=0 Esec=1 Brecid=1 Erecid=2>\n<BOUNDARY Bsec=1 Esec=2>\n"
        "<BOUNDARY Bsec=2 Esec=3 Brecid=3 Erecid=3>\n</BOUNDSET>"
    )
    write_files(tmp_path, {"x.wav": 3, "x.tkn": f"<DOCSET>\n{words}</DOCSET>", "x.tkn_bnd": table})
    assert prepared(tmp_path) == {"x": [(0, 1, "", "a b"), (2, 3, "", "c")]}


def test_a_kaldi_folder_is_read_and_no_command_is_run(tmp_path, capsys):
    write_audio(tmp_path / "raw/call.sph", 3, channels=2, format="NIST")
    files = {
        "raw/my talk.wav": 3,
        "data/train/wav.scp": "call-B /opt/sph2pipe -f wav -p -c 2 /elsewhere/raw/call.sph |\n"
        f"talk raw/my talk.wav\nodd touch {tmp_path}/ran |\n",
        "data/train/segments": "u1 call-B 0.5 1\nu2 talk 1 -1\nu3 odd 0 1\n",
        "data/train/text": "u1 [laughter] hi <SPOKEN_NOISE>\nu2 <noise> 你 好\nu3 x\nu4 lost\n",
        "data/train/utt2spk": "u1 ann\nu2 u2\n",
        "data/train/spk2gender": "ann f\n",
        "data/train/split2/1/wav.scp": "talk raw/my talk.wav\n",
        "data/test/wav.scp": "other raw/my talk.wav\n",
    }
    write_files(tmp_path, files)
    assert prepared(tmp_path) == {
        "call-B": [(0.5, 1, "ann", "<laugh> hi <unk>")],
        "talk": [(1, 3, "", "<noise> 你 好")],
    }
    call = read_corpus(tmp_path / "out")[0]
    assert (call.channel, call.segments[0].labels) == (1, ("female",))
    places = [line.partition(": ")[0] for line in rejects(tmp_path)]
    assert places == ["data/train/text:4", "data/train/wav.scp:3"]
    assert not (tmp_path / "ran").exists()
    assert prepared(tmp_path, "split=test") == {"other": []}
    capsys.readouterr()
    assert "Choose split= from test, train" in error_of(tmp_path, capsys, "split=dev")


@pytest.mark.parametrize(
    ("command", "found"),
    [
        ("flac -c -d -s /x/a.flac", ("/x/a.flac", None)),
        ("sox 'a b.mp3' -r 16k -b 16 -c 1 -t wav - remix 2", ("a b.mp3", 1)),
        ("ffmpeg -v quiet -i a.m4a -ar 16000 -acodec pcm_s16le -f wav -", ("a.m4a", None)),
        ("sox -t wav a.wav -t wav - speed 0.9", None),
        ("sph2pipe -f wav a.sph | sox - -t wav - vol 2", None),
        ("sph2pipe -t 10:20 -f wav a.sph", None),
        ("ffmpeg -ss 5 -i a.mp3 -f wav -", None),
        ("sox 'a.wav", None),
    ],
)
def test_only_plain_conversions_are_understood(command, found):
    if found:
        assert command_audio("wav.scp:1", command) == found
    else:
        with pytest.raises(CrosspassError, match="never run"):
            command_audio("wav.scp:1", command)


def test_lhotse_manifests_and_cuts_keep_their_fields(tmp_path):
    import lhotse

    write_files(tmp_path, {"a.wav": 4})
    recordings = lhotse.RecordingSet([lhotse.Recording.from_file(tmp_path / "a.wav", "rec")])
    segment = lhotse.SupervisionSegment(
        "mine",
        "rec",
        1,
        2,
        text="C_1 #2",
        language="en",
        speaker="x",
        custom={"age": 7},
        alignment={"word": [lhotse.supervision.AlignmentItem("C", 1, 0.5)]},
    )
    supervisions = lhotse.SupervisionSet([segment])
    recordings.resample(8000).to_file(tmp_path / "my_recordings_train.jsonl.gz")
    supervisions.to_file(tmp_path / "my_supervisions_train.jsonl.gz")
    cuts = lhotse.CutSet.from_manifests(recordings, supervisions).trim_to_supervisions().to_eager()
    (cuts + cuts.perturb_speed(1.1)).to_file(tmp_path / "my_cuts_dev.json")
    for split in ("train", "dev"):
        assert prepared(tmp_path, f"split={split}") == {"rec": [(1, 3, "x", "C_1 #2")]}
        assert list(lhotse.load_manifest(tmp_path / "out" / SUPERVISIONS)) == [segment]
    assert "perturbed" in rejects(tmp_path)[0]


def test_a_written_manifest_is_read_back_by_us_and_by_lhotse(tmp_path):
    import lhotse

    source = {"type": "file", "channels": [0], "source": "a.wav"}
    write_manifest(tmp_path / RECORDINGS, [{"id": "a", "sources": [source]}])
    names = st.text(min_size=1).filter(lambda text: text == text.strip() and "\ufeff" not in text)

    @settings(derandomize=True, deadline=None, max_examples=40, database=None)
    @given(st.integers(0, 10**8), st.integers(1, 10**5), names, names)
    def check(start, length, speaker, text):
        times = {"start": start / 1000, "duration": length / 1000, "channel": 0}
        record = {"id": "a-0", "recording_id": "a", **times, "text": text, "speaker": speaker}
        write_manifest(tmp_path / SUPERVISIONS, [record])
        (recording,) = read_corpus(tmp_path)
        assert recording.segments == (Segment(start / 1000, (start + length) / 1000, speaker),)
        assert recording.texts == (text,)
        assert [s.to_dict() for s in lhotse.load_manifest(tmp_path / SUPERVISIONS)] == [record]

    check()


def test_a_folder_of_clips_with_text_files(tmp_path):
    files = {"anna/01.wav": 1, "anna/01.txt": "one\ntwo", "bob/01.WAV": 2, "bob/01.TXT": "三"}
    files |= {"bob/02.wav": 1, "bob/03.txt": "no audio", "README.txt": "notes"}
    files |= {"talk.wav": 2, "talk.txt": "hi", "talk.srt": "00:00:01,000 --> 00:00:02,000\nhi"}
    write_files(tmp_path, files)
    assert prepared(tmp_path) == {
        "anna_01": [(0, 1, "", "one two")],
        "bob_01": [(0, 2, "", "三")],
        "talk": [(1, 2, "", "hi")],
    }
    assert [line.partition(": ")[0] for line in rejects(tmp_path)] == ["bob/03.txt", "bob/02.wav"]


def test_a_table_names_its_audio_in_any_way(tmp_path):
    table = (
        "file,speaker,text\nclips/a.wav,Li Ming,one\nC:\\old\\B.mp3,,two\n7,,three\nlost,,four\n"
    )
    write_files(tmp_path, {"clips/a.wav": 1, "clips/b.wav": 1, "007.wav": 1, "list.csv": table})
    assert prepared(tmp_path) == {
        "007": [(0, 1, "", "three")],
        "a": [(0, 1, "Li_Ming", "one")],
        "b": [(0, 1, "", "two")],
    }
    assert rejects(tmp_path)[0].startswith("list.csv:5: no audio file is named 'lost'")


def test_the_tables_of_train_and_test_are_not_merged(tmp_path):
    write_files(tmp_path, {"a.wav": 1, "b.wav": 1, "train.csv": "a,x", "test.csv": "b,y"})
    assert list(prepared(tmp_path)) == ["a"]
    assert list(prepared(tmp_path, "split=test")) == ["b"]
    assert not rejects(tmp_path)


def test_bad_files_are_reported_and_the_rest_go_on(tmp_path, capsys):
    names = ("cut.wav", "cut2.sph", "good.wav", "garbled.wav")
    write_files(tmp_path, dict.fromkeys(names, 2) | {"empty.wav": "", "text.mp3": "no audio"})
    soundfile.write(tmp_path / "silent.wav", np.zeros(16000), 16000)
    for name in names[:2]:
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-32000])
    for audio in list(tmp_path.iterdir()):
        audio.with_suffix(".txt").write_text("word")
    (tmp_path / "garbled.txt").write_bytes("中文".encode() * 9 + b"\xff")
    lengths = {name: segments[0][1] for name, segments in prepared(tmp_path).items()}
    assert lengths == {"cut": 1, "cut2": 1, "good": 2}
    causes = ["garbled.txt:1: .*encoding=", "empty.wav: .*empty", "silent.wav: .*silent", "text"]
    assert all(re.match(*pair) for pair in zip(causes, rejects(tmp_path), strict=True))
    output = capsys.readouterr()
    assert "cut short or damaged, used as far as they go: 2" in output.out
    assert "cut.wav is cut short" in output.err


def test_a_converted_copy_is_the_mix_and_is_made_once(tmp_path):
    tone = 0.4 * np.sin(np.arange(32000) / 5)
    soundfile.write(tmp_path / "talk.mp3", np.stack([0 * tone, tone], axis=1), 16000)
    assert prepared(tmp_path) == {"talk": []}
    (copy,) = (tmp_path / "out/audio").iterdir()
    assert np.abs(soundfile.read(copy)[0]).max() == pytest.approx(0.2, abs=0.03)
    made = copy.stat().st_mtime_ns
    assert prepared(tmp_path) == {"talk": []}
    assert copy.stat().st_mtime_ns == made
    soundfile.write(tmp_path / "talk.mp3", tone[:16000], 16000)
    prepared(tmp_path)
    assert soundfile.info(copy).duration == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("files", "settings", "message"),
    [
        ({"a.tdf": "", "b.trs": ""}, [], "corpus=gale for a.tdf or corpus=transcriber for b.trs"),
        ({"corpus.zip": ""}, [], "no transcript and no audio"),
        ({"a.wav": 1}, ["corpus=gale"], "corpus=gale finds no *.tdf"),
        ({"a.wav": 1}, ["split=dev"], "corpus=audio has no parts"),
        ({"a.wav": 1}, ["download=true"], "corpus=auto has no download"),
        ({"a.wav": 1, "out/supervisions.jsonl.gz": ""}, [], "would be overwritten"),
        ({"a.wav": 3, "t.csv": "a,one\na,two"}, [], "t.csv:2: a.wav has several rows"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, capsys, files, settings, message):
    write_files(tmp_path, files)
    assert message in error_of(tmp_path, capsys, *settings)


def test_transcripts_that_are_not_understood_are_pointed_out(tmp_path, capsys):
    write_files(tmp_path, {"a.wav": 1, "a.TextGrid": "x", "notes.txt": "from the archive"})
    assert prepared(tmp_path) == {"a": []}
    assert "a.TextGrid is no transcript" in capsys.readouterr().err


def test_one_side_of_a_call_hides_nothing_on_the_other(tmp_path):
    write_audio(tmp_path / "call.wav", 4, channels=2)
    stm = "call A x 0 2 yes\ncall B y 1 4 ignore_time_segment_in_scoring\ncall A x 3 4 no\n"
    write_files(tmp_path, {"call.stm": stm})
    assert run_prepare(tmp_path) == 0
    assert [x.segment for x in read_reference(tmp_path / "out") if x.ignored] == [Segment(2, 3)]


def test_pasted_text_leaves_no_stray_words(tmp_path):
    write_files(
        tmp_path, {"a.wav": 1, "a.txt": "\x1b[32m<b>cafe\u0301</b>&nbsp;R&D\x1b[0m [cough]"}
    )
    assert prepared(tmp_path) == {"a": [(0, 1, "", "café R&D <noise>")]}


@pytest.mark.parametrize(
    ("source", "files"),
    [
        ("", {"a.csv": "Start,End,Text\n0,2,hi\n"}),
        ("", {"a.vtt": "WEBVTT\n", "a.txt": "hi"}),
        ("", {"text": "a hi\n"}),
        ("", {"list.txt": "a.wav\thi\n"}),
        ("metadata.csv", {"metadata.csv": "a|hi|hi\n"}),
        ("wavs/a.wav", {"wavs/a.chs.forced.srt": "0:00:00,0 --> 0:00:02,0\nhi", "wavs/b.wav": 1}),
    ],
)
def test_odd_but_ordinary_folders(tmp_path, source, files):
    write_files(tmp_path, {"wavs/a.wav": 2, **files})
    for _ in range(2):
        assert prepared(tmp_path, f"source={tmp_path / source}") == {"a": [(0, 2, "", "hi")]}


@pytest.mark.parametrize(
    "pattern", ["{who}/01.{kind}", "{kind}/{who}/01.{kind}", "{who}/{kind}/01.{kind}"]
)
def test_a_text_never_goes_to_another_speakers_file_of_that_name(tmp_path, pattern):
    files = {pattern.format(who=who, kind="wav"): 1 for who in ("anna", "bob", "dan")}
    files |= {pattern.format(who=who, kind="txt"): who for who in ("bob", "carl", "dan")}
    write_files(tmp_path, files)
    found = prepared(tmp_path)
    assert [(name[:3], lines[0][-1]) for name, lines in found.items()] == [
        ("bob",) * 2,
        ("dan",) * 2,
    ]
    assert len(rejects(tmp_path)) == 2
