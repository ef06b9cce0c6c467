"""The LDC's inline markup, reduced to what was said.

Marks go, doubtful words stay, noises become `<breath>`, `<laugh>` or `<noise>`, and speech whose
words are not known becomes `<unk>`.
Case, digits and punctuation stay as they are, for the normaliser.
"""

from __future__ import annotations

import html
import re
import unicodedata

from orchestrator.text.captions import NOISE, NOISE_WORDS, UNKNOWN, sound_word

# Control characters stand for the noise words while tags are being removed.
_HELD = {word: chr(code) for code, word in enumerate(NOISE_WORDS)}
_RELEASE = {ord(held): f" {word} " for word, held in _HELD.items()}
_UNKNOWN = _HELD[UNKNOWN]
_UNPRINTED = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08]")  # a terminal's colours, and controls
_SILENCE = re.compile(r"(?i)(?:sil|silence|pause|eps|s|sp)$|/|.*/$")  # and the ends of a span
_FULL_WIDTH = {
    code + 0xFEE0: code
    for code in range(0x21, 0x7F)
    if chr(code).isalnum() or chr(code) in "%~{}[]<>#*+@^_/-"
}
_LETTER = r"[^\W\d_]"


def _noise(match: re.Match[str]) -> str:
    description = match[0].strip("{}[]<>+ ")
    if not description or _SILENCE.match(description):
        return " "
    return f" {_HELD[sound_word(description) or NOISE]} "


def _tag(match: re.Match[str]) -> str:
    """A lone <breath> or <SPOKEN_NOISE> is a word, as Kaldi's corpora have them."""
    return f" {_HELD.get(sound_word(match[1]), '')} "


_RULES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"（（", "(("),
        (r"））", "))"),
        # Noises: {breath}, [NS], [[door slam]], and the unclosed {breath and [door.
        (r"\{[^{}\[\]]{0,40}\}|\[\[?[^{}\[\]]{0,40}\]\]?", _noise),
        (r"[{\[](?:[A-Za-z_/]+|[^\s<]*)|[}\]]", _noise),
        (r"(?i)<(foreign|unclear)\b[^<>]*>\s*</\1\s*>|<(?:foreign|unclear)\b[^<>]*/>", _UNKNOWN),
        (r"(?i)<(\w+)>([^<>]*)</\1>", r" \2 "),
        (r"(?i)<(?!foreign|unclear)([a-z_-]+) ?/?>", _tag),
        (r"(?i)%hesitation\b", _HELD[NOISE]),
        (r"""</?[A-Za-z_](?:="[^"<]*"|[^<>])*+>""", " "),
        (r"\(\(\s*\)\)", _UNKNOWN),
        (r"\(\(|\)\)", " "),
        # The kind of sentence unit, at its end: /. /? /-
        (r" ?/([.?])(?=\s|$)", r"\1"),
        (r"/[^\w\s](?=\s|$)", " "),
        (r"\+([^\s+]+)\+", r"\1"),
        (rf"(?<![A-Za-z0-9+@])[+@]+(?={_LETTER})|[*^]", ""),
        (r"#|(?<!\S)[+@~%](?!\S)(?<![0-9] %)", " "),
        (rf"(?<![0-9])%(?={_LETTER})", " "),
        # Spelled letters: ~FBI, _F_B_I.
        (r"~([A-Z]+(?![a-z]{2})|[a-z]+)", lambda match: " " + " ".join(match[1])),
        (r"(?<![0-9])~|_", " "),
        # A broken-off word is no word of the language; a Chinese character is still whole.
        (r"(?<![A-Za-z'-])[A-Za-z']+-(?![\w-])|(?<!\S)-[A-Za-z']+", _UNKNOWN),
        (r"--+|(?<![A-Za-z0-9])-(?![A-Za-z0-9])", " "),
    )
]
_BRACKETED = re.compile(r"\[[^\[\]]{1,40}\]|\{[^{}]{1,40}\}|<[A-Za-z_/-]{1,40}>|\+\+\w+\+\+")


def strip_markup(text: str) -> str:
    """The words, or nothing where only punctuation would be left."""
    text = " ".join(_UNPRINTED.sub("", text).translate(_FULL_WIDTH).split())
    for pattern, replacement in _RULES:
        text = pattern.sub(replacement, text)
    return _finish(text)


def mark_noises(text: str) -> str:
    """For text that follows no convention: only what is in brackets is taken for markup."""
    text = re.sub(r"(?i)</?[biu]>|!SIL\b", "", _UNPRINTED.sub("", text))
    text = re.sub(r"&#?\w{1,8};", lambda match: html.unescape(match[0]), text)
    return _finish(_BRACKETED.sub(_noise, text))


def _finish(text: str) -> str:
    text = unicodedata.normalize("NFC", text.translate(_RELEASE))
    return " ".join(text.split()) if re.search(r"\w", text) else ""
