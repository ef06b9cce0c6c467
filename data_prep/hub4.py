"""HUB4 broadcast news, English or Mandarin, in the SGML of 1997."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from data_prep.corpus import Line, Notes, Transcript, candidate_names, speaker_name, suffix
from data_prep.markup import strip_markup
from orchestrator.formats.sgml import Piece, Turn, read_sgml


def read_hub4(files: Sequence[Path], encoding: str | None, notes: Notes) -> list[Transcript]:
    transcripts = []
    for path in filter(_is_transcript, files):
        episodes = read_sgml(path, encoding)
        if not episodes:
            notes.rejects.append(f"{path}: the transcript has no episode.")
        for episode in episodes:
            declared = episode.attributes.get("filename", "")
            transcripts.append(
                Transcript(
                    path,
                    candidate_names(path, declared, alone=len(episodes) == 1),
                    [line for turn in episode.turns for line in _lines(turn, notes)],
                    episode.attributes.get("language", "").capitalize(),
                    episode.untranscribed,
                )
            )
    return transcripts


def _is_transcript(path: Path) -> bool:
    if suffix(path) not in (".sgml", ".sgm", ".txt", ".utf"):
        return False
    # A release has other files with these extensions: its documents and its table of speakers.
    with path.open("rb") as file:
        head = file.read(4096).replace(b"\0", b"").lower()
    if suffix(path) in (".sgml", ".sgm"):
        return b"<speaker" not in head or b"<turn" in head
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith((b"<episode", b"<utf"))


def _lines(turn: Turn, notes: Notes) -> Iterator[Line]:
    pieces = turn.pieces[:1]
    for piece in turn.pieces[1:]:
        last = pieces[-1]
        if last.start < piece.start < turn.end:
            pieces.append(piece)
            continue
        # Such a mark cuts nothing, so its words stay with those before. Most just repeat a time.
        if piece.start not in (last.start, turn.end):
            notes.repairs["time marks out of order, ignored"] += 1
        pieces[-1] = Piece(last.place, last.start, f"{last.text} {piece.text}")
    ends = [piece.start for piece in pieces[1:]] + [turn.end]
    for piece, end in zip(pieces, ends, strict=True):
        if piece.text.strip():
            yield Line(
                piece.place,
                piece.start,
                end,
                speaker_name(turn.attributes.get("speaker", "")),
                strip_markup(piece.text),
                gender=turn.attributes.get("spkrtype", "").lower(),
                dialect=turn.attributes.get("dialect", "").lower(),
            )
