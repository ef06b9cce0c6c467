"""From an episode's turns to segments, each with its focus condition."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from data_prep.corpus import Line, Notes, Transcript, channel_index, speaker_name
from data_prep.files import candidate_names
from data_prep.markup import strip_markup
from orchestrator.formats.episodes import Background, Episode, Piece, Turn


def episode_transcript(
    path: Path,
    episode: Episode,
    alone: bool,
    speakers: Mapping[str, Mapping[str, str]],
    notes: Notes,
) -> Transcript:
    """`speakers` gives, by name in lower case, the attributes that a turn does not state."""
    changes, states = _timeline(episode.backgrounds)
    lines, untranscribed = [], list(episode.untranscribed)
    for turn in episode.turns:
        speaker = turn.attributes.get("speaker", "")
        stated = {**speakers.get(speaker.lower(), {}), **turn.attributes}
        facts = {name: value.lower() for name, value in stated.items()}
        for piece, end in _timed_pieces(turn, notes):
            if not piece.scored:
                untranscribed.append((piece.start, end))
            elif piece.text.strip():
                behind = states[bisect_right(changes, (piece.start + end) / 2)]
                line = Line(
                    piece.place,
                    piece.start,
                    end,
                    speaker_name(speaker),
                    strip_markup(piece.text),
                    channel_index(facts.get("channel", "")),
                    facts.get("spkrtype") or facts.get("sex", ""),
                    facts.get("dialect", ""),
                    tuple(filter(None, [focus_condition(facts, behind)])),
                )
                lines.append(line)
    declared = episode.attributes.get("filename") or episode.attributes.get("audio_filename", "")
    language = episode.attributes.get("language", "").capitalize()
    return Transcript(path, candidate_names(path, declared, alone), lines, language, untranscribed)


def focus_condition(facts: Mapping[str, str], backgrounds: Collection[str]) -> str:
    """NIST's F0 to F5 or FX; nothing where a turn states neither its mode nor its fidelity."""
    if not facts.get("mode") and not facts.get("fidelity"):
        return ""
    native = not facts.get("dialect", "").startswith("non")
    high = facts.get("fidelity", "") in ("high", "")
    planned = facts.get("mode") != "spontaneous"
    if not native:
        return "F5" if high and planned and not backgrounds else "FX"
    if not high:
        return "FX" if backgrounds else "F2"
    if "music" in backgrounds:
        return "F3" if len(backgrounds) == 1 else "FX"
    return "F4" if backgrounds else "F0" if planned else "F1"


def _timeline(backgrounds: Sequence[Background]) -> tuple[list[float], list[frozenset[str]]]:
    """The times of change, and the kinds of sound before the first and after each."""
    ordered = sorted(backgrounds, key=lambda change: change.start)
    states: list[frozenset[str]] = [frozenset()]
    for change in ordered:
        kind = {change.kind if change.kind in ("music", "speech") else "other"}
        states.append(states[-1] | kind if change.on else states[-1] - kind)
    return [change.start for change in ordered], states


def _timed_pieces(turn: Turn, notes: Notes) -> Iterator[tuple[Piece, float]]:
    first, *rest = turn.pieces
    last = Piece(first.place, first.start, [*first.parts], first.scored)
    for piece in rest:
        if last.start < piece.start < turn.end:
            yield last, piece.start
            last = Piece(piece.place, piece.start)
        # Any other mark cuts nothing, so its words stay with those before. Most repeat a time.
        elif piece.start not in (last.start, turn.end):
            notes.repairs["time marks out of order, ignored"] += 1
        last.parts += [" ", *piece.parts]
        last.scored &= piece.scored
    yield last, turn.end
