"""Lhotse's recipes and downloads, on mock releases of a few files. Nothing is fetched."""

import shutil
import tarfile
import urllib.error
import zipfile

import pytest
from corpus_files import prepared, rejects, run_prepare, write_files

from orchestrator.formats.manifests import read_corpus, read_reference
from orchestrator.records import Segment

LIBRISPEECH = {
    "LibriSpeech/dev-clean/7/9/7-9.trans.txt": "7-9-0 GOOD DAY\n\n7-9-1 EMPTY\n7-9-2 LOST\n",
    "LibriSpeech/dev-clean/7/9/7-9-0.flac": 1,
    "LibriSpeech/dev-clean/7/9/7-9-1.flac": "",
}


def test_aishell_needs_only_the_part_that_is_wanted(tmp_path):
    files = {
        "transcript/aishell_transcript_v0.8.txt": "A1 今天 的 ｘ光\n\nA2 空\nB1 明天\n",
        "wav/train/S01/A1.wav": 1,
        "wav/train/S01/A2.wav": 0,
        "wav/train/S01/A3.wav": 1,
        "wav/dev/S02/B1.wav": 2,
    }
    write_files(tmp_path / "data_aishell", files)
    assert prepared(tmp_path) == {"A1": [(0, 1, "S01", "今天的Ｘ光")]}
    assert ["A3.wav has no transcript" in rejects(tmp_path)[0], len(rejects(tmp_path))] == [True, 2]
    assert prepared(tmp_path, "split=dev") == {"B1": [(0, 2, "S02", "明天")]}
    assert read_corpus(tmp_path / "out")[0].path.is_file()


def test_thchs30(tmp_path):
    root = tmp_path / "data_thchs30"
    files = {"data/A2_0.wav": 1, "data/A2_0.wav.trn": "绿 是\nlv4 shi4\n"}
    write_files(root, files | {"test/A2_0.wav.trn": "../data/A2_0.wav.trn"})
    (root / "test/A2_0.wav").symlink_to("../data/A2_0.wav")
    assert prepared(tmp_path) == {"A2_0": [(0, 1, "A2", "绿 是")]}


def test_librispeech_goes_on_past_bad_files(tmp_path):
    more = {"train-clean-100/1/2/1-2.trans.txt": "1-2-0 A", "train-clean-100/1/2/1-2-0.flac": 1}
    write_files(tmp_path, LIBRISPEECH | more)
    assert list(prepared(tmp_path)) == ["1-2-0"]
    assert prepared(tmp_path, "split=dev") == {"7-9-0": [(0, 1, "7", "GOOD DAY")]}
    assert [("7-9-2" in line, "7-9-1" in line) for line in rejects(tmp_path)] == [(1, 0), (0, 1)]


def test_common_voice_of_an_old_release(tmp_path):
    table = 'client_id\tpath\tsentence\tgender\nc1\ta.mp3\t"你好\tfemale\nc2\tb.mp3\t空\t\n'
    write_files(tmp_path / "zh-CN", {"train.tsv": table, "clips/a.mp3": 1, "clips/b.mp3": ""})
    assert prepared(tmp_path) == {"a": [(0, 1, "c1", '"你好')]}
    assert read_corpus(tmp_path / "out")[0].segments[0].labels == ("female",)
    assert rejects(tmp_path)[0].startswith("zh-CN/train.tsv:3: clips/b.mp3")


def test_tedlium_keeps_its_ignored_regions(tmp_path):
    stm = (
        ";; a comment\nT 1 T 0 1 <o,f0,male> ignore_time_segment_in_scoring\n"
        "T 1 T 1 3.2 <NA> it 's {NOISE} <unk> so\n"
    )
    write_files(tmp_path / "legacy/dev", {"stm/T.stm": stm, "sph/T.sph": 3})
    assert prepared(tmp_path) == {"T": [(1, 3, "T", "it's <noise> <unk> so")]}
    assert read_reference(tmp_path / "out")[-1].segment == Segment(0, 1)


def write_ami(folder, prologue=""):
    speakers = "".join(
        f'<speaker nxt_agent="{agent}" global_name="{name}" channel="{channel}"/>'
        for agent, name, channel in [("A", "FEE1", 1), ("B", "MEE2", 0)]
    )
    segments = '<r><segment transcriber_start="0" transcriber_end="3"/></r>'
    with zipfile.ZipFile(folder / "ami_public_manual_1.6.2.zip", "w") as archive:
        meeting = f'<r><meeting observation="ES2011a">{speakers}</meeting></r>'
        archive.writestr("corpusResources/meetings.xml", prologue + meeting)
        for agent, start, word in [("A", 0, "T_V_"), ("B", 1, "café")]:
            archive.writestr(f"segments/ES2011a.{agent}.segments.xml", segments)
            words = (
                '<?xml version="1.0" encoding="ISO-8859-1"?>'
                f'<r><w starttime="{start}" endtime="{start + 1.25}">{word}</w></r>'
            )
            archive.writestr(f"words/ES2011a.{agent}.words.xml", words.encode("latin-1"))
    mics = ("Headset-0", "Headset-1", "Array1-01")
    write_files(folder, {f"wav_db/ES2011a/audio/ES2011a.{mic}.wav": 2 for mic in mics})


def test_ami_by_headset_or_distant_microphone(tmp_path):
    write_ami(tmp_path)
    first, second = (0, 1.25, "FEE1", "T V"), (1, 2, "MEE2", "café")
    assert prepared(tmp_path) == {"ES2011a-2": [first], "ES2011a-1": [second]}
    assert read_corpus(tmp_path / "out")[0].path.name == "ES2011a.Headset-1.wav"
    assert prepared(tmp_path, "corpus=ami", "mic=sdm", "split=dev") == {"ES2011a": [first, second]}


def test_ami_expands_no_entity(tmp_path, capsys):
    write_ami(tmp_path, '<!DOCTYPE r [<!ENTITY a "b">]>')
    assert run_prepare(tmp_path) == 1
    assert "meetings.xml:1: the file declares an entity" in capsys.readouterr().err


@pytest.fixture
def fetched(tmp_path, monkeypatch):
    """The addresses that Lhotse asks for. It is given a local archive, if there is one."""
    addresses = []

    def download(url, filename, **_):
        addresses.append(url)
        if not (tmp_path / "served.tar.gz").exists():
            raise urllib.error.URLError("no network")
        shutil.copy(tmp_path / "served.tar.gz", filename)

    for recipe in ("aishell", "thchs_30", "librispeech", "commonvoice", "tedlium", "ami"):
        monkeypatch.setattr(f"lhotse.recipes.{recipe}.resumable_download", download)
    return addresses


def test_a_corpus_is_downloaded_only_when_asked_and_only_once(tmp_path, fetched):
    write_files(tmp_path, LIBRISPEECH)
    with tarfile.open(tmp_path / "served.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "LibriSpeech", "LibriSpeech")
    settings = "corpus=librispeech", "split=dev-clean"
    assert run_prepare(tmp_path / "new", *settings) == 1
    assert not fetched
    for _ in range(2):
        assert list(prepared(tmp_path / "new", *settings, "download=true")) == ["7-9-0"]
    assert [url.rpartition("/")[2] for url in fetched] == ["dev-clean.tar.gz"]


@pytest.mark.parametrize("corpus", ["aishell", "thchs30", "commonvoice", "tedlium", "ami"])
def test_a_failed_download_says_what_to_do(tmp_path, capsys, fetched, corpus):
    assert run_prepare(tmp_path / "new", f"corpus={corpus}", "download=true") == 1
    assert len(fetched) == 1
    assert f"the download of {corpus} failed" in capsys.readouterr().err
