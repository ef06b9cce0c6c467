"""Reading a text file however it was saved. The locale plays no part."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path

from orchestrator.errors import CrosspassError

LARGEST_TEXT = 4 << 30  # bytes, unpacked
LARGEST_TRANSCRIPT = 64 << 20  # bytes of a file that describes one recording

_GREATEST_EXPANSION = 200  # of a gzip file past LARGEST_TRANSCRIPT; text packs 3 to 30 times
_DECLARED = re.compile(rb"""\s*<\?xml[^<>]*encoding\s*=\s*["']([\w.-]+)""")
# What programs mean by these names, when they declare them.
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "big5": "cp950", "iso8859-1": "cp1252"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE = 20_000  # characters outside ASCII that decide between encodings
_PLAUSIBLE = 0.75  # share of them that must be in everyday use
_MARGIN = 0.15  # by which the best encoding must lead
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_CHINESE_MARKS = "，。、；：？！“”‘’（）《》「」『』【】…—·‧\u3000"
_WESTERN = re.compile(
    r"(?<![^\x00-\x7f]{2})(?:"
    r"(?<=[A-Za-z])[À-ÖØ-öø-ÿŒœŠšŽž]|[À-ÖØ-öø-ÿŒœŠšŽž](?=[A-Za-z])|(?<=\s)[àÀéèÉ](?=\s)"
    r"|[‘’“”–—…•€™]|(?<![^\x00-\x7f])[\xa0£¥¢§°©®«»¿¡½¼¾±×µ²³·´](?![^\x00-\x7f]))"
)


def read_text(path: Path, encoding: str | None = None, limit: int = LARGEST_TEXT) -> str:
    """The text of a plain or gzipped file, with Unix line ends and no byte-order mark.

    A mark decides the encoding, then `encoding`; otherwise it is found among UTF-8, UTF-16,
    UTF-32, what an XML declaration names, GB18030, Big5 and Windows-1252.
    """
    try:
        with Path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise _too_large(path, limit)
            data = _read_within(file, path, limit)
    except FileNotFoundError:
        raise CrosspassError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise CrosspassError(f"{path}: {cause}. Give a text file that you may read.") from None
    if data.startswith(b"\x1f\x8b"):
        limit = min(limit, max(LARGEST_TRANSCRIPT, _GREATEST_EXPANSION * len(data)))
        try:
            data = _read_within(gzip.GzipFile(fileobj=io.BytesIO(data)), path, limit)
        except (OSError, EOFError, zlib.error) as error:
            raise CrosspassError(f"{path}: damaged gzip data ({error}). Copy it again.") from None
    return decode_text(data, str(path), encoding)


def _read_within(file: io.BufferedIOBase, path: Path, limit: int) -> bytes:
    data = io.BytesIO()
    while block := file.read(1 << 20):
        data.write(block)
        if data.tell() > limit:
            raise _too_large(path, limit)
    return data.getvalue()


def _too_large(path: Path, limit: int) -> CrosspassError:
    return CrosspassError(
        f"{path}: the text is larger than the limit of {limit >> 20} MiB for this file. "
        "Check that it is the right file, or unpack and split it."
    )


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """As `read_text`, for bytes in memory that messages call `name`."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data)
    text = _decode(data, name, known) if known else _detect(data, name)
    # Files joined with `cat` keep their marks; DOS editors end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise CrosspassError(f"{name}:{line}: binary data, not text. Save it as UTF-8 text.")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _decode(data: bytes, name: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise CrosspassError(
            f"{name}: encoding={encoding} is unknown. Use utf-8, gb18030, big5, cp1252 or the like."
        ) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise CrosspassError(
            f"{name}:{line}: byte 0x{data[error.start]:02x} at offset {error.start} is not "
            f"{encoding}. Save the file as UTF-8, or name its encoding with encoding=."
        ) from None


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, which the zero bytes of its ASCII characters give away."""
    if b"\x00" not in data.rstrip(b"\x00") and not data.endswith(b"\n\x00"):
        return None
    for encoding in ("utf-32-le", "utf-32-be"):
        if _attempt(data, encoding):
            return encoding
    shares = {}
    for encoding in ("utf-16-le", "utf-16-be"):
        if text := (_attempt(data, encoding) or "")[:_SAMPLE]:
            usual = sum((c < "\u0250" and c != "\x00") or _is_everyday(c) for c in text)
            shares[encoding] = usual / len(text)
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] >= _PLAUSIBLE else None


def _detect(data: bytes, name: str) -> str:
    if (text := _attempt(data, "utf-8")) is not None:
        return text
    if b"\x00" in data:
        raise CrosspassError(f"{name}: binary data, not text. Save it as UTF-8 text.")
    if (text := _as_declared(data)) is not None:
        return text
    foreign = "".join(_FOREIGN.findall(data.decode("utf-8", "replace")))
    if foreign.count("\ufffd") * 3 <= len(foreign):
        return _decode(data, name, "utf-8")  # mostly UTF-8: this names the bad byte
    ranked = sorted(
        ((_plausibility(data, codec), codec) for codec in ("gb18030", "cp950", "cp1252")),
        reverse=True,
    )
    (share, best), (next_share, second) = ranked[:2]
    if share < _PLAUSIBLE:
        return _decode(data, name, "utf-8")
    if share - next_share < _MARGIN:
        first, second = (codec.replace("cp950", "big5") for codec in (best, second))
        raise CrosspassError(
            f"{name}: the text could be {first} or {second}. "
            f"Save it as UTF-8, or say which with encoding={first}."
        )
    return _decode(data, name, best)


def _as_declared(data: bytes) -> str | None:
    """Editors change an XML file's encoding and leave its declaration, so that may not fit."""
    match = _DECLARED.match(data[:200])
    try:
        name = codecs.lookup(match[1].decode()).name if match else "utf"
        return None if name.startswith("utf") else _attempt(data, _SUPERSETS.get(name, name))
    except LookupError:
        return None


def _plausibility(data: bytes, encoding: str) -> float:
    """The share of characters outside ASCII that are ordinary, when read in this encoding."""
    text = data.decode(encoding, "replace")
    if encoding == "cp1252":
        return len(_WESTERN.findall(text)) / len(_FOREIGN.findall(text))
    # An accent inside a Latin word also reads as one Chinese character between letters.
    text = re.sub(
        r"(?<=[a-z])[^\x00-\x7f](?=[\x00-\x7f])|(?<=[A-Z])[^\x00-\x7f](?=[a-z])", "\x80", text
    )
    sample = _FOREIGN.findall(text)[:_SAMPLE]
    if encoding == "cp950":
        return sum(_is_big5_common(c) for c in sample) / len(sample)
    # GB18030 holds traditional characters too, but so does Big5 misread as it.
    return sum(1 if _is_gb_common(c) else 0.6 * _is_big5_common(c) for c in sample) / len(sample)


def _is_gb_common(character: str) -> bool:
    code = character.encode("gb2312", "ignore")
    return b"\xb0\xa1" <= code <= b"\xd7\xf9" or _is_chinese_mark(character)


def _is_big5_common(character: str) -> bool:
    code = character.encode("big5", "ignore")
    return b"\xa4\x40" <= code <= b"\xc6\x7e" or _is_chinese_mark(character)


def _is_chinese_mark(character: str) -> bool:
    return character in _CHINESE_MARKS or "\uff01" <= character <= "\uff5e"


def _is_everyday(character: str) -> bool:
    return _is_gb_common(character) or _is_big5_common(character)
