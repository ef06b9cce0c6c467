import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from toy_archive import DOCUMENTS, NEWS, build, said, write_documents, write_sources

from orchestrator.__main__ import main
from orchestrator.errors import CrosspassError
from orchestrator.pipeline.outputs import write_outputs
from orchestrator.retrieval.hits import find_hits
from orchestrator.retrieval.index import MARKER, Index
from orchestrator.retrieval.indexing import add_sources
from orchestrator.retrieval.ranking import Bm25
from orchestrator.retrieval.sources import read_sources
from orchestrator.retrieval.stories import split_stories, timed_turn
from orchestrator.text.documents import Document


def found(folder, query):
    return [hit.id for hit in find_hits(Bm25(Index(folder)), query, 10)]


def test_an_index_of_format_1_opens_and_grows(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "data/index_v1", tmp_path / "index")
    expected = {"大桥": "bridge", "ferry": "ferry", "barber": "news#1", "大雨": "天气#1"}
    expected |= {"柯所握": "talks", "Halvorsun": "ferry"}
    assert {query: found(folder, query)[0] for query in expected} == expected
    assert Index(folder).find("news", 1).turns[1].words[1].start == 3.5
    build(folder, write_documents(tmp_path / "more.jsonl", {"frost": "A mild night."}))
    assert (found(folder, "mild"), found(folder, "frost")) == (["frost"], [])


def test_indexing_again_replaces_a_recording(tmp_path):
    docs, folder = write_sources(tmp_path / "docs"), tmp_path / "index"
    assert build(folder, docs).size == len(DOCUMENTS) + 3
    write_outputs(docs, "news", [said("Snow fell.", 0)], "en")
    assert add_sources(folder, read_sources([docs], {})) == {"unchanged": 6, "replaced": 1}
    assert (found(folder, "snow"), found(folder, "islands harbor")) == (["news#1"], [])
    write_outputs(docs, "news", [], "en")
    assert build(folder, docs).size == len(DOCUMENTS) + 1


def test_the_last_of_a_repeated_id_is_kept(tmp_path, caplog):
    add_sources(tmp_path, [Document("a", "apples")])
    add_sources(tmp_path, [Document("a", "pears"), Document("a", "apples")])
    assert (found(tmp_path, "apples"), found(tmp_path, "pears")) == (["a"], [])
    assert "more than once" in caplog.text


KILLED = """
import os, sys
from pathlib import Path
from orchestrator.retrieval import indexing
from orchestrator.text.documents import Document

def documents():
    yield from (Document(name, "2") for name in "abc")
    os._exit(9)

indexing._BATCH = 2
indexing.add_sources(Path(sys.argv[1]), documents())
"""


def test_a_killed_run_keeps_what_it_committed(tmp_path):
    add_sources(tmp_path, [Document("c", "cherries")])
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path]).returncode == 9
    assert (found(tmp_path, "2"), found(tmp_path, "cherries")) == (["a", "b"], ["c"])
    outcomes = add_sources(tmp_path, [Document(name, "2") for name in "abc"])
    assert outcomes == {"unchanged": 2, "replaced": 1}


def test_an_interrupted_run_leaves_the_index_free(tmp_path):
    def interrupted():
        yield Document("a", "apples")
        with pytest.raises(CrosspassError, match="another stage=index"):
            add_sources(tmp_path, [])
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        add_sources(tmp_path, interrupted())
    assert add_sources(tmp_path, [Document("a", "apples")]) == {"added": 1}


def test_the_index_moves_with_or_without_the_audio(tmp_path):
    (audio := tmp_path / "a/news.wav").parent.mkdir()
    audio.write_text("sound")
    build(tmp_path / "a/index", write_sources(tmp_path / "docs", audio))
    alone = shutil.copytree(tmp_path / "a/index", tmp_path / "alone")
    assert Index(alone).find("news", 2).audio == audio
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert Index(moved / "index").find("news", 2).audio.read_text() == "sound"
    assert Index(alone).find("news", 2).audio is None


def test_a_transcript_without_audio_and_slots(tmp_path, capsys):
    write_outputs(tmp_path / "docs", "news", NEWS, "en")
    path = tmp_path / "docs/news.json"
    transcript = json.loads(path.read_text())
    del transcript["audio"]
    for segment in transcript["segments"]:
        del segment["slots"]
    path.write_bytes(json.dumps(transcript).encode("utf-16"))
    command = ["stage=index", f"docs={path.parent}", f"out={tmp_path / 'index'}"]
    assert main(command) == 0
    assert "No audio was found for news" in capsys.readouterr().err
    assert found(tmp_path / "index", "harbor") == ["news#1"]
    (tmp_path / "news.mp3").write_text("sound")
    assert main([*command, f"audio={tmp_path}"]) == 0
    assert Index(tmp_path / "index").find("news", 1).audio == tmp_path / "news.mp3"


def test_a_ctm_file_counts_only_without_transcripts(tmp_path):
    (docs := tmp_path / "docs").mkdir()
    (docs / "final.ctm").write_text("news 1 1 0.5 calm 0.9\nnews 1 30 0.5 STORM 0.9\n")
    (docs / "score.json").write_text('{"tokens": 2}')
    (hit,) = find_hits(Bm25(build(docs / "index", docs)), "storm", 10)
    assert (hit.id, hit.at) == ("news#2", 30)
    write_outputs(docs, "news", NEWS, "en")
    assert add_sources(docs / "index", read_sources([docs], {})) == {"replaced": 1}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", '{"format_version": 1,\n "segm', r"a.json:2: not JSON"),
        ("a.json", '{"format_version": 2, "segments": []}', "format 2"),
        ("a.json", '{"format_version": 1, "segments": [{"start": 0}]}', "'tokens' is missing"),
        ("a.jsonl", '{"id": "a"}', r'a.jsonl:1: there is no "text"'),
    ],
)
def test_a_bad_file_is_reported_after_the_rest_is_indexed(tmp_path, name, content, message):
    docs = write_documents(tmp_path / "docs/b.jsonl", {"b": "pears"}).parent
    (docs / name).write_text(content)
    with pytest.raises(CrosspassError, match=message):
        build(tmp_path / "index", docs)
    assert found(tmp_path / "index", "pears") == ["b"]


def test_a_failed_write_is_an_error_of_the_system(tmp_path):
    def vanishing():
        shutil.rmtree(tmp_path / "passages")
        yield Document("a", "apples")

    with pytest.raises(OSError, match="cannot be written"):
        add_sources(tmp_path, vanishing())


def test_what_is_no_index_is_refused(tmp_path):
    with pytest.raises(CrosspassError, match="this is no index"):
        Index(tmp_path)
    with pytest.raises(CrosspassError, match="nothing to index"):
        build(tmp_path / "index", tmp_path)
    (tmp_path / "index/passages/meta.json").write_text("{")
    with pytest.raises(CrosspassError, match="cannot be read"):
        Index(tmp_path / "index")
    (tmp_path / "index" / MARKER).write_text('{"format": 2}')
    with pytest.raises(CrosspassError, match="has format 2"):
        add_sources(tmp_path / "index", [])


def test_odd_documents(tmp_path):
    texts = {"": "unnamed", "blank": " ", "marks": "?!", "half\ud800": "broken \ud83d 橋"}
    texts["long"] = "Nothing happened here. " * 400 + "Then a comet came."
    index = build(tmp_path / "index", write_documents(tmp_path / "a.jsonl", texts))
    assert found(index.folder, "unnamed") == [""]
    assert found(index.folder, "broken") == ["half?"]
    (hit,) = find_hits(Bm25(index), "comet", 10)
    assert (hit.id, hit.passage) == ("long", 3)
    assert " ".join(index.find("long", n).text for n in (1, 2, 3)) == texts["long"]


def test_stories_end_at_long_pauses_and_are_divided_evenly():
    ten_seconds = "word " * 20
    utterances = [said(ten_seconds, start) for start in (0, 11, 30, 40, 50, 60, 70, 80)]
    starts = [[u.segment.start for u in story] for story in split_stories(utterances)]
    assert starts == [[0, 11], [30, 40, 50], [60, 70, 80]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("It cost $12 million, then.", [("It", 0), (" cost", 0.5), (" then.", 2.5)]),
        ("他說：「2008年在北京。」", [("他", 0), ("「2008", 1), ("年", 3), ("北京。」", 4)]),
    ],
)
def test_written_words_get_the_times_of_their_tokens(text, expected):
    words = timed_turn(said(text, 0)).words
    assert "".join(word.text for word in words) == text
    assert set(expected) <= {(word.text, word.start) for word in words}
