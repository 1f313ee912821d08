"""The functions that equations are written with. In Python they take arrays.

A call to the C library stops a loop from vectorising, so kernels get polynomials. Those are within
1e-13 of NumPy, and treat NaN, 0 and infinity as NumPy does.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from solrad_xr.kernels.jit import FUSING, SUMMING, helper_with, in_python, inline

NAN, INF = float("nan"), float("inf")
sqrt = np.sqrt
isfinite = np.isfinite
isnan = np.isnan

# ln 2 in two parts; the first times any exponent is exact.
_LN2_HIGH, _LN2_LOW = 726817 / 2**20, 4.7493250390316726e-07
_INTEGER_SHIFT = 1.5 * 2.0**52  # added to a whole number, it leaves that in the low bits
_SHIFT_BITS, _SQRT_HALF_BITS = np.array([_INTEGER_SHIFT, math.sqrt(0.5)]).view(np.int64).tolist()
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


@in_python(lambda condition, yes, no: np.asarray(np.where(condition, yes, no))[()])
def where(condition: Any, yes: Any, no: Any) -> float:
    return yes if condition else no


@in_python(np.clip)
def clip(x: Any, low: Any, high: Any) -> float:
    """x limited to [low, high]. NaN stays NaN."""
    x = where(x < low, low, x)
    return where(x > high, high, x)


@inline
def known(x: float) -> float:
    """1 where x is a number, else 0."""
    return where(np.isnan(x), 0.0, 1.0)


@inline
def or_else(x: float, other: float) -> float:
    """x, or the other value where x is NaN."""
    return where(np.isnan(x), other, x)


@inline
def given(x: float, value: float) -> float:
    """The value, but NaN where x is."""
    return where(np.isnan(x), NAN, value)


@helper_with(forceinline=True, fastmath=FUSING)
def _polynomial(x: float, c: tuple[float, ...]) -> float:
    """Estrin's scheme, four terms at a time: the processor can work on its parts side by side."""
    square, total = x * x, -0.0
    for k in range(len(c) - 4, -1, -4):
        cubic = (c[k + 3] * x + c[k + 2]) * square + (c[k + 1] * x + c[k])
        total = cubic if k == len(c) - 4 else total * (square * square) + cubic
    return total


@inline
def _two_to(k: float) -> float:
    return np.int64((np.float64(k + _INTEGER_SHIFT).view(np.int64) + 1023) << 52).view(np.float64)


@in_python(np.exp, fastmath=FUSING)
def exp(x: float) -> float:
    x = clip(np.float64(x), -746.0, 710.0)
    k = np.rint(x * (1 / math.log(2)))
    half = np.rint(0.5 * k)  # two factors reach subnormal results and infinity
    return _polynomial(x - k * _LN2_HIGH - k * _LN2_LOW, _EXP) * _two_to(half) * _two_to(k - half)


@in_python(np.log, fastmath=FUSING)
def log(x: float) -> float:
    subnormal = x < _TINY
    bits = np.float64(where(subnormal, x * 2.0**54, x)).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    k = np.int64(exponent + _SHIFT_BITS).view(np.float64) - _INTEGER_SHIFT
    z = (mantissa - 1) / (mantissa + 1)
    value = (k - where(subnormal, 54.0, 0.0)) * math.log(2) + z * _polynomial(z * z, _ATANH)
    return where((x > 0) & (x < INF), value, where(x == 0, -INF, where(x < 0, NAN, x)))


@inline
def logarithm(x: float, base: float = np.e) -> float:
    return log(x) / np.log(base)


@in_python(np.power)
def power(x: float, c: float) -> float:
    """x to the power c, for x ≥ 0."""
    return exp(where((c == 0) & (x >= 0), 0.0, c * log(x)))


@in_python(np.cos)
def cos(x: float) -> float:
    """The cosine, for |x| ≤ π."""
    return _polynomial(x * x, _COS)


@in_python(np.arccos, fastmath=FUSING)
def arccos(x: float) -> float:
    """By way of the angle's sine, so that a caller that needs that too takes only one root."""
    central, sine_squared = abs(x) <= math.sqrt(0.5), (1 - x) * (1 + x)
    z, square = where(central, x, np.sqrt(sine_squared)), where(central, x * x, sine_squared)
    arcsin = z * square * _polynomial(square, _ARCSIN) + z
    return where(central, np.pi / 2 - arcsin, where(x > 0, arcsin, np.pi - arcsin))


@in_python(np.sum)
def summed(x: Any) -> Any:
    """For `total += summed(x[i])` in a loop over `each`, where Python has all of them at once."""
    return x


@in_python(np.max)
def shared(x: Any) -> Any:
    """One number, of a value that is the same for `each` position."""
    return x


@inline
def lookup(table: np.ndarray, start: float, k: int) -> float:
    """Weight k of a fit, among those that begin at `start`."""
    return given(start, table[np.uint32(or_else(start, 0.0)) + k])


@helper_with(fastmath=SUMMING)
def hidden_layer(
    table: np.ndarray, start: float, size: float, x: float, y: float, z: float
) -> float:
    """One layer of `size` tanh units on the inputs x, y and z, and their weighted sum.

    From `start`: `size` weights each for x, y, z, the bias and the output; then its bias.
    """
    n, first = int(shared(size)), np.uint32(or_else(start, 0.0))
    total = lookup(table, start, 5 * n)
    for j in range(n):
        a, b, c = table[first + j], table[first + n + j], table[first + 2 * n + j]
        activation = a * x + b * y + c * z + table[first + 3 * n + j]
        total = total + table[first + 4 * n + j] * (1 - 2 / (exp(2 * activation) + 1))
    return total
