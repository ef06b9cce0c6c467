"""The reference, and the way a hypothesis's recordings and channels are matched to it."""

from __future__ import annotations

import logging
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import TypeVar

from orchestrator.errors import CrosspassError
from orchestrator.formats import rttm
from orchestrator.formats.ctm import CtmChoice, CtmLine, parse_ctm
from orchestrator.formats.manifests import RECORDINGS, SUPERVISIONS, read_reference
from orchestrator.formats.nist import open_rows
from orchestrator.formats.stm import IGNORE, StmLine, parse_stm
from orchestrator.formats.trn import TrnLine, parse_trn
from orchestrator.formats.uem import Region, read_uem
from orchestrator.formats.wording import NOTHING
from orchestrator.records import Segment
from orchestrator.scoring.regions import Regions, noise_zones
from orchestrator.text.tokens import has_han, split_tokens

log = logging.getLogger(__name__)

Track = tuple[str, str]  # a recording and its channel, the latter in lower case
Line = TypeVar("Line", bound=CtmLine | CtmChoice | TrnLine | StmLine | rttm.RttmLine)

_FIRST_CHANNEL = ("0", "1", "a")  # as Lhotse, NIST's broadcasts and NIST's calls name it
_CHINESE_SHARE = 0.3  # of the tokens, from which a reference is Chinese


@dataclass(frozen=True)
class Reference:
    """Every format is held as STM lines. A TRN's have no times, and an RTTM's no words."""

    path: Path
    tracks: dict[Track, list[StmLine]]  # each in time order
    lang: str  # "zh" or "en": how the normaliser reads digits
    kind: str = "stm"  # or "trn", "ctm", "rttm" or "manifests"
    regions: dict[Track, Regions] = field(default_factory=dict)  # without any, a track is whole
    noises: dict[Track, list[Segment]] = field(default_factory=dict)  # no speaker is scored there

    @property
    def has_turns(self) -> bool:
        """Whether it says who speaks when."""
        return self.kind not in ("trn", "ctm")

    def sort(self, rows: Iterable[Line]) -> dict[Track, list[Line]]:
        """Give each track its rows of a hypothesis. A row of no track is an error."""
        found: dict[Track, list[Line]] = {track: [] for track in self.tracks}
        taken: set[Track] = set()
        for key, group in _by_track(rows).items():
            if (track := self._match(key, taken)) is None:
                raise self._unmatched(key, group[0].place)
            taken.add(track)
            found[track] += group
        return found

    def within(self, uem: Path, encoding: str | None = None) -> Reference:
        """With only the UEM's stretches to be scored, in the recordings that it names."""
        if not self.has_turns:
            raise CrosspassError(
                f"{uem}: a UEM selects segments by time, and {self.path} has none. "
                "Give an STM or RTTM reference, or leave uem= out."
            )
        spans: dict[Track, list[Segment]] = {}
        for region in read_uem(uem, encoding):
            if track := self._match_region(region):
                spans.setdefault(track, []).append(Segment(region.start, region.end))
        if not spans:
            raise CrosspassError(
                f"{uem}: it names no recording and channel of {self.path}. Use the same names."
            )
        if absent := [name for name, channel in self.tracks if (name, channel) not in spans]:
            log.warning("%s lacks %s: scored whole, as by md-eval", uem, some(absent))
        return replace(self, regions=self.regions | {t: Regions(s) for t, s in spans.items()})

    @cached_property
    def _by_name(self) -> dict[str, list[Track]]:
        """sclite ignores the case of names."""
        found: dict[str, list[Track]] = {}
        for track in self.tracks:
            found.setdefault(track[0].casefold(), []).append(track)
        return found

    def _named(self, name: str) -> list[Track]:
        alike = self._by_name.get(name.casefold(), [])
        return [track for track in alike if track[0] == name] or alike

    def _match(self, key: Track, taken: Container[Track] = ()) -> Track | None:
        tracks = self._named(key[0])
        lone = len(tracks) == 1 and key[1] in _FIRST_CHANNEL and tracks[0] not in taken
        return next((track for track in tracks if track[1] == key[1] or lone), None)

    def _match_region(self, region: Region) -> Track | None:
        """A UEM may name the audio file, with its folder and extension."""
        channel, stem = region.channel.lower(), PureWindowsPath(region.recording).stem
        return self._match((region.recording, channel)) or self._match((stem, channel))

    def _unmatched(self, key: Track, place: str) -> CrosspassError:
        name, channel = key
        if tracks := self._named(name):
            return CrosspassError(
                f"{place}: {name} has no channel {channel} in {self.path}. "
                f"Use {' or '.join(track[1] for track in tracks)}."
            )
        near = get_close_matches(name, [track[0] for track in self.tracks], n=1)
        what = "utterance" if self.kind == "trn" else "recording"
        return CrosspassError(
            f"{place}: the {what} {name} is not in {self.path}"
            f"{f' (which has {near[0]})' if near else ''}. "
            f"Give the reference of these {what}s, under the same names."
        )


def some(names: Sequence[str]) -> str:
    """The first few, for a message."""
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")


def load_reference(path: Path, encoding: str | None = None) -> Reference:
    """From an STM, TRN, CTM or RTTM file, or a folder of manifests."""
    if path.is_dir() or path.name in (RECORDINGS, SUPERVISIONS):
        kind, lines = "manifests", read_reference(path if path.is_dir() else path.parent)
    else:
        kind, rows = open_rows(path, encoding, "stm")
        if kind == "rttm":
            return _speakers_reference(path, rttm.parse_rttm(rows, rttm.TIMED))
        if kind == "trn":
            lines = [_untimed(line, line.speaker, line.text) for line in parse_trn(rows)]
        elif kind == "ctm":
            lines = [_whole_track(words) for words in _by_track(parse_ctm(rows)).values()]
        else:
            lines = parse_stm(rows)
    tokens = [token for line in lines if not line.ignored for token in split_tokens(line.text)]
    if not tokens:
        raise CrosspassError(f"{path}: the reference has no words. Give an STM with its text.")
    chinese = sum(map(has_han, tokens)) >= _CHINESE_SHARE * len(tokens)
    return Reference(path, _in_order(lines), "zh" if chinese else "en", kind)


def _by_track(lines: Iterable[Line]) -> dict[Track, list[Line]]:
    tracks: dict[Track, list[Line]] = {}
    for line in lines:
        tracks.setdefault((line.recording, line.channel.lower()), []).append(line)
    return tracks


def _in_order(lines: Iterable[StmLine]) -> dict[Track, list[StmLine]]:
    return _by_track(sorted(lines, key=lambda line: (line.recording, line.segment.start)))


def _untimed(line: TrnLine | CtmLine | CtmChoice, speaker: str, text: str) -> StmLine:
    return StmLine(line.place, line.recording, line.channel, Segment(0, 0, speaker), (), text)


def _whole_track(words: Sequence[CtmLine | CtmChoice]) -> StmLine:
    def text(item: CtmLine | CtmChoice) -> str:
        if isinstance(item, CtmLine):
            return item.word
        options = (" ".join(map(text, option)) or NOTHING for option in item.options)
        return f"{{ {' / '.join(options)} }}"

    first, ordered = words[0], sorted(words, key=lambda word: word.start)
    return _untimed(first, f"{first.recording}-{first.channel}", " ".join(map(text, ordered)))


def _speakers_reference(path: Path, lines: Sequence[rttm.RttmLine]) -> Reference:
    """As in md-eval, a track is scored from its first line to its last."""
    texts = {"SPEAKER": "", "NOSCORE": IGNORE}
    tracks = _in_order(
        StmLine(line.place, line.recording, line.channel, line.segment, (), texts[line.kind])
        for line in lines
        if line.kind in texts
    )
    if not any(line.kind == "SPEAKER" for line in lines):
        raise CrosspassError(f"{path}: the reference has no SPEAKER line. Give one that has.")
    regions, noises = {}, {}
    for track, own in _by_track(lines).items():
        spans = [line.segment for line in own if line.kind != "NOSCORE"] or [Segment(0, 0)]
        regions[track] = Regions([Segment(min(s.start for s in spans), max(s.end for s in spans))])
        noises[track] = noise_zones(own)
    return Reference(path, tracks, "en", "rttm", regions, noises)
