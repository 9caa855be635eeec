"""A logarithm without a library call, so that loops over it vectorise. It is good to a few last bits."""

import math

import numpy as np

from equilibrium.compiled import inlined

_LOG_2 = math.log(2.0)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ARTANH_SERIES = tuple(2.0 / power for power in range(21, 0, -2))


@inlined
def log(x: float) -> float:
    """The logarithm of a positive normal float: with x = 2^e m, it is e log 2 + 2 artanh((m − 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = 0.0
    for coefficient in _ARTANH_SERIES:
        series = series * square + coefficient
    return np.float64(np.int32(exponent)) * _LOG_2 + ratio * series
