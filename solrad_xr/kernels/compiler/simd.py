"""The functions of `maths` without branches or library calls, so that loops over them vectorise.

All work in float64, within 1e-13 of NumPy, and treat NaN, 0 and infinity as NumPy does.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numba import types
from numba.extending import overload

from solrad_xr.kernels import maths
from solrad_xr.kernels.compiler.native import (
    INLINED,
    doubles,
    from_bits,
    inline,
    multiply_add,
    select,
    summing,
    to_bits,
)

# ln 2 in two parts; the first times any exponent is exact.
_LN2_HIGH = 726817 / 2**20
_LN2_LOW = 4.7493250390316726e-07
_INTEGER_SHIFT = 1.5 * 2.0**52  # added to a whole number, leaves it in the low bits
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TINY = float(np.finfo(np.float64).tiny)

_EXP = tuple(1 / math.factorial(k) for k in range(12))
_ATANH = tuple(2 / (2 * k + 1) for k in range(8))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(16))
# (arcsin z − z)/z³ as a polynomial in z², interpolated at Chebyshev points for z² ≤ 1/2.
_ARCSIN = (
    0.16666666666666388, 0.07500000000285739, 0.04464285665933643, 0.030381976663557814,
    0.022371036436352586, 0.017376306033241147, 0.013642600446774336, 0.014579287139508502,
    -0.010374086296751782, 0.10483298849734425, -0.32713785829140973, 0.8406164277193785,
    -1.4578864830475606, 1.7289183602912583, -1.2301696630470738, 0.4202164563529763,
)  # fmt: skip


@inline
def _cubic(x: float, square: float, c: tuple[float, ...], k: int) -> float:
    return multiply_add(
        multiply_add(c[k + 3], x, c[k + 2]), square, multiply_add(c[k + 1], x, c[k])
    )


@inline
def _polynomial(x: float, c: tuple[float, ...]) -> float:
    """Estrin's scheme, four terms at a time: the processor can work on its parts side by side."""
    square = x * x
    total = _cubic(x, square, c, len(c) - 4)
    for k in range(len(c) - 8, -1, -4):
        total = multiply_add(total, square * square, _cubic(x, square, c, k))
    return total


@inline
def _two_to(k: float) -> float:
    return from_bits((to_bits(k + _INTEGER_SHIFT) + 1023) << 52)


@inline
def clip(x: float, low: float, high: float) -> float:
    x = select(x < low, low, x)
    return select(x > high, high, x)


@inline
def exp(x: float) -> float:
    x = clip(np.float64(x), -746.0, 710.0)
    k = np.rint(x * (1 / math.log(2)))
    rest = multiply_add(k, -_LN2_LOW, multiply_add(k, -_LN2_HIGH, x))
    half = np.rint(0.5 * k)  # two factors reach subnormal results and infinity
    return _polynomial(rest, _EXP) * _two_to(half) * _two_to(k - half)


@inline
def log(x: float) -> float:
    subnormal = x < _TINY
    bits = to_bits(select(subnormal, x * 2.0**54, x))
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (exponent << 52))
    k = from_bits(exponent + to_bits(_INTEGER_SHIFT)) - _INTEGER_SHIFT - select(subnormal, 54, 0)
    z = (mantissa - 1) / (mantissa + 1)
    value = multiply_add(k, math.log(2), z * _polynomial(z * z, _ATANH))
    special = select(x == 0, -np.inf, select(x < 0, np.nan, x))
    return select((x > 0) & (x < np.inf), value, special)


@inline
def power(x: float, c: float) -> float:
    return exp(select((c == 0) & (x >= 0), 0.0, c * log(x)))


@inline
def signed_power(x: float, c: float) -> float:
    whole, odd = c == np.floor(c), 0.5 * c != np.floor(0.5 * c)
    return power(abs(x), c) * select(x < 0, select(whole, select(odd, -1, 1), np.nan), 1)


@inline
def cos(x: float) -> float:
    return _polynomial(x * x, _COS)


@inline
def arccos(x: float) -> float:
    """By way of the angle's sine, so that a caller that needs that too takes only one root."""
    central, sine_squared = abs(x) <= math.sqrt(0.5), (1 - x) * (1 + x)
    z, square = select(central, x, np.sqrt(sine_squared)), select(central, x * x, sine_squared)
    arcsin = multiply_add(z * square, _polynomial(square, _ARCSIN), z)
    return select(central, np.pi / 2 - arcsin, select(x > 0, arcsin, np.pi - arcsin))


@inline
def where(condition: bool, yes: float, no: float) -> float:
    return select(condition, yes, no)


@inline
def known(x: float) -> float:
    return select(np.isnan(x), 0.0, 1.0)


@inline
def or_else(x: float, other: float) -> float:
    return select(np.isnan(x), other, x)


@inline
def given(x: float, value: float) -> float:
    return select(np.isnan(x), np.nan, value)


@inline
def lookup(table: int, position: float) -> float:
    valid = position >= 0
    return select(valid, doubles(table)[np.int64(select(valid, position, 0.0))], np.nan)


@summing
def hidden_layer(table: int, start: float, size: float, x: float, y: float, z: float) -> float:
    if not (start >= 0 and size >= 0):
        return np.nan
    n = np.int64(size)
    w = doubles(table + 8 * np.int64(start))
    total = w[5 * n]
    for j in range(n):
        activation = w[j] * x + w[n + j] * y + w[2 * n + j] * z + w[3 * n + j]
        total += w[4 * n + j] * (1 - 2 / (exp(clip(2 * activation, -80.0, 80.0)) + 1))
    return total


def _stand_in(fast: Callable[..., float]) -> None:
    """Make kernels use `fast` wherever they meet its namesake from `maths`."""
    plain = getattr(maths, fast.__name__)
    overload(plain, jit_options=INLINED, strict=False)(lambda *_: lambda *args: fast(*args))


for _function in (
    exp,
    log,
    power,
    cos,
    arccos,
    where,
    clip,
    known,
    or_else,
    given,
    lookup,
    hidden_layer,
):
    _stand_in(_function)


@overload(maths.raised, jit_options=INLINED, strict=False)
def _raised(x: types.Type, c: types.Type) -> Callable[..., float]:
    if isinstance(c, types.Integer):  # a few multiplications
        return lambda x, c: np.float64(x) ** c
    return lambda x, c: signed_power(np.float64(x), np.float64(c))


@overload(maths.logarithm, jit_options=INLINED, strict=False)
def _logarithm(x: types.Type, base: object = np.e) -> Callable[..., float]:
    return lambda x, base=np.e: log(np.float64(x)) / np.log(base)
