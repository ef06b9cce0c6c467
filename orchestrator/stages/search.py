"""`stage=search`: print the hits of a typed or spoken query, or measure many queries."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from omegaconf import DictConfig

from orchestrator.errors import CrosspassError
from orchestrator.formats.srt import timestamp
from orchestrator.retrieval.evaluation import (
    mean_average_precision,
    read_topics,
    run_topics,
    write_run,
)
from orchestrator.retrieval.hits import Hit, find_hits
from orchestrator.retrieval.index import Index
from orchestrator.retrieval.ranking import Ranker, make_ranker
from orchestrator.stages.common import local_store, plain

if TYPE_CHECKING:
    from orchestrator.pipeline.transcribe import Transcriber

log = logging.getLogger(__name__)

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")  # which a terminal would obey


def run(config: DictConfig) -> None:
    if sum(config[key] is not None for key in ("query", "audio", "queries")) != 1:
        raise CrosspassError(
            "stage=search needs one of query=, audio= and queries=. "
            "For example: stage=search index=index 'query=flood warning'"
        )
    if config.cutoff < 1:
        raise CrosspassError(f"cutoff={config.cutoff}: nothing would be found. Give 1 or more.")
    ranker = open_ranker(config)
    if config.queries:
        _measure(ranker, config)
        return
    text = config.query
    if config.audio:
        from orchestrator.retrieval.playback import check_spoken_query

        if not Path(config.audio).is_file():
            raise CrosspassError(f"audio={config.audio}: this is no file. Give one recording.")
        check_spoken_query(Path(config.audio))
        if not (text := query_recogniser(config, ranker.index)(Path(config.audio))):
            raise CrosspassError(f"{config.audio}: no words were heard. Record the query again.")
        log.info("Heard: %s", text)
    hits = find_hits(ranker, text, config.cutoff)
    for rank, hit in enumerate(hits, 1):
        print(*(_CONTROLS.sub(" ", line) for line in _describe(rank, hit)), sep="\n")
    if not hits:
        log.info("Nothing was found.")


def open_ranker(config: DictConfig) -> Ranker:
    return make_ranker(Index(Path(config.index)), config.ranking, plain(config.scales))


def query_recogniser(config: DictConfig, index: Index) -> Callable[[Path], str]:
    """A function from audio to text. Pretrained models load when it is first called."""
    # A few words are too few to tell a language by, so the index's is the better guess.
    lang = config.lang or (None if config.model else index.lang)

    @cache
    def transcriber() -> Transcriber:
        from orchestrator.pipeline.model import load_model
        from orchestrator.pipeline.transcribe import Transcriber

        return Transcriber(
            local_store(config),
            recipe=plain(config.get("recipe")),
            model=load_model(Path(config.model)) if config.model else None,
            lang=lang,
            speakers=1,
            device=config.device,
        )

    def recognise(path: Path) -> str:
        from orchestrator.pipeline.outputs import readable
        from orchestrator.pipeline.transcribe import Source

        result = transcriber().transcribe(transcriber().prepare(Source("query", path)))
        return " ".join(readable(utterance, result.lang) for utterance in result.final).strip()

    if config.model:
        transcriber()  # a wrong folder is reported now, not at the first spoken query
    return recognise


def _describe(rank: int, hit: Hit) -> tuple[str, str]:
    clock = [] if hit.at is None else [f"[{timestamp(hit.at, '.')[:-4]}]"]
    heading = [f"{rank:2}.", hit.id, *clock, ", ".join(hit.speakers), f"({hit.score:.2f})"]
    return " ".join(filter(None, heading)), "    " + "".join(piece.text for piece in hit.summary)


def _measure(ranker: Ranker, config: DictConfig) -> None:
    topics = read_topics(Path(config.queries), config.encoding)
    results = run_topics(ranker, topics, config.cutoff)
    path = Path(config.out, "run.txt")
    write_run(path, results)
    if judged := sum(bool(topic.relevant) for topic in topics):
        figure = mean_average_precision(results, topics, config.cutoff)
        print(f"mean average precision at {config.cutoff}: {figure:.4f} ({judged} queries)")
    log.info("The hits of %d queries are in %s", len(topics), path)
