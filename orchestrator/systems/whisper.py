"""Whisper as a system: decode packed windows, then look again at the segments that went wrong."""

from __future__ import annotations

import math
from collections import ChainMap, Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.decoding.confusion import ConfusionNetwork
from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import Audio
from orchestrator.jobs.store import Store
from orchestrator.records import Array, Segment
from orchestrator.segmentation.splitting import split_long
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.encoder import encode_window
from orchestrator.systems.memory import release_memory
from orchestrator.systems.whisper_faults import Fault, fault_of, without_loops
from orchestrator.systems.whisper_model import WINDOW_SECONDS, WhisperModel
from orchestrator.systems.whisper_search import hear, language_shares, pack, window_spans
from orchestrator.systems.whisper_text import Transcript, transcripts

_BATCH = 8  # windows; each holds about 150 MB while whisper-small decodes it
_LEAST_TO_REPEAT = 1.0  # seconds
_LEAST_TO_HALVE = 6.0
_LANGUAGE_WINDOWS = 5
_NOTHING = Transcript("", ConfusionNetwork(), 0.0)


@dataclass(frozen=True)
class WhisperOptions:
    """A pass's `options`."""

    beam: int = 1  # 1 keeps the rivals of each word; more gives an N-best list of each window


@dataclass(frozen=True)
class _Attempt:
    transcript: Transcript
    fault: Fault | None
    alone: bool  # whether the segment had its window to itself


@dataclass(frozen=True)
class WhisperSystem:
    model: WhisperModel
    shares_encoder: bool = False  # keep the encoder's states in the store, for a trained system

    def decode(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Hypothesis]:
        beam = build(WhisperOptions, spec.options, f"pass {spec.name}").beam
        if not 1 <= beam <= 20:
            raise CrosspassError(f"pass {spec.name}: beam={beam}. Give a number from 1 to 20.")
        if supervision is not None:
            raise CrosspassError(f"pass {spec.name}: Whisper does not adapt. Remove `supervision`.")
        parts = [split_long(show.audio, [segment], WINDOW_SECONDS) for segment in show.segments]
        segments = [part for own in parts for part in own]
        first = self._attempt(show, segments, pack(segments), beam, store, spec.name)

        # A segment that went wrong gets a window to itself. If it had one, each half does.
        again = {
            index: split_long(show.audio, [segment], segment.duration * (0.7 if a.alone else 1.1))
            for index, (segment, a) in enumerate(zip(segments, first, strict=True))
            if _worth_repeating(a, segment)
        }
        repeats = [part for own in again.values() for part in own]
        singly = [[index] for index in range(len(repeats))]
        second = iter(self._attempt(show, repeats, singly, beam, store, f"{spec.name}, again"))
        results = (
            [_usable(next(second)) for _ in again[index]] if index in again else [_usable(attempt)]
            for index, attempt in enumerate(first)
        )
        return [_joined([t for _ in own for t in next(results)]) for own in parts]

    def detect_language(self, audio: Audio, segments: Sequence[Segment], store: Store) -> str:
        """The language of most of a few windows that are spread over the recording."""
        if not self.model.multilingual:
            return "en"
        windows = sorted(pack(segments), key=lambda window: window[0])
        count = min(len(windows), _LANGUAGE_WINDOWS)
        places = ((np.arange(count) + 0.5) * len(windows) / count).astype(int)
        votes: Counter[str] = Counter()
        for place in [*places[::2], *places[1::2]]:
            window = [segments[index] for index in windows[place]]
            votes.update(store.run(language_shares, self.model, audio, window))
            if votes.most_common(1)[0][1] > count / 2:
                break
        return votes.most_common(1)[0][0]

    def _attempt(
        self,
        show: Show,
        segments: Sequence[Segment],
        windows: Sequence[Sequence[int]],
        beam: int,
        store: Store,
        label: str,
    ) -> list[_Attempt]:
        # Windows of like length end together, which keeps the batch full.
        windows = sorted(windows, key=lambda own: sum(segments[index].duration for index in own))

        def attempt(places: Array) -> dict[int, _Attempt]:
            batch, attempts = [windows[place] for place in places], {}
            spans = [[segments[index] for index in own] for own in batch]
            encoded = [
                store.keep(encode_window, self.model, window_spans(show.audio, window))
                for window in (spans if self.shares_encoder else ())
            ]
            results = store.run(hear, self.model, show.audio, spans, show.lang, beam, encoded)
            for own, window, heard in zip(batch, spans, results, strict=True):
                for place, found in enumerate(transcripts(heard, window, self.model.pieces)):
                    samples = show.audio.read(window[place].start, window[place].end)
                    foreign = heard.spoken[place] != heard.lang
                    fault = fault_of(found, samples, heard.no_speech, foreign)
                    attempts[own[place]] = _Attempt(found, fault, len(own) == 1)
            release_memory()
            return attempts

        release_memory()
        count = math.ceil(len(windows) / _BATCH)
        batches = np.array_split(np.arange(len(windows)), count) if windows else []
        attempts = ChainMap(*store.workers.map_threaded(attempt, batches, f"{show.name}: {label}"))
        return [attempts[index] for index in range(len(segments))]


def _worth_repeating(attempt: _Attempt, segment: Segment) -> bool:
    if attempt.fault in (None, Fault.SILENT):
        return False
    if attempt.fault is Fault.INVENTED and segment.duration < _LEAST_TO_REPEAT:
        return False
    if attempt.alone:
        return attempt.fault in (Fault.LOOP, Fault.SPARSE) and segment.duration >= _LEAST_TO_HALVE
    return True


def _usable(attempt: _Attempt) -> Transcript:
    if attempt.fault in (Fault.SILENT, Fault.INVENTED):
        return _NOTHING
    if attempt.fault is Fault.LOOP:
        written, network = without_loops(attempt.transcript)
        return replace(attempt.transcript, written=written, network=network)
    return attempt.transcript


def _joined(parts: Sequence[Transcript]) -> Hypothesis:
    network = ConfusionNetwork(tuple(slot for part in parts for slot in part.network.slots))
    return Hypothesis(network, written=" ".join(part.written for part in parts if part.written))
