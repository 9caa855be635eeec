"""Elementary functions of `Lanes`, good to a few last bits."""

import math

from equilibrium.numerics.compiled import inlined
from equilibrium.numerics.lanes import Lanes, if_above, power_of_two, split_exponent

_LOG_2 = math.log(2.0)
_ARTANH_SERIES = tuple(2.0 / power for power in range(17, 0, -2))
_EXP_SERIES = tuple(1.0 / math.factorial(power) for power in range(11, -1, -1))
_NIL = -200.0  # smaller exponentials count as 0, as their products would be subnormal and slow


@inlined
def log(x: Lanes) -> Lanes:
    """For positive normal floats: with x = 2^e m, it is e log 2 + 2 artanh((m − 1) / (m + 1))."""
    exponent, mantissa = split_exponent(x)
    exponent = if_above(mantissa, math.sqrt(2.0), exponent + 1.0, exponent)
    mantissa = if_above(mantissa, math.sqrt(2.0), 0.5 * mantissa, mantissa)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = square * (2.0 / 21.0) + 2.0 / 19.0
    for coefficient in _ARTANH_SERIES:
        series = series * square + coefficient
    return exponent * _LOG_2 + ratio * series


@inlined
def exp(x: Lanes) -> Lanes:
    """For x up to 700, −inf included: with x = k log 2 + r, it is 2^k times the series in r."""
    bounded = if_above(x, _NIL, x, _NIL)
    whole, power = power_of_two(bounded * (1.0 / _LOG_2))
    rest = bounded - whole * _LOG_2
    series = rest * (1.0 / 6227020800.0) + 1.0 / 479001600.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    return if_above(x, _NIL, series * power, 0.0)


@inlined
def larger(x: Lanes, y: Lanes) -> Lanes:
    """The larger of the two in each lane."""
    return if_above(x, y, x, y)
