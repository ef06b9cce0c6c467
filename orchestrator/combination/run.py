"""Combining the files of several systems into an output folder, and tuning their weights."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from orchestrator.combination.spelling import spell
from orchestrator.combination.tracks import Track, channel_key, find_tracks
from orchestrator.combination.vote import Ballot
from orchestrator.combination.weights import agreement_weights, marked, tuned_weights
from orchestrator.decoding.confusion import ConfusionNetwork
from orchestrator.errors import CrosspassError
from orchestrator.exchange.names import name_key
from orchestrator.exchange.networks import Timing, hear_words
from orchestrator.exchange.phrases import spread
from orchestrator.exchange.reading import Reading
from orchestrator.exchange.writing import SegmentWriter
from orchestrator.formats.atomic import write_text
from orchestrator.formats.rows import as_field
from orchestrator.records import Array, Segment, Slot, Token
from orchestrator.scoring.reference import load_reference
from orchestrator.text.tokens import split_tokens

FORMS = ("written", "spoken")
_STRETCH = 100  # slots of an exported segment, at most


def combine_files(
    paths: Sequence[Path],
    out: Path,
    reading: Reading,
    weights: Sequence[float] = (),
    form: str = "written",
    export: Sequence[str] = (),
) -> None:
    """Write `out/final.ctm`. Without `weights`, the systems' agreement gives them."""
    if form not in FORMS:
        raise CrosspassError(f"form={form}: no such form. Use written or spoken.")
    usable = all(type(w) in (int, float) and 0 <= w < math.inf for w in weights) and any(weights)
    if weights and (len(weights) != len(paths) or not usable):
        raise CrosspassError(
            f"weights={list(weights)}: give a number for each of the {len(paths)} systems, "
            "none negative and not all zero."
        )
    if weights:
        paths = [path for path, weight in zip(paths, weights, strict=True) if weight]
        weights = [weight / max(weights) for weight in weights if weight]
    tracks = find_tracks(paths, reading)
    channels = Counter(track.name for track in tracks)
    writer = SegmentWriter(out, export)
    results: dict[tuple[str, str], Sequence[Token]] = {}
    for track in tracks:
        ballot = Ballot.of(track.hear())
        own = (
            [weights[system] for system in track.sources] if weights else agreement_weights(ballot)
        )
        network = ballot.count(own)
        tokens: Sequence[Token] = network.best()
        if form == "written":
            tokens = spell(tokens, (phrase for heard in ballot.systems for phrase in heard.phrases))
        results[track.name, track.channel] = tokens
        name = track.name if channels[track.name] == 1 else f"{track.name}-{track.channel}"
        writer.begin(name)
        for segment, slots in _segments(network.slots) if export else ():
            writer.write(name, segment, ConfusionNetwork(slots))
    write_ctm_tracks(out / "final.ctm", results)


def write_ctm_tracks(path: Path, tracks: dict[tuple[str, str], Sequence[Token]]) -> None:
    lines = (
        f"{as_field(name)} {channel} {t.start:.3f} {round(t.end, 3) - round(t.start, 3):.3f} "
        f"{t.text} {t.confidence:.4f}\n"
        for name, channel in sorted(tracks)
        for t in tracks[name, channel]
    )
    write_text(path, "".join(lines))


def tune_on_files(paths: Sequence[Path], reference_path: Path, reading: Reading) -> list[float]:
    """The systems' weights, from their output for recordings that a reference has."""
    reference = load_reference(reference_path, reading.encoding)
    channels: dict[str, dict[str, tuple[str, str]]] = {}
    for name, channel in reference.tracks:
        channels.setdefault(name_key(name), {})[channel_key(channel)] = name, channel

    def examples(tracks: Sequence[Track]) -> Iterator[tuple[Array, Array, Array]]:
        counts = Counter(track.name for track in tracks)
        for track in tracks:
            own = channels.get(name_key(track.name), {})
            key = own.get(channel_key(track.channel))
            key = key or (next(iter(own.values())) if len(own) == counts[track.name] == 1 else None)
            if key and len(track.sources) == len(paths):
                lines = [line for line in reference.tracks[key] if not line.ignored]
                spans = [(line.segment.start, line.segment.end) for line in lines]
                words = [
                    word
                    for line, span in zip(lines, spans, strict=True)
                    for word in spread(split_tokens(line.text), *span)
                ]
                truth = hear_words(words, reading.lang or reference.lang, Timing.SEGMENT)
                yield marked(Ballot.of(track.hear()), truth, spans)

    found = list(
        examples(find_tracks(paths, replace(reading, lang=reading.lang or reference.lang)))
    )
    if not any(right.any() for *_, right in found):
        raise CrosspassError(
            f"{reference_path}: it has no recording that all of dev_hyps have words for. "
            "Give the reference of those recordings, under the same names."
        )
    return tuned_weights(found, len(paths))


def _segments(slots: tuple[Slot, ...]) -> Iterator[tuple[Segment | None, tuple[Slot, ...]]]:
    """The slots cut at their longest pauses; a short recording is whole, and has no segment."""
    cuts = [0]
    while len(slots) - cuts[-1] > _STRETCH:
        places = range(cuts[-1] + _STRETCH // 2, cuts[-1] + _STRETCH)
        cuts.append(max(places, key=lambda place: slots[place].start - slots[place - 1].end))
    for first, last in pairwise([*cuts, len(slots)]):
        own = slots[first:last]
        whole = len(cuts) == 1
        yield None if whole else Segment(min(s.start for s in own), max(s.end for s in own)), own
