"""The SRI paper's Table 4, with Whisper as the outside system."""

from __future__ import annotations

from pathlib import Path

from evaluation import Evaluation, by_pass


def table(run: Evaluation) -> str:
    whisper = run.out / "whisper/final.ctm"  # another system's CTM can be put here instead
    if not whisper.is_file():
        given = {"audio": run.audio, "recipe": "whisper", "lang": run.lang}
        recipes = f"--config-dir={Path(__file__).parent}"
        run.run("transcribe with Whisper", "transcribe", "whisper", recipes, **given)
    scores = {
        "alone": run.test("reference segments"),
        "joined": run.test("joined", outside=whisper),
    }
    return f"### Combination with Whisper\n\n{by_pass(scores)}"
