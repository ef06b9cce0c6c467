"""Shorten (Robinson 1994), the lossless compression inside many of the LDC's SPHERE files.

FFmpeg decodes only its PCM form, and libsndfile none. A stream is Rice-coded commands; most give
the next channel's block as residuals of a polynomial or linear predictor.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numba import njit

from orchestrator.errors import CrosspassError
from orchestrator.records import Array

_DIFF0, _DIFF1, _DIFF2, _DIFF3, _QUIT, _BLOCK_SIZE, _BIT_SHIFT, _LPC, _ZERO, _VERBATIM = range(10)
_PCM = (3, 5)  # sample types: 16 bits in either byte order
_OLD_MU_LAW, _MU_LAW = 0, 8  # the newer one has a rank for the negative zero
_LPC_BITS = 5  # after a coefficient's binary point
_LONGEST_BLOCK = 1 << 16
_LONGEST_HISTORY = 1024
_SHIFTS = 16


def decode_shorten(path: Path, stream: bytes, samples: int, channels: int) -> Array:
    """Int16 (samples, channels); fewer samples than were asked for if the stream is damaged."""
    data = np.frombuffer(stream, np.uint8)
    cursor = np.array([40], np.int64)  # in bits
    known = stream[:4] == b"ajkg" and stream[4:5] in (b"\1", b"\2", b"\3")
    kind, count, block, order, means, skipped = (_number(data, cursor) for _ in range(6))
    if (
        not known
        or kind not in (*_PCM, _OLD_MU_LAW, _MU_LAW)
        or count != channels
        or not 0 < block <= _LONGEST_BLOCK
        or not all(0 <= size <= _LONGEST_HISTORY for size in (order, means, skipped))
    ):
        raise CrosspassError(
            f"{path}: this shorten-compressed SPHERE file is damaged, or is neither 16-bit PCM "
            "nor mu-law. Convert it with `sph2pipe -p -f wav`."
        )
    for _ in range(skipped):
        _unsigned(data, cursor, 7)
    levels = np.zeros((0, 0), np.int16) if kind in _PCM else _mu_law_levels(kind)
    out = np.empty((samples, channels), np.int16)
    return out[: _decode(data, cursor, stream[4] > 1, block, max(order, 3), means, levels, out)]


def _mu_law_levels(kind: int) -> Array:
    """The PCM value of each (shift, 128 + rank).

    Mu-law samples are coded by rank. Under a shift, only the codes that a signal with so many
    zero low bits can take are ranked.
    """
    segment, step = np.divmod(np.arange(128), 16)
    starts = ((16 + step) << segment) - 16  # of each code's range, in the smallest steps
    values = ((132 + 8 * step) << segment) - 132
    levels = np.zeros((_SHIFTS, 256), np.int16)
    for shift, row in enumerate(levels):
        codes = np.unique(np.searchsorted(starts, np.arange(0, 4080, 1 << shift), "right") - 1)
        row[128 : 128 + len(codes)] = values[codes]
        zero = 127 if kind == _MU_LAW else 128
        row[zero - np.arange(len(codes))] = -values[codes]
    return levels


@njit(cache=True, nogil=True)
def _unsigned(data: Array, cursor: Array, bits: int) -> int:
    """A Rice code: zeros count the high part, then a one, then `bits` low bits. -1 past the end."""
    at, end = cursor[0], 8 * len(data)
    while at < end and not (data[at >> 3] >> (7 - (at & 7))) & 1:
        at += 1
    if not 0 <= bits <= 32 or at + bits >= end:
        cursor[0] = end + 1
        return -1
    value = at - cursor[0]
    for low in range(at + 1, at + 1 + bits):
        value = 2 * value + ((data[low >> 3] >> (7 - (low & 7))) & 1)
    cursor[0] = at + 1 + bits
    return value


@njit(cache=True, nogil=True)
def _signed(data: Array, cursor: Array, bits: int) -> int:
    value = _unsigned(data, cursor, bits + 1)
    return ~(value >> 1) if value & 1 else value >> 1


@njit(cache=True, nogil=True)
def _number(data: Array, cursor: Array) -> int:
    return _unsigned(data, cursor, _unsigned(data, cursor, 2))


@njit(cache=True, nogil=True)
def _quotient(total: int, count: int, rounded: bool) -> int:
    """As C divides: towards zero."""
    total += count // 2 if rounded else 0
    return total // count if total >= 0 else -(-total // count)


@njit(cache=True, nogil=True)
def _read_block(
    data: Array, cursor: Array, command: int, mean: int, rounded: bool, signal: Array, past: int
) -> bool:
    """Fill `signal` after its first `past` samples. False if the stream is damaged."""
    if command == _ZERO:
        signal[past:] = 0
        return True
    bits = _unsigned(data, cursor, 3)
    order = _unsigned(data, cursor, 2) if command == _LPC else 0
    if not 0 <= order <= past:
        return False
    weights = np.empty(order, np.int64)
    for lag in range(order):
        weights[lag] = _signed(data, cursor, _LPC_BITS)
    for t in range(past, len(signal)):
        if command == _DIFF0:
            guess = mean
        elif command == _DIFF1:
            guess = signal[t - 1]
        elif command == _DIFF2:
            guess = 2 * signal[t - 1] - signal[t - 2]
        elif command == _DIFF3:
            guess = 3 * (signal[t - 1] - signal[t - 2]) + signal[t - 3]
        else:
            guess = 1 << _LPC_BITS if rounded else 0
            for lag in range(order):
                guess += weights[lag] * (signal[t - 1 - lag] - mean)
            guess = (guess >> _LPC_BITS) + mean
        signal[t] = guess + _signed(data, cursor, bits)
    return cursor[0] <= 8 * len(data)


@njit(cache=True, nogil=True)
def _decode(
    data: Array,
    cursor: Array,
    rounded: bool,
    block: int,
    past: int,
    remembered: int,
    levels: Array,
    out: Array,
) -> int:
    """Fill `out`, and return how many of its rows are whole. Version 2 has `rounded` means."""
    channels = out.shape[1]
    signals = np.zeros((channels, past + _LONGEST_BLOCK), np.int64)
    means = np.zeros((channels, max(remembered, 1)), np.int64)  # of each channel's last blocks
    done = blocks = channel = shift = 0
    while done < len(out):
        command = _unsigned(data, cursor, 2)
        if command == _BLOCK_SIZE:
            block = _number(data, cursor)
        elif command == _BIT_SHIFT:
            shift = _unsigned(data, cursor, 2)
        elif command == _VERBATIM:
            for _ in range(min(_unsigned(data, cursor, 5), len(data))):
                _unsigned(data, cursor, 8)
        elif not _DIFF0 <= command <= _ZERO or command == _QUIT:
            break
        elif 0 < block <= _LONGEST_BLOCK and 0 <= shift < _SHIFTS:
            signal, scale = signals[channel, : past + block], shift if rounded else 0
            mean = _quotient(means[channel].sum(), means.shape[1], rounded) >> scale
            if not _read_block(data, cursor, command, mean, rounded, signal, past):
                break
            if remembered:
                mean = _quotient(signal[past:].sum(), block, rounded)
                means[channel, blocks % remembered] = mean << scale
            for t in range(min(block, len(out) - done)):
                value = signal[past + t]
                value = levels[shift, (value + 128) & 255] if len(levels) else value << shift
                out[done + t, channel] = value
            for t in range(past):
                signal[t] = signal[block + t]
            channel = (channel + 1) % channels
            if channel == 0:
                done, blocks = done + block, blocks + 1
        else:
            break
    return min(done, len(out))
