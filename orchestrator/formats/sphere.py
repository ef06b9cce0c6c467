"""The header of a NIST SPHERE file: `key -type value` lines, padded to a stated size."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import BinaryIO

_START = re.compile(rb"NIST_1A\s+(\d{3,6})\s")
_FIELD = re.compile(r"(?m)^(\w+) +-\w+ +(\S+)")


@dataclass(frozen=True)
class SphereHeader:
    """A number that the header does not state is 0."""

    size: int  # bytes before the samples
    rate: int
    channels: int
    samples: int  # of each channel
    width: int  # bytes in a sample
    coding: str  # such as "pcm", or "ulaw,embedded-shorten-v2.00"


def read_header(file: BinaryIO) -> SphereHeader | None:
    """None if the file is not SPHERE. Its position is left anywhere."""
    file.seek(0)
    if not (start := _START.match(file.read(32))):
        return None
    file.seek(0)
    text = file.read(int(start[1])).partition(b"end_head")[0].decode("latin-1")
    fields = dict(_FIELD.findall(text))

    def number(key: str) -> int:
        match = re.match("[0-9]{1,18}", fields.get(key, ""))
        return int(match[0]) if match else 0

    keys = "sample_rate", "channel_count", "sample_count", "sample_n_bytes"
    rate, channels, samples, width = map(number, keys)
    coding = fields.get("sample_coding", "pcm").lower()
    return SphereHeader(int(start[1]), rate, channels or 1, samples, width, coding)
