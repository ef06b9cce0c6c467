"""The reference, and the way a hypothesis's recordings and channels are matched to it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

from orchestrator.errors import CrosspassError
from orchestrator.formats.ctm import CtmLine
from orchestrator.formats.manifests import RECORDINGS, SUPERVISIONS, read_reference
from orchestrator.formats.rttm import RttmLine
from orchestrator.formats.stm import StmLine, read_stm
from orchestrator.text.tokens import has_han, split_tokens

Track = tuple[str, str]  # a recording and its channel, the latter in lower case
Row = TypeVar("Row", CtmLine, RttmLine)

_FIRST_CHANNEL = ("0", "1", "a")  # as Lhotse, NIST's broadcasts and NIST's calls name it
_CHINESE_SHARE = 0.3  # of the tokens, from which a reference is Chinese
_OPTIONAL = re.compile(r"(?<!\S)\([^\s()]+\)(?!\S)")


@dataclass(frozen=True)
class Reference:
    path: Path
    tracks: dict[Track, list[StmLine]]  # each in time order
    lang: str  # "zh" or "en": how the normaliser reads digits

    def sort(self, rows: Iterable[Row]) -> dict[Track, list[Row]]:
        """Give each track its rows of a hypothesis. A row of no track is an error."""
        found: dict[Track, list[Row]] = {track: [] for track in self.tracks}
        known: dict[Track, Track] = {}
        for row in rows:
            key = row.recording, row.channel.lower()
            if key not in known:
                known[key] = self._match(key, row.place, known.values())
            found[known[key]].append(row)
        return found

    def _match(self, key: Track, place: str, taken: Iterable[Track]) -> Track:
        if key in self.tracks:
            return key
        name, channel = key
        # sclite ignores the case of names.
        tracks = [t for t in self.tracks if t[0] == name] or [
            t for t in self.tracks if t[0].casefold() == name.casefold()
        ]
        if not tracks:
            near = get_close_matches(name, [t[0] for t in self.tracks], n=1)
            raise CrosspassError(
                f"{place}: the recording {name} is not in {self.path}"
                f"{f' (which has {near[0]})' if near else ''}. "
                "Give the reference of these recordings, under the same names."
            )
        for track in tracks:
            lone = len(tracks) == 1 and channel in _FIRST_CHANNEL and track not in taken
            if track[1] == channel or lone:
                return track
        raise CrosspassError(
            f"{place}: {name} has no channel {channel} in {self.path}. "
            f"Use {' or '.join(t[1] for t in tracks)}."
        )


def load_reference(path: Path, encoding: str | None = None) -> Reference:
    """From an STM file or a folder of manifests."""
    if path.is_dir() or path.name in (RECORDINGS, SUPERVISIONS):
        lines = read_reference(path if path.is_dir() else path.parent)
    else:
        lines = read_stm(path, encoding)
        for line in lines:
            _refuse_unsupported(line)
    tokens = [token for line in lines if not line.ignored for token in split_tokens(line.text)]
    if not tokens:
        raise CrosspassError(f"{path}: the reference has no words. Give an STM with its text.")
    tracks: dict[Track, list[StmLine]] = {}
    for line in sorted(lines, key=lambda line: (line.recording, line.segment.start)):
        tracks.setdefault((line.recording, line.channel.lower()), []).append(line)
    chinese = sum(map(has_han, tokens)) >= _CHINESE_SHARE * len(tokens)
    return Reference(path, tracks, "zh" if chinese else "en")


def _refuse_unsupported(line: StmLine) -> None:
    if "{" in line.text or "}" in line.text:
        raise CrosspassError(
            f"{line.place}: braces mark alternatives, as in {{ a / b }}, which are not supported. "
            "Keep one wording, without the braces."
        )
    if optional := _OPTIONAL.search(line.text):
        raise CrosspassError(
            f"{line.place}: {optional[0]} marks an optional word, which is not supported. "
            "Remove the word or its parentheses."
        )
