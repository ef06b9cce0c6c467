"""The LDC's inline markup, reduced to what was said.

Noises and marks go, doubtful words stay, and speech whose words are not known becomes `<unk>`.
Case, digits and punctuation stay as they are, for the normaliser.
"""

from __future__ import annotations

import re

UNKNOWN = "<unk>"

_HELD = "\0"  # stands for UNKNOWN while tags are being removed
_FULL_WIDTH = {
    code + 0xFEE0: code
    for code in range(0x21, 0x7F)
    if chr(code).isalnum() or chr(code) in "%~{}[]<>#*+@^_/-"
}
_LETTER = r"[^\W\d_]"
_RULES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"（（", "(("),
        (r"））", "))"),
        # Noises: {breath}, [NS], [[door slam]], and the unclosed {breath and [door.
        (r"\{[^{}\[\]]{0,40}\}|\[\[?[^{}\[\]]{0,40}\]\]?", " "),
        (r"[{\[](?:[A-Za-z_/]+|[^\s<]*)|[}\]]", " "),
        (r"(?i)<(foreign|unclear)\b[^<>]*>\s*</\1\s*>|<(?:foreign|unclear)\b[^<>]*/>", _HELD),
        (r"(?i)<unk>", _HELD),
        (r"""</?[A-Za-z_](?:="[^"]*"|[^<>])*+>""", " "),
        (r"\(\(\s*\)\)", _HELD),
        (r"\(\(|\)\)", " "),
        # The kind of sentence unit, at its end: /. /? /-
        (r"\s*/([.?])(?=\s|$)", r"\1"),
        (r"/[^\w\s](?=\s|$)", " "),
        (r"\+([^\s+]+)\+", r"\1"),
        (rf"(?<![A-Za-z0-9+])[+@]+(?={_LETTER})|[*^]", ""),
        (r"#|(?<!\S)[+@~%](?!\S)(?<![0-9] %)", " "),
        (rf"(?<![0-9])%(?={_LETTER})", " "),
        # Spelled letters: ~FBI, _F_B_I.
        (r"~([A-Z]+(?![a-z]{2})|[a-z]+)", lambda match: " " + " ".join(match[1])),
        (r"(?<![0-9])~|_", " "),
        # A broken-off word is no word of the language; a Chinese character is still whole.
        (r"(?<![A-Za-z'-])[A-Za-z']+-(?![\w-])|(?<!\S)-[A-Za-z']+", _HELD),
        (r"--+|(?<![A-Za-z0-9])-(?![A-Za-z0-9])", " "),
        (_HELD, f" {UNKNOWN} "),
    )
]


def strip_markup(text: str) -> str:
    """The words, or nothing where only punctuation would be left."""
    text = text.translate(_FULL_WIDTH)
    for pattern, replacement in _RULES:
        text = pattern.sub(replacement, text)
    return " ".join(text.split()) if re.search(r"\w", text) else ""
