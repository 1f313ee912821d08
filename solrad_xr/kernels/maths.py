"""The functions that equations are written with.

Here they are NumPy's, so an equation is an ordinary function of arrays. Inside a kernel,
`simd` swaps in versions that vectorise. NumPy's and `math`'s own exp, log and powers are
swapped for them too; see `formulas`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

NAN, INF = float("nan"), float("inf")
sqrt = np.sqrt
isfinite = np.isfinite
isnan = np.isnan


def exp(x: float) -> float:
    return np.exp(x)


def log(x: float) -> float:
    return np.log(x)


def logarithm(x: float, base: float = np.e) -> float:
    return np.log(x) / np.log(base)


def power(x: float, c: float) -> float:
    """x to the power c, for x ≥ 0."""
    return np.power(x, c)


def raised(x: float, c: float) -> float:
    """What `x ** c` becomes in an equation."""
    return np.float64(x) ** c


def cos(x: float) -> float:
    """The cosine, for |x| ≤ π."""
    return np.cos(x)


def arccos(x: float) -> float:
    return np.arccos(x)


def where(condition: bool, yes: float, no: float) -> float:
    return np.where(condition, yes, no)[()]  # type: ignore[return-value]


def clip(x: float, low: float, high: float) -> float:
    """x limited to [low, high]. NaN stays NaN."""
    return np.clip(x, low, high)


def known(x: float) -> float:
    """1 where x is a number, else 0."""
    return np.where(np.isnan(x), 0.0, 1.0)[()]  # type: ignore[return-value]


def or_else(x: float, other: float) -> float:
    """x, or the other value where x is NaN."""
    return where(np.isnan(x), other, x)


def given(x: float, value: float) -> float:
    """The value, but NaN where x is."""
    return where(np.isnan(x), NAN, value)


def lookup(table: Any, position: float) -> float:
    """One value from the weights of a fit. In a kernel, `table` is their address."""
    return given(position, table[np.nan_to_num(position).astype(np.int64)])


def hidden_layer(table: Any, start: float, size: float, x: float, y: float, z: float) -> float:
    """One layer of `size` tanh units on the inputs x, y and z, and their weighted sum.

    From `start`: `size` weights each for x, y, z, the bias and the output; then its bias.
    """
    count = int(np.max(size))
    total = lookup(table, start + 5 * count)
    for unit in range(count):
        a, b, c, bias, weight = (lookup(table, start + k * count + unit) for k in range(5))
        total = total + weight * np.tanh(a * x + b * y + c * z + bias)
    return total
