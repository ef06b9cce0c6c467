import itertools
import json
import math
import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from toy_archive import build, said, write_sources
from toy_corpus import write_show

from orchestrator.__main__ import main
from orchestrator.errors import CrosspassError
from orchestrator.formats.transcript import Transcript
from orchestrator.retrieval import alternatives
from orchestrator.retrieval.evaluation import (
    average_precision,
    mean_average_precision,
    read_topics,
    run_topics,
)
from orchestrator.retrieval.hits import find_hits
from orchestrator.retrieval.index import Index
from orchestrator.retrieval.indexing import add_sources
from orchestrator.retrieval.passages import split_words
from orchestrator.retrieval.ranking import Bm25, make_ranker
from orchestrator.retrieval.summary import Candidate, best_subsequence, summarise
from orchestrator.text.documents import Document


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    return build(folder / "index", write_sources(folder / "docs"))


def index_of(folder, sources):
    add_sources(folder, sources)
    return Index(folder)


def scores(ranker, text):
    return {ranker.index.passage(a).id: s for s, a in ranker.rank(ranker.parse(text), 100)}


@pytest.mark.parametrize(
    ("query", "best", "marked"),
    [
        ("跨海大桥", "bridge", "跨海大橋"),
        ("蘋果", "apples", "苹果"),
        ("2008", "bridge", "２００８"),
        ("18", "bridge", "十八個"),
        ("eighteen", "news#1", "18"),
        ("柯索沃", "talks", "科索沃"),
        ("哪里的果农？", "apples", "果农"),
        ("ＦＥＲＲＹ", "ferry", "ferries"),
        ("Halvorsun", "ferry", "Halvorsen."),
        ("barber", "news#1", "harbor"),
        ("北京", "天气#1", "背景"),
        ("大雨", "天气#1", "大雪。"),
        ('frost:"* AND (-', "frost", "frost"),
    ],
)
def test_what_is_found_and_marked(index, query, best, marked):
    hit = find_hits(Bm25(index), query, 10)[0]
    assert hit.id == best
    assert marked in "".join(piece.text for piece in hit.summary if piece.match)


@pytest.mark.parametrize("query", ["", "?!", "zebra crossing", "量子力学", "\udc80"])
def test_nothing_is_found(index, query):
    assert find_hits(Bm25(index), query, 10) == []


def test_a_hit_is_timed_at_the_word_that_lost(index):
    (hit,) = find_hits(Bm25(index), "barber", 10)
    assert (hit.start, hit.at, hit.end, hit.speakers) == (1, 3.5, 6, ["anna", "ben"])


def test_alternatives_score_as_bm25_of_their_posteriors(tmp_path):
    posteriors = {"a": 0.03, "b": 0.5, "c": 0.15}
    sources = [
        Transcript(name, "en", (said("cat", 0, rivals={"cat": {"hat": p}}),))
        for name, p in posteriors.items()
    ]
    index = index_of(tmp_path, [*sources, Document("d", "hat box"), Document("e", "dog box")])
    idf = math.log(1 + (5 - 1.68 + 0.5) / (1.68 + 0.5))
    expected = [idf * 2.2 * count / (count + 1.2) for count in (1, 0.5, 0.15, 0.03)]
    ranked = index.bm25([("words", "hat", 1.0)], 10)
    assert [index.passage(address).source for _, address in ranked] == list("dbca")
    assert [score for score, _ in ranked] == pytest.approx(expected, rel=1e-4)


def test_paths_sum_to_expected_counts(monkeypatch):
    monkeypatch.setattr(alternatives, "LEAST_COUNT", 1e-12)
    draw = np.random.default_rng(0)
    network = [dict(zip(["", "a", "b"], draw.dirichlet([1] * 3), strict=True)) for _ in range(5)]
    expected, counts = Counter(), Counter()
    for choice in itertools.product(*(slot.items() for slot in network)):
        tokens = tuple(token for token, _ in choice if token)
        for start, end in itertools.combinations(range(len(tokens) + 1), 2):
            if end - start <= 3:
                expected[tokens[start:end]] += math.prod(p for _, p in choice)
    for path, posterior in alternatives.paths(network, 3):
        counts[path] += posterior
    assert counts == pytest.approx(expected)


def test_vsm_is_equations_6_to_8_even_after_a_replacement(tmp_path):
    syllables = dict(zip("妈马他她路鹿", ["ma", "ma", "ta", "ta", "lu", "lu"], strict=True))
    draw = random.Random(0)
    texts = ["".join(draw.choices(list(syllables), k=draw.randint(2, 9))) for _ in range(12)]
    add_sources(tmp_path, [Document("0", "路路"), Document("1", texts[1])])
    index = index_of(tmp_path, [Document(str(i), text) for i, text in enumerate(texts)])
    weights, query = {"characters": 0.7, "syllable_pairs": 0.2}, "马路路他"
    expected = np.zeros(len(texts))
    scales = [list, lambda text: list(itertools.pairwise(map(syllables.get, text)))]
    for weight, terms in zip(weights.values(), scales, strict=True):
        known = sorted({term for text in texts for term in terms(text)})
        c = np.array([[terms(text).count(term) for term in known] for text in [*texts, query]])
        z = (c > 0) * (1 + np.log(np.maximum(c, 1))) * np.log(len(texts) / (c[:-1] > 0).sum(0))
        z /= np.linalg.norm(z, axis=1, keepdims=True)
        expected += weight * z[:-1] @ z[-1]
    found = scores(make_ranker(index, "vsm", weights), query)
    assert found == pytest.approx({str(i): score for i, score in enumerate(expected) if score})


def test_words_together_beat_words_apart(tmp_path):
    filler = "and so on " * 30
    texts = {"apart": f"flood {filler} warning", "together": f"flood warning {filler}"}
    index = index_of(tmp_path, [Document(*item) for item in texts.items()])
    assert list(scores(Bm25(index, {"words": 1}), "warning flood")) == ["together", "apart"]


def test_common_terms_may_be_left_unread(index):
    thrifty = Bm25(index)
    thrifty.POSTINGS = 0
    assert [next(iter(scores(thrifty, q))) for q in ("苹果", "柯索沃")] == ["apples", "talks"]


def test_the_best_subsequence_is_that_of_an_exhaustive_search():
    for seed, length in enumerate([1, 2, 4, 5, 8, 9]):
        gains, opens, joins, closes = np.random.default_rng(seed).normal(size=(4, 9))
        totals = {
            places: sum(
                gains[i]
                + (joins[i - 1] if i - 1 in places else opens[i])
                + (0 if i + 1 in places else closes[i])
                for i in places
            )
            for places in itertools.combinations(range(9), length)
        }
        best = best_subsequence(gains, opens, joins[:-1], closes, length)
        assert tuple(best) == max(totals, key=totals.get)


@pytest.mark.parametrize("better", [{"rarity": 5.5}, {"confidence": 1.0}, {"relevance": 1.0}])
def test_a_summary_takes_the_better_clause(better):
    usual = {"rarity": 5.0, "confidence": 0.6, "relevance": 0.0}
    words = [
        Candidate(f"w{i}", **(usual | (better if 4 <= i < 8 else {})), ends_clause=i % 4 == 3)
        for i in range(12)
    ]
    assert summarise(words, 4) == [4, 5, 6, 7]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text("北京大學髮〇𠀀 a1.,'（「。\n"))
def test_split_words_loses_nothing(text):
    assert "".join(split_words(text)) == text


def test_equation_9_averages_over_what_was_retrieved():
    assert average_precision(list("axbx"), set("abc")) == pytest.approx((1 / 1 + 2 / 3) / 2)
    assert average_precision(list("xy"), {"a"}) == 0


def test_the_command_line(index, tmp_path, capsys):
    def search(*settings):
        status = main(["stage=search", f"index={index.folder}", f"out={tmp_path}", *settings])
        return status, *capsys.readouterr()

    assert search("query=islands")[1].startswith(" 1. news#2 [00:00:22] anna (")
    assert "needs one of" in search()[2]
    assert "Use bm25 or vsm" in search("query=a", "ranking=tfidf")[2]
    assert "scales= takes" in search("query=a", "scales=[letters]")[2]
    assert "bridge" in search("query=大桥", "ranking=vsm", "scales={words:1,characters:2}")[1]

    queries = [
        {"id": "q 1", "text": "harbor islands", "relevant": ["news"]},
        {"id": 2, "text": "苹果", "relevant": "frost"},
        {"text": "frost"},
    ]
    path = tmp_path / "queries.jsonl"
    path.write_bytes("\r\n\r\n".join(map(json.dumps, queries)).encode("utf-16"))
    assert "at 1: 0.5000 (2 queries)" in search(f"queries={path}", "cutoff=1")[1]
    lines = [line.split()[:4] for line in (tmp_path / "run.txt").read_text().splitlines()]
    assert lines == [
        ["q_1", "Q0", "news", "1"],
        ["2", "Q0", "apples", "1"],
        ["5", "Q0", "frost", "1"],
    ]


def test_a_spoken_query_is_recognised_by_a_model(tmp_path, capsys):
    texts = {}
    for seed in (1, 2, 3):
        write_show(tmp_path, f"s{seed}", [1.0], 1, seed=seed)
        lines = (tmp_path / f"s{seed}.sgml").read_text().splitlines()
        texts[f"s{seed}"] = " ".join(line for line in lines if not line.startswith("<"))
    add_sources(tmp_path / "index", [Document(*item) for item in texts.items()])
    settings = {"index": "index", "audio": "s2.wav", "store": "store"}
    model = Path(__file__).parent / "data/model_v1"
    given = (f"{key}={tmp_path / name}" for key, name in settings.items())
    assert main(["stage=search", f"model={model}", "device=cpu", *given]) == 0
    assert capsys.readouterr().out.startswith(" 1. s2 ")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no queries"),
        ("flood", ":1: not JSON"),
        ('{"id": 1, "text": "a"}\n{"id": "1", "text": "b"}', ":2: the id '1' is taken"),
        ('{"text": "a", "relevant": {"a": 1}}', "no list of ids"),
    ],
)
def test_bad_queries(tmp_path, content, message):
    (tmp_path / "q.jsonl").write_text(content)
    with pytest.raises(CrosspassError, match=message):
        read_topics(tmp_path / "q.jsonl")


def test_real_questions_find_their_passages(shared, tmp_path):
    folder = shared / "data/zh/retrieval"
    ranker = Bm25(build(tmp_path, folder / "documents.jsonl"))
    topics = read_topics(folder / "queries_spoken.jsonl")[::3]
    assert mean_average_precision(run_topics(ranker, topics, 10), topics, 10) > 0.93
