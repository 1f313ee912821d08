"""The functions that equations are written with.

Here they are NumPy's, so an equation is an ordinary function of arrays. Inside a kernel,
`simd` swaps in versions that vectorise. NumPy's and `math`'s own exp, log and powers are
swapped for them too; see `formulas`.
"""

from __future__ import annotations

import numpy as np

NAN = float("nan")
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


def where(condition: bool, yes: float, no: float) -> float:
    return np.where(condition, yes, no)[()]  # type: ignore[return-value]


def clip(x: float, low: float, high: float) -> float:
    """x limited to [low, high]. NaN stays NaN."""
    return np.clip(x, low, high)


def lookup(table: int, position: float) -> float:
    """One value from the weights of a fit, which are at the address `table`."""
    raise NotImplementedError("Weights can be read only inside a kernel.")


def hidden_layer(table: int, start: float, size: float, x: float, y: float, z: float) -> float:
    """A network's output for the inputs x, y and z; see `simd` for the layout of its weights."""
    raise NotImplementedError("Weights can be read only inside a kernel.")
