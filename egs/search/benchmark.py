"""Indexing time, query time and the server's memory in a large archive, beside plain engines.

    PYTHONPATH=egs python egs/search/benchmark.py DATA WORK

DATA holds Chinese text/ and retrieval/, as for the table of recipe=ntnu. The archive is the
retrieval passages among others made of random sentences of the text. Linux only.
"""

from __future__ import annotations

import argparse
import json
import random
import re
import resource
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean

import httpx
import rjieba
import tantivy
from evaluation import markdown

from orchestrator.retrieval.evaluation import mean_average_precision, read_topics, run_topics
from orchestrator.retrieval.hits import find_hits
from orchestrator.retrieval.index import Index
from orchestrator.retrieval.ranking import Bm25
from orchestrator.text.documents import read_documents
from orchestrator.text.script import to_simplified
from orchestrator.text.sentences import split_sentences

LENGTH = 70  # characters at which a passage takes no further sentence
SCALES = 4  # that a Chinese query searches
CROSSPASS = [sys.executable, "-m", "orchestrator"]


def write_archive(data: Path, files: Sequence[Path], size: int) -> None:
    """The first file gets a tenth of the passages, the real ones among them."""
    real = [(d.id, d.text) for d in read_documents([data / "retrieval/documents.jsonl"])]
    texts = (document.text for document in read_documents([data / "text"]))
    sentences = [s for text in texts for s in split_sentences(text) if len(s) < 2 * LENGTH]
    draw, made = random.Random(0), []
    for number in range(size - len(real)):
        text = ""
        while len(text) < LENGTH:
            text += draw.choice(sentences)
        made.append((f"made-{number}", text))
    lines = [json.dumps({"id": i, "text": t}, ensure_ascii=False) + "\n" for i, t in real + made]
    files[0].write_text("".join(lines[: size // 10]), "utf-8")
    files[1].write_text("".join(lines[size // 10 :]), "utf-8")


def plain_words(text: str) -> list[str]:
    return [word for word in rjieba.cut(to_simplified(text), False) if word.isalnum()]


def peer_schema() -> tantivy.Schema:
    builder = tantivy.SchemaBuilder()
    builder.add_text_field("words", tokenizer_name="whitespace", index_option="freq")
    builder.add_text_field("id", stored=True, tokenizer_name="raw")
    return builder.build()


def build_peers(work: Path, files: Sequence[Path]) -> None:
    """Index the words alone, in tantivy and in SQLite."""
    began = cpu_seconds()
    rows = [(d.id, " ".join(plain_words(d.text))) for d in read_documents(files)]
    (work / "tantivy").mkdir()
    writer = tantivy.Index(peer_schema(), str(work / "tantivy")).writer(256 << 20, num_threads=1)
    for name, words in rows:
        writer.add_document(tantivy.Document(id=name, words=words))
    writer.commit()
    writer.wait_merging_threads()
    print(f"Words alone take {cpu_seconds() - began:.0f} CPU s to cut and index in tantivy.\n")
    with sqlite3.connect(work / "fts5.db") as database:
        database.execute("create virtual table passages using fts5(id unindexed, words)")
        database.executemany("insert into passages values (?, ?)", rows)


def open_peers(work: Path) -> list[Callable[[str], list[str]]]:
    """Each finds the ids of the best ten passages by BM25, for any of a query's words."""
    schema, searcher = peer_schema(), tantivy.Index.open(str(work / "tantivy")).searcher()
    database = sqlite3.connect(work / "fts5.db")

    def in_tantivy(text: str) -> list[str]:
        words = dict.fromkeys(plain_words(text))
        terms = (tantivy.Query.term_query(schema, "words", word, "freq") for word in words)
        query = tantivy.Query.boolean_query([(tantivy.Occur.Should, term) for term in terms])
        return [searcher.doc(a)["id"][0] for _, a in searcher.search(query, 10, count=False).hits]

    def in_sqlite(text: str) -> list[str]:
        words = " OR ".join(f'"{word}"' for word in dict.fromkeys(plain_words(text)))
        select = "select id from passages where passages match ? order by rank limit 10"
        return [name for (name,) in database.execute(select, [words])]

    return [in_tantivy, in_sqlite]


def server_megabytes(index: Path, queries: Sequence[str]) -> list[str]:
    """The server's own memory and the file pages that it has mapped, after these queries."""
    command = [*CROSSPASS, "stage=serve", f"index={index}", "port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = re.findall(r"http://\S+", server.stderr.readline())[0]
            with httpx.Client(base_url=address, trust_env=False, timeout=120) as client:
                for query in queries:
                    client.get("api/search", params={"q": query}).raise_for_status()
            status = Path(f"/proc/{server.pid}/status").read_text()
        finally:
            server.terminate()
    return [f"{int(size) / 1024:.0f}" for size in re.findall(r"Rss(?:Anon|File):\s+(\d+)", status)]


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def milliseconds(search: Callable[[str], object], queries: Sequence[str]) -> float:
    began = time.process_time()
    for query in queries:
        search(query)
    return 1000 * (time.process_time() - began) / len(queries)


def keywords(question: str) -> str:
    """The first two nouns, as one would type them into a search box."""
    tagged = rjieba.tag(to_simplified(question), False)
    return " ".join([word for word, tag in tagged if tag[0] == "n" and len(word) > 1][:2])


def query_table(work: Path, questions: Sequence[str]) -> str:
    """Mean times over ten rounds of new queries, so that a busy machine slows all alike."""
    rows = []
    short = list(filter(None, map(keywords, questions)))
    for label, queries in (("questions", questions), ("two keywords", short)):
        one, other = (Bm25(Index(work / "index")) for _ in range(2))  # each has its own caches
        searches = [
            *open_peers(work),
            lambda q, r=one: [r.index.passage(a).id for _, a in r.rank(r.parse(q), 10)],
            lambda q, r=other: find_hits(r, q, 10),
        ]
        rounds = [[milliseconds(s, queries[n::40]) for s in searches] for n in range(0, 33, 3)]
        *peers, ranking, shown = map(fmean, zip(*rounds[1:], strict=True))  # the first warms up
        for task, ours in (("ids", ranking), ("summaries", shown)):
            ratios = (ours / peer / SCALES for peer in peers)
            rows.append([f"{label}, {task}", *(f"{x:.2f}" for x in (ours, *peers, *ratios))])
    header = ["query, answer", "ms", "tantivy ms", "FTS5 ms", "ratio to tantivy", "ratio to FTS5"]
    return markdown(header, rows)


def build(data: Path, work: Path, size: int, questions: Sequence[str]) -> None:
    work.mkdir(parents=True)
    index, files = work / "index", [work / "tenth.jsonl", work / "rest.jsonl"]
    write_archive(data, files, size)
    length = fmean(len(document.text) for document in read_documents(files[1:]))
    print(f"A made passage has {length:.0f} characters on average.\n")
    rows, seconds = [], 0.0
    for file in files:
        began = cpu_seconds()
        subprocess.run([*CROSSPASS, "stage=index", f"docs={file}", f"out={index}"], check=True)
        seconds += cpu_seconds() - began
        disk = sum(path.stat().st_size for path in index.rglob("*")) / 2**20
        memory = server_megabytes(index, questions[::4])
        rows.append([str(Index(index).size), f"{seconds:.0f}", f"{disk:.0f}", *memory])
    header = ["passages", "indexing CPU s", "index MB", "server's own MB", "mapped MB"]
    print(markdown(header, rows) + "\n", flush=True)
    build_peers(work, files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path, help="in an earlier run's folder, only queries are run")
    parser.add_argument("--passages", type=int, default=200_000)
    options = parser.parse_args()
    topics = read_topics(options.data / "retrieval/queries_typed.jsonl")
    questions = [topic.text for topic in topics]
    if not options.work.exists():
        build(options.data, options.work, options.passages, questions)
    print(query_table(options.work, questions))
    in_tantivy, _ = open_peers(options.work)
    runs = (
        run_topics(Bm25(Index(options.work / "index")), topics, 10),
        {topic.id: dict.fromkeys(in_tantivy(topic.text), 0.0) for topic in topics},
    )
    ours, plain = (mean_average_precision(run, topics, 10) for run in runs)
    print(f"\nMean average precision at 10: {ours:.3f}, and {plain:.3f} in tantivy by words alone.")


if __name__ == "__main__":
    main()
