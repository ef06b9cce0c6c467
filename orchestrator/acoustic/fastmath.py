"""Single-precision exp and log in plain arithmetic, so that loops over them are vectorised.

The C library's versions are calls, which keep a loop scalar. Both are good to 3e-6.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

_F = np.float32


def _bitcast(source: Any, target: Any) -> Any:
    @intrinsic
    def cast(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return cast


_as_float = _bitcast(types.int32, types.float32)
_as_bits = _bitcast(types.float32, types.int32)


@njit(inline="always", fastmath=True)
def exp_negative(x: Any) -> Any:
    """exp(x) for x <= 0; below -60 it stays at exp(-60)."""
    exponent = max(x, _F(-60.0)) * _F(1.442695041)
    whole = np.rint(exponent)
    y = exponent - whole
    # The quartic of least relative error in 2**y, for y within a half of 0
    series = _F(0.240240986) + y * (_F(0.055906428) + y * _F(0.009582853))
    series = _F(1) + y * (_F(0.693124193) + y * series)
    return _as_float(np.int32(_as_bits(series) + (np.int32(whole) << 23)))


@njit(inline="always", fastmath=True, error_model="numpy")
def log_positive(x: Any) -> Any:
    """log(x) for a normal, positive x."""
    bits = _as_bits(x)
    exponent = np.int32((bits - 0x3F3504F3) >> 23)  # leaves a mantissa in [sqrt(1/2), sqrt(2))
    mantissa = _as_float(np.int32(bits - (exponent << 23)))
    z = (mantissa - _F(1)) / (mantissa + _F(1))
    square = z * z
    series = _F(2) + square * (_F(2 / 3) + square * (_F(2 / 5) + square * _F(2 / 7)))
    return _F(exponent) * _F(0.693147181) + z * series
