"""What captions add to speech: descriptions of sounds, speakers' names and marks of a turn."""

from __future__ import annotations

import re

UNKNOWN, BREATH, LAUGH, NOISE = NOISE_WORDS = ("<unk>", "<breath>", "<laugh>", "<noise>")

_SOUNDS = {
    word: re.compile(rf"(?<![a-z])(?:{english})(?:e?s|e?d|e|ing|ter)?(?![a-z])|{chinese}")
    for word, english, chinese in (
        (
            UNKNOWN,
            "unk|oov|spn|spoken.noise|inaudible|unintelligible|indistinct|crosstalk|foreign|pi",
            "听不清|聽不清",
        ),
        (LAUGH, "laugh|chuckl|giggl|lau|rire", "笑[声聲]|^[大苦]?笑$"),
        (BREATH, "breath|inhal|exhal|sigh|gasp|respiration", "呼吸|[叹嘆喘吸][气氣息]"),
        (
            NOISE,
            "noise|nsn|music|applause|applaud|cheer|cough|sneez|sniff|(?:lip)?smack|throat|clapp"
            "|ring|beep|groan|grunt|scream|sobb?|static|sound",
            "音[乐樂]|[掌铃鈴噪哭][声聲]|噪音|咳嗽|鼓掌",
        ),
    )
}
_ASIDE = re.compile(r"[\[【]([^\[\]【】]{0,200})[\]】]|[(（]([^()（）]{0,200})[)）]")
_SONG = re.compile(r"[♪♫♬]+[^♪♫♬]*(?:[♪♫♬]+|$)")
_TURN = re.compile(r"(?m)^ ?[-–—](?![0-9]) ?|>{2,}|＞{2,}")
# "ANNA LEE:" at the start of a line, ">> Reporter:" after a turn mark, and a Chinese name or role.
_NAME = re.compile(
    r"(?m)(?:^|(?<=>>))[- ]{0,2}(?:[A-Z][A-Z.'-]+(?: [A-Z0-9.'#-]+){0,2}:(?=\s|$)"
    r"|(?:主持人|记者|記者|旁白|解说|解說|主播|男|女)[:：])"
    r"|(?<=>>) ?[A-Z][a-z]+(?: [A-Z][a-z]+)?:(?=\s|$)"
)


def sound_word(description: str) -> str:
    """The noise word for "laughter" or "掌声"; nothing if it names no sound that is known."""
    description = description.lower()
    return next((word for word, names in _SOUNDS.items() if names.search(description)), "")


def caption_speech(text: str) -> str:
    """What was said, with a noise word for each sound. The text's lines end in a line feed."""
    text = _TURN.sub(" ", _NAME.sub(" ", text))
    text = _ASIDE.sub(_aside, _SONG.sub(f" {NOISE} ", text))
    return " ".join(text.split())


def _aside(match: re.Match[str]) -> str:
    """Square brackets never hold speech. Round ones do, unless they name a sound or stand alone."""
    square, inside = match[1] is not None, match[1] or match[2] or ""
    before, after = (
        match.string[match.start() - 1 : match.start()],
        match.string[match.end() : match.end() + 1],
    )
    alone = before in ("", "\n") and after in ("", "\n")
    if square or alone or inside.isupper() or (len(inside) < 30 and sound_word(inside)):
        return f" {sound_word(inside)} "
    return match[0]
