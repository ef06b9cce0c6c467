"""A simulated meeting room: who sits where, and what each microphone hears of a show."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, lfilter, oaconvolve, sosfilt

from orchestrator.frontend.audio import SAMPLE_RATE
from orchestrator.records import Array, Segment

SEATS = 8  # the most; further speakers share them
TABLE_MICROPHONES = 4

_SMALLEST, _LARGEST = (6.0, 4.5, 2.7), (8.0, 6.0, 3.2)  # metres
_REVERBERATION = (0.25, 0.35)  # seconds, by Sabine's formula
_REFLECTIONS = 24
_SEATING = (1.7, 0.95)  # half axes of the ellipse around the table, in metres
_TABLE = [(0.0, 0.0), (-1.1, 0.15), (0.35, -0.3), (1.1, 0.1)]  # from its middle
_MOUTH_HEIGHT, _TABLE_HEIGHT, _HEADSET = 1.2, 0.8, 0.1  # metres
_DIRECTIVITY = 4.0  # dB by which a mouth, facing the table, favours the direct path
_SNR = 24.0  # dB in the middle of the table, of which half the noise is a fan's
_NOISE_SECONDS = 61  # after which the noise repeats
_LOW_CUT = butter(2, 70, "highpass", fs=SAMPLE_RATE, output="sos")


@dataclass(frozen=True)
class Room:
    """Places are in metres. The sources are the seats, then a loudspeaker, then a fan."""

    size: Array  # (3,)
    reverberation: float
    sources: Array  # (seats + 2, 3)
    table: Array  # (4, 3) microphones; the first is in the middle
    heads: Array  # (seats, 3) microphones

    @classmethod
    def draw(cls, name: str, speakers: int) -> Room:
        """The room of a show, which its name decides. One more seat is for a listener."""
        rng = seeded(name)
        size, reverberation = rng.uniform(_SMALLEST, _LARGEST), rng.uniform(*_REVERBERATION)
        middle = size[:2] / 2 + rng.uniform(-0.4, 0.4, 2)
        seats = min(speakers, SEATS) + 1
        angles = 2 * np.pi * (np.arange(seats) + rng.uniform(-0.15, 0.15, seats) + rng.random())
        outward = np.column_stack([np.cos(angles / seats), np.sin(angles / seats)])
        mouths = np.column_stack([middle + outward * _SEATING, np.full(seats, _MOUTH_HEIGHT)])
        table = np.column_stack([middle + _TABLE, np.full(TABLE_MICROPHONES, _TABLE_HEIGHT)])
        others = [(0.3, middle[1], 1.8), (size[0] - 1, 1, size[2] - 0.4)]
        heads = mouths - _HEADSET * np.pad(outward, ((0, 0), (0, 1)))
        return cls(size, reverberation, np.vstack([mouths, others]), table, heads)

    def responses(self, microphone: Array) -> list[Array]:
        """The impulse response from each source, by the image method."""
        import pyroomacoustics

        absorption, _ = pyroomacoustics.inverse_sabine(self.reverberation, self.size)
        walls = pyroomacoustics.Material(absorption)
        box = pyroomacoustics.ShoeBox(
            self.size, fs=SAMPLE_RATE, materials=walls, max_order=_REFLECTIONS
        )
        for source in self.sources:
            box.add_source(source)
        box.add_microphone(microphone)
        box.compute_rir()
        distances = np.linalg.norm(self.sources - microphone, axis=1)
        # The library spreads each arrival over so many samples.
        spread = pyroomacoustics.constants.get("frac_delay_length")
        for response, distance in zip(box.rir[0], distances, strict=True):
            response[round(distance / box.c * SAMPLE_RATE) + spread :] *= 10 ** (-_DIRECTIVITY / 20)
        return [sosfilt(_LOW_CUT, response).astype(np.float32) for response in box.rir[0]]


class Meeting:
    """A show played in its room: each speaker from a seat, and all else from the loudspeaker."""

    def __init__(self, name: str, samples: Array, segments: Sequence[Segment]) -> None:
        self.name, self.samples = name, samples
        seats = seats_of(segments)
        self.room = Room.draw(name, len(seats))
        self._owners = np.full(len(samples), len(self.room.heads), np.int8)
        for segment in segments:
            first, last = (round(t * SAMPLE_RATE) for t in (segment.start, segment.end))
            self._owners[first:last] = seats[segment.speaker]
        self._level = float(samples[self._owners < len(self.room.heads)].std())
        gains = [_gain(r) for r in self.room.responses(self.room.table[0])[:-2]]
        self.table_level = self._level * float(np.mean(gains))  # root mean square of speech
        self.head_level = self._level * _gain(self.room.responses(self.room.heads[0])[0])

    def heard_at(self, microphone: Array) -> Array:
        """The sound at a place, as long as the show."""
        *responses, fan = self.room.responses(microphone)
        noise = oaconvolve(pink_noise(_NOISE_SECONDS * SAMPLE_RATE, seeded(self.name, "fan")), fan)
        noise = noise[: _NOISE_SECONDS * SAMPLE_RATE] / noise.std()
        noise += pink_noise(len(noise), seeded(self.name, microphone.tolist()))
        noise *= self.table_level * 10 ** (-_SNR / 20) / noise.std()
        heard = np.resize(noise, len(self.samples))
        changes = np.flatnonzero(np.diff(self._owners)) + 1
        for first, last in zip([0, *changes], [*changes, len(heard)], strict=True):
            sound = oaconvolve(self.samples[first:last], responses[self._owners[first]])
            heard[first : first + len(sound)] += sound[: len(heard) - first]
        return heard


def seats_of(segments: Sequence[Segment]) -> dict[str, int]:
    """Each speaker's seat, in the order in which they are first heard."""
    return {name: n % SEATS for n, name in enumerate(dict.fromkeys(s.speaker for s in segments))}


def seeded(*keys: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(keys).encode()))


def pink_noise(samples: int, rng: np.random.Generator) -> Array:
    """Of unit variance. It falls by about 3 dB an octave above 200 Hz."""
    noise = lfilter([1, -0.8], np.poly([0.93, 0.5]), rng.standard_normal(samples))
    return (noise / noise.std()).astype(np.float32)


def _gain(response: Array) -> float:
    """The root mean square of the frequency response from 200 Hz to 2 kHz."""
    return float(np.sqrt(np.mean(abs(np.fft.rfft(response, SAMPLE_RATE)[200:2000]) ** 2)))
