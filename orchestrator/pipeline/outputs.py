"""The files of one recording that people and programs read. See docs/formats.md."""

from __future__ import annotations

import json
import os
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from orchestrator.formats.atomic import replacing, write_text
from orchestrator.formats.srt import timestamp, write_srt
from orchestrator.formats.transcript import FORMAT_VERSION
from orchestrator.formats.vtt import write_vtt
from orchestrator.pipeline.cues import make_cues
from orchestrator.pipeline.written import join_words, written_words
from orchestrator.records import Slot, Utterance
from orchestrator.text.script import to_script
from orchestrator.text.tokens import has_han

_LEAST_POSTERIOR = 0.005


def readable(utterance: Utterance, lang: str, script: str = "simplified") -> str:
    """The utterance with punctuation, case and digits."""
    return join_words(written_words(utterance, lang, script))


def token_texts(utterance: Utterance, lang: str, script: str) -> list[str]:
    """Each token in the script, converted in the context of its neighbours."""
    texts = [token.text for token in utterance.tokens]
    if lang not in ("zh", "en") or not has_han(joined := "".join(texts)):
        return texts
    characters = iter(to_script(joined, script))
    return ["".join(next(characters) for _ in text) for text in texts]


def write_outputs(
    out: Path,
    name: str,
    utterances: Sequence[Utterance],
    lang: str,
    script: str = "simplified",
    audio: Path | None = None,
) -> None:
    """Write `name` as .txt, .srt, .vtt and .json. Segments without words are left out."""
    lines, turns, segments = [], [], []
    for utterance in sorted(utterances, key=lambda utterance: utterance.segment.start):
        if not (words := written_words(utterance, lang, script)):
            continue
        speaker, text = " ".join(utterance.segment.speaker.split()), join_words(words)
        clock = timestamp(words[0].start, ".")[:-4]
        lines.append(f"[{clock}] {speaker}: {text}\n" if speaker else f"[{clock}] {text}\n")
        turns.append((speaker, words))
        segments.append(partial(_describe, utterance, text, lang, script))
    cues = make_cues(turns, lang)
    transcript = {
        "format_version": FORMAT_VERSION,
        "recording": name,
        "language": lang,
        "audio": os.fsencode(audio.resolve()).decode(errors="replace") if audio else None,
        "segments": segments,
    }
    write_text(out / f"{name}.txt", "".join(lines))
    write_srt(out / f"{name}.srt", cues)
    write_vtt(out / f"{name}.vtt", cues)
    # Each segment is described as it is written, since hours of them would fill the memory.
    with replacing(out / f"{name}.json") as path, path.open("w", encoding="utf-8") as file:
        json.dump(transcript, file, ensure_ascii=False, indent=1, default=lambda later: later())
        file.write("\n")


def _describe(utterance: Utterance, text: str, lang: str, script: str) -> dict[str, object]:
    segment, texts = utterance.segment, token_texts(utterance, lang, script)
    return {
        "start": _rounded(segment.start),
        "end": _rounded(segment.end),
        "speaker": segment.speaker,
        "text": text,
        "tokens": [
            {
                "text": spelling,
                "start": _rounded(token.start),
                "end": _rounded(token.end),
                "speaker": segment.speaker,
                "confidence": _rounded(token.confidence),
            }
            for token, spelling in zip(utterance.tokens, texts, strict=True)
        ],
        "slots": [
            {"start": _rounded(slot.start), "end": _rounded(slot.end), "posteriors": posteriors}
            for slot in utterance.slots
            if any(posteriors := _posteriors(slot, lang, script))
        ],
    }


def _posteriors(slot: Slot, lang: str, script: str) -> dict[str, float]:
    """The slot's tokens in the script, likeliest first, without the very unlikely ones."""
    shares: dict[str, float] = defaultdict(float)
    for token, posterior in slot.posteriors.items():
        if posterior >= _LEAST_POSTERIOR:
            converts = lang in ("zh", "en") and has_han(token)
            shares[to_script(token, script) if converts else token] += posterior
    return {token: _rounded(shares[token]) for token in sorted(shares, key=lambda t: -shares[t])}


def _rounded(value: float) -> float:
    return round(float(value), 3)
