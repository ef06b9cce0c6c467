"""Light supervision: one transcribed hour, and the rest of train as damaged captions."""

from __future__ import annotations

import random
import shutil
from collections.abc import Iterator
from pathlib import Path

from evaluation import Evaluation, markdown, rate
from first_hour import first_hour

from orchestrator.formats.manifests import Recording
from orchestrator.formats.srt import Cue, write_srt
from orchestrator.lexicon.language import split_transcript

DROPPED, REPLACED, MISSING = 0.10, 0.05, 0.10  # of words, of words, of turns
LATE = (2.0, 8.0)  # seconds


def damaged(recording: Recording, lang: str, rng: random.Random) -> Iterator[Cue]:
    turns = [split_transcript(text, lang) for text in recording.texts]
    vocabulary = [word for words in turns for word in words]
    for segment, words in zip(recording.segments, turns, strict=True):
        kept = [w for w in words if rng.random() >= DROPPED]
        kept = [rng.choice(vocabulary) if rng.random() < REPLACED else w for w in kept]
        if kept and rng.random() >= MISSING:
            delay, text = rng.uniform(*LATE), ("" if lang == "zh" else " ").join(kept)
            yield Cue(segment.start + delay, segment.end + delay, "", (text,))


def table(run: Evaluation) -> str:
    hour, rest = first_hour(run)
    if not rest:
        return ""
    shows, rng = run.out / "data/captioned_shows", random.Random(0)
    shutil.rmtree(shows, ignore_errors=True)
    shows.mkdir(parents=True)
    for recording in rest:
        (shows / f"{recording.name}{recording.path.suffix}").symlink_to(recording.path.absolute())
        cues = sorted(damaged(recording, run.lang, rng), key=lambda cue: cue.start)
        write_srt(shows / f"{recording.name}.srt", cues)
    captions = run.run("prepare captions", "prepare", "data/captions", source=shows)

    sets = {
        "one hour": {"train": hour},
        "one hour and captions": {"train": hour, "captioned": captions},
        "everything": {},
    }
    scores = {}
    for label, corpora in sets.items():
        model = run.train(label, f"--config-dir={Path(__file__).parent}", recipe="light", **corpora)
        scores[label] = run.test(label, model=model)
    worst, light, best = (score["error_rate"] for score in scores.values())
    rows = [[label, rate(score["passes"]["si"]), rate(score)] for label, score in scores.items()]
    recovered = f"The captions recover {100 * (worst - light) / (worst - best):.0f}% of the gap."
    return (
        f"### Light supervision\n\n{markdown(['trained on', 'si', 'fmllr'], rows)}\n\n{recovered}"
    )
