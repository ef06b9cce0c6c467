"""Synthesise bulletin.opus and reference.stm from script.txt. See README.md for the set-up."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

import av
import numpy as np
from huggingface_hub import hf_hub_download
from piper import PiperVoice
from scipy.signal import resample_poly

HERE = Path(__file__).parent
RATE = 16000
BIT_RATE = 24000
SENTENCE_PAUSE = 0.35  # seconds
TURN_PAUSE = 0.8


@cache
def load_voice(name: str) -> PiperVoice:
    stem = f"en/{name.replace('-', '/')}/{name}.onnx"
    model, config = (hf_hub_download("rhasspy/piper-voices", stem + end) for end in ("", ".json"))
    return PiperVoice.load(model, config)


def speak(name: str, sentence: str) -> np.ndarray:
    chunks = list(load_voice(name).synthesize(sentence))
    samples = np.concatenate([chunk.audio_float_array for chunk in chunks])
    return 0.6 * resample_poly(samples, RATE, chunks[0].sample_rate)


def write_opus(path: Path, samples: np.ndarray) -> None:
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libopus", rate=RATE, layout="mono")
        stream.bit_rate = BIT_RATE
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.sample_rate = RATE
        container.mux([*stream.encode(frame), *stream.encode(None)])


def main() -> None:
    audio = np.zeros(int(TURN_PAUSE * RATE))
    reference = [";; Synthetic speech: see README.md."]
    for line in (HERE / "script.txt").read_text(encoding="utf-8").splitlines():
        if line.startswith("#"):
            continue
        voice, text = line.split(maxsplit=1)
        for sentence in re.split(r"(?<=\.) ", text):
            speech, start = speak(voice, sentence), len(audio) / RATE
            times = f"{start:.3f} {start + len(speech) / RATE:.3f}"
            words = re.sub("[.,]", "", sentence).lower()
            reference.append(f"bulletin 1 {voice.split('-')[1]} {times} {words}")
            audio = np.concatenate((audio, speech, np.zeros(int(SENTENCE_PAUSE * RATE))))
        audio = np.concatenate((audio, np.zeros(int((TURN_PAUSE - SENTENCE_PAUSE) * RATE))))
    write_opus(HERE / "bulletin.opus", audio)
    (HERE / "reference.stm").write_text("\n".join(reference) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
