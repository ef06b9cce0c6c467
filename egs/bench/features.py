"""MFCC and pitch beside kaldi-native-fbank, on pieces of a show as long as its utterances."""

from __future__ import annotations

import numpy as np

from bench.measure import Options, Result, Row, need_modules, race
from orchestrator.frontend.audio import SAMPLE_RATE, find_audio, load_audio
from orchestrator.frontend.cepstra import mfcc
from orchestrator.frontend.pitch import pitch_features
from orchestrator.frontend.spectrum import dither, power_spectrum
from orchestrator.jobs.store import Store
from orchestrator.records import Array

PIECES, SECONDS = 12, 10


def run(options: Options) -> list[Row]:
    need_modules("kaldi_native_fbank")
    import kaldi_native_fbank as knf

    path, *_ = find_audio(options.find("en/test", "English shows")).values()
    audio = load_audio(path, Store(options.fresh("features")))
    waves = [dither(audio.read(n * SECONDS, (n + 1) * SECONDS)) for n in range(PIECES)]
    lists = [wave.tolist() for wave in waves]  # what the peer takes most quickly
    settings = knf.MfccOptions()
    settings.frame_opts.dither, settings.frame_opts.snip_edges = 0, False
    settings.use_energy = False

    def their_cepstra(wave: list[float]) -> Array:
        computer = knf.OnlineMfcc(settings)
        computer.accept_waveform(SAMPLE_RATE, wave)
        computer.input_finished()
        return np.array([computer.get_frame(t) for t in range(computer.num_frames_ready)])

    def their_pitch(wave: Array) -> Array:
        stages = knf.PitchExtractionOptions(), knf.ProcessPitchOptions()
        return knf.compute_and_process_kaldi_pitch(*stages, wave)

    def cepstra(wave: Array) -> Array:
        return mfcc(power_spectrum(wave))

    # The peer defines these features, so the error is the distance from its own.
    expected = their_cepstra(lists[0]), their_pitch(waves[0])[:, :2]
    found = cepstra(waves[0]), pitch_features(waves[0])[1 : len(expected[1]) + 1, :2]
    times = (
        race(lambda: list(map(their_cepstra, lists)), lambda: list(map(cepstra, waves))),
        race(lambda: list(map(their_pitch, waves)), lambda: list(map(pitch_features, waves))),
    )
    return [
        Row(
            f"{name} of {PIECES * SECONDS} s",
            "kaldi-native-fbank",
            Result(theirs, 0.0),
            Result(ours, float(np.median(np.abs(own - wanted)))),
            "median distance from the peer's",
            slack=0.01,
        )
        for name, (theirs, ours), own, wanted in zip(
            ("MFCC", "pitch"), times, found, expected, strict=True
        )
    ]
