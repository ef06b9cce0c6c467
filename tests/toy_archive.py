"""Made-up transcripts and documents. tests/data/index_v1 is their index: never renew it."""

import json

from orchestrator.pipeline.outputs import write_outputs
from orchestrator.records import Segment, Slot, Token, Utterance
from orchestrator.retrieval.index import Index
from orchestrator.retrieval.indexing import add_sources
from orchestrator.retrieval.scales import language_of
from orchestrator.retrieval.sources import read_sources
from orchestrator.text.normalize import normalize

DOCUMENTS = {
    "bridge": "跨海大橋經過十八個月的維修，今天上午重新通車。工程從２００８年開始規劃。",
    "apples": "河谷的果农预计今年苹果丰收，他们希望每周增开一班货运列车。",
    "talks": "科索沃的代表团昨天抵达首都，双方将讨论边境贸易。",
    "ferry": "The ferries will keep running until the end of October, said Mr. Halvorsen.",
    "frost": "Tonight will be clear and cold, with frost on the higher ground.",
}


def said(text, start, speaker="anna", rivals=None):
    """Half a second a token. `rivals` gives some tokens a loser and its posterior."""
    tokens, slots = [], []
    for number, token in enumerate(normalize(text, language_of(text))):
        span = start + number / 2, start + (number + 1) / 2
        others = (rivals or {}).get(token, {})
        posterior = 1 - sum(others.values())
        tokens.append(Token(token, *span, posterior))
        slots.append(Slot(*span, {token: posterior, **others}))
    return Utterance(Segment(start, tokens[-1].end, speaker), tuple(tokens), text, tuple(slots))


NEWS = [
    said("Good evening.", 1),
    said("The harbor opened after 18 months.", 3, "ben", {"harbor": {"arbor": 0.3, "barber": 0.3}}),
    said("Rain will reach the islands by noon.", 20, rivals={"rain": {"train": 0.1}}),
]


def write_documents(path, documents):
    lines = (json.dumps({"id": name, "text": text}) + "\n" for name, text in documents.items())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(lines))
    return path


def write_sources(folder, audio=None):
    write_documents(folder / "documents.jsonl", DOCUMENTS)
    write_outputs(folder, "news", NEWS, "en", audio=audio)
    rivals = {"背": {"北": 0.4}, "景": {"京": 0.4}, "雪": {"雨": 0.2}}
    write_outputs(folder, "天气", [said("背景明天有大雪。", 2, "甲", rivals)], "zh")
    return folder


def build(folder, *sources):
    add_sources(folder, read_sources(sources, {}))
    return Index(folder)
