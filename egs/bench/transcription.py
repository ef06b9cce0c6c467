"""recipe=pretrained beside plain faster-whisper, on the beginning of an English show."""

from __future__ import annotations

import json

import soundfile
from pretrained import benchmark

from bench.measure import Options, Result, Row, error_rate
from orchestrator.formats.ctm import read_ctm
from orchestrator.formats.stm import read_stm
from orchestrator.frontend.audio import SAMPLE_RATE, find_audio, load_audio
from orchestrator.jobs.store import Store
from orchestrator.text.normalize import normalize


def run(options: Options) -> list[Row]:
    shows, folder = options.find("en/test", "English shows"), options.fresh("transcription")
    name, path = min(find_audio(shows).items())
    lines = [
        line
        for line in read_stm(options.find("en/test/reference.stm", "their reference"))
        if line.recording == name and not line.ignored and line.segment.end < 60 * options.minutes
    ]
    said = [word for line in lines for word in normalize(line.text, "en")]
    audio, end = load_audio(path, Store(folder / "store")), lines[-1].segment.end
    for part, seconds in (("first", lines[0].segment.end), ("timed", end)):
        (folder / part).mkdir()
        soundfile.write(folder / part / f"{name}.wav", audio.read(0, seconds), SAMPLE_RATE)
    # An untimed run fetches the models and compiles the inner loops.
    benchmark.run("pretrained", folder / "first", "en", folder / "warm")

    results = []
    for system in ("peer", "pretrained"):
        benchmark.run(system, folder / "timed", "en", out := folder / system)
        if system == "peer":
            heard = benchmark.read_peer(out, name, "en")
        else:
            heard = normalize(" ".join(t.text for t in read_ctm(out / "final.ctm")[name]), "en")
        seconds = json.loads((out / "cost.json").read_bytes())["cpu"]
        results.append(Result(seconds, error_rate([(said, heard)])))
    return [Row(f"transcribing {end:.0f} s", "faster-whisper", *results, "word errors, %")]
