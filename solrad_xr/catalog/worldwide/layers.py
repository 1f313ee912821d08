"""The layers of a neural net, in float32: two hidden ones, and an output of K."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from solrad_xr.kernels import jit
from solrad_xr.kernels.jit import FUSING, each, helper_with, in_python, inline, kernel
from solrad_xr.kernels.maths import clip, given

_CELLS = 256  # that are worked on together
_PITCH = _CELLS + 16  # between the rows of a buffer
_BLOCK = 4  # units, and as many inputs, whose weights stay in the processor's registers
_HALF: Any = np.float32(0.5)
_ONE = np.float32(1)
HIGHEST_K = 0.9


@inline
def ramp(x: float) -> float:
    """The hidden units' activation: x·clip(x/4 + 1/2, 0, 1)."""
    half = x * _HALF
    return half * clip(half, -_ONE, _ONE) + half


@inline
def clearness(x: float) -> float:
    """The output's activation."""
    return HIGHEST_K / 2 * (1 + x / np.sqrt(1 + x * x))


def _matmul(weights: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    units, inputs = weights[:, :-1].shape
    rows = np.float64(x[: inputs * _PITCH])  # in float32, BLAS would round each column its own way
    total = weights[:, :-1] @ rows.reshape(-1, _PITCH) + weights[:, -1:]
    out[: units * _PITCH] = total.ravel()


@helper_with(forceinline=True, fastmath=FUSING)
def _added(total: float, w: tuple[float, ...], x: tuple[float, ...]) -> float:
    return total + w[0] * x[0] + w[1] * x[1] + w[2] * x[2] + w[3] * x[3]


@inline
def _four(weights: np.ndarray, unit: int, k: int) -> tuple[float, ...]:
    return weights[unit, k], weights[unit, k + 1], weights[unit, k + 2], weights[unit, k + 3]


@in_python(_matmul, forceinline=False)
def _product(weights: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """The weights times the rows of x, plus the biases. This is three times as fast as BLAS."""
    for unit in range(len(weights)):
        row, bias = np.uint32(unit * _PITCH), weights[unit, -1]
        for i in each(_CELLS):
            out[row + i] = bias
    for unit in range(0, len(weights), _BLOCK):
        for k in range(0, weights.shape[1] - 1, _BLOCK):
            a, b = _four(weights, unit, k), _four(weights, unit + 1, k)
            c, d = _four(weights, unit + 2, k), _four(weights, unit + 3, k)
            for i in each(_CELLS):
                m, u = np.uint32(k * _PITCH) + i, np.uint32(unit * _PITCH) + i
                four = x[m], x[m + _PITCH], x[m + 2 * _PITCH], x[m + 3 * _PITCH]
                out[u] = _added(out[u], a, four)
                out[u + _PITCH] = _added(out[u + _PITCH], b, four)
                out[u + 2 * _PITCH] = _added(out[u + 2 * _PITCH], c, four)
                out[u + 3 * _PITCH] = _added(out[u + 3 * _PITCH], d, four)


@kernel
def _forward(
    layers: tuple[np.ndarray, ...], rows: np.ndarray, x: np.ndarray, y: np.ndarray
) -> None:
    for first in range(0, rows.shape[1], _CELLS):
        n = min(_CELLS, rows.shape[1] - first)
        for k in range(layers[0].shape[1] - 1):
            for i in each(n):
                x[np.uint32(k * _PITCH) + i] = rows[min(k, len(rows) - 2), np.uint32(first) + i]
        for k in range(len(layers)):
            _product(layers[k], x, y)
            for i in each(len(layers[k]) * _PITCH if k < len(layers) - 1 else 0):
                x[i] = ramp(y[i])
        out = rows[-1, first:]
        for i in each(n):
            out[i] = given(out[i], clearness(y[i]))


def padded(layers: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Each layer is (unit, input), with the biases last. Zeros fill both to whole blocks."""

    def pad(layer: np.ndarray) -> np.ndarray:
        more = np.zeros((len(layer), -(layer.shape[1] - 1) % _BLOCK))
        wide = np.hstack([layer[:, :-1], more, layer[:, -1:]])
        return np.ascontiguousarray(np.pad(wide, [(0, -len(layer) % _BLOCK), (0, 0)]), np.float32)

    return tuple(map(pad, layers))


def forward(layers: tuple[np.ndarray, ...], rows: np.ndarray) -> None:
    """`rows` is (feature, cell), and one more row. That gets K, except where it is NaN."""
    size = max(max(layer.shape) for layer in layers) * _PITCH
    x, y = jit.aligned(size, np.float32), jit.aligned(size, np.float32)
    x[:] = 0  # for the cells beyond the last
    _forward(layers, rows, x, y)
