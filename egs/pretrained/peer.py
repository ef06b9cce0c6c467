"""Plain faster-whisper on a folder of recordings: the peer that the recipes are measured against.

    python egs/pretrained/peer.py CONVERTED_MODEL AUDIO_FOLDER LANG OUT

It uses int8, beam 5, the built-in voice detector, the given language and one thread, and asks for
no word times, which would cost it more. OUT/NAME.json holds the segments of each recording.
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path

from faster_whisper import WhisperModel


def main(checkpoint: str, audio: str, lang: str, out: str) -> None:
    model = WhisperModel(checkpoint, device="cpu", compute_type="int8", cpu_threads=1)
    Path(out).mkdir(parents=True, exist_ok=True)
    for path in sorted(p for p in Path(audio).iterdir() if p.suffix in (".opus", ".wav")):
        segments, info = model.transcribe(str(path), language=lang, beam_size=5, vad_filter=True)
        rows = [{"start": s.start, "end": s.end, "text": s.text} for s in segments]
        text = json.dumps(rows, ensure_ascii=False, indent=1)
        Path(out, f"{path.stem}.json").write_text(text, encoding="utf-8")
        print(
            f"{path.stem}: {info.duration:.0f} s of audio, {time.process_time():.0f} CPU s so far"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
