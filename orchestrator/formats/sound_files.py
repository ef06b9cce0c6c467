"""What holds for an audio file whichever library decodes it: its limits, and its usual faults."""

from __future__ import annotations

import os
from pathlib import Path
from typing import BinaryIO

from orchestrator.errors import CrosspassError
from orchestrator.formats.sphere import read_header

LONGEST_RECORDING = 48 * 3600.0  # seconds
MOST_CHANNELS = 64
SILENCE = 3e-4  # a recording whose peak stays under this, 70 dB below full scale, is silent

_LONGEST_OGG_PAGE = 65307  # bytes


def check_size(path: Path, seconds: float, channels: int) -> None:
    if seconds > LONGEST_RECORDING:
        raise CrosspassError(
            f"{path}: the recording is longer than the limit of {LONGEST_RECORDING / 3600:.0f} h. "
            "Cut it into parts."
        )
    if channels > MOST_CHANNELS:
        raise CrosspassError(
            f"{path}: the file has {channels} channels, and the limit is {MOST_CHANNELS}. "
            "Save the ones that you need."
        )


def ends_early(file: BinaryIO) -> bool:
    """Whether a WAV, Ogg or SPHERE file is cut short. Decoders just take what is left."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    header = file.read(8)
    if header.startswith(b"RIFF"):
        # A writer that cannot seek back leaves a placeholder of 2 GiB or so.
        return size < int.from_bytes(header[4:], "little") < 0x7FFF0000
    if header.startswith(b"OggS"):
        file.seek(max(0, size - _LONGEST_OGG_PAGE))
        page = file.read().rpartition(b"OggS")[2]
        if len(page) < 23:
            return True
        lacing = page[23 : 23 + page[22]]
        is_last = page[1] & 4
        return not is_last or len(page) < 23 + page[22] + sum(lacing)
    if (sphere := read_header(file)) and "," not in sphere.coding:
        return size < sphere.size + sphere.samples * sphere.channels * sphere.width
    return False
