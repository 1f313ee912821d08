"""Training the network with Adam, in plain NumPy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from examples import Examples, trusted
from solrad_xr.catalog.worldwide.nets import OPTIONAL, OWNERS

SHAPES = {"first": (48, len(OWNERS) + 1), "second": (16, 49), "output": (1, 17)}
STEPS, BATCH, RATE, DECAY = 12_000, 1024, 0.01, 0.1
TEACHERS = 4
HIDDEN = {"P": 0.25, "RH": 0.35, "s": 0.4, "C": 0.5, "z": 0.4}  # how often each input is masked
MASKS = np.array([name == OWNERS for name in OPTIONAL], np.float32)
FLAG = dict(zip(OPTIONAL, MASKS.argmax(axis=1), strict=True))  # each one's first feature
Layers = dict[str, np.ndarray]


def masked(features: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Without the `hidden` inputs and, as in the kernel, without cloud beside sunshine."""
    features = features * (1 - hidden.astype(np.float32) @ MASKS)
    features[:, OWNERS == "C"] *= 1 - features[:, [FLAG["s"]]]
    return features


def _forward(layers: Layers, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each layer's input, its output, and that output's slope."""
    passes = []
    for name, weights in layers.items():
        total = x @ weights[:, :-1].T + weights[:, -1]
        if name == "output":
            scale = 1 / np.sqrt(1 + total * total)
            passes.append((x, 0.45 + 0.45 * total * scale, scale**3))
        else:
            gate = np.clip(0.25 * total + 0.5, 0, 1)
            passes.append((x, total * gate, gate + 0.25 * total * (abs(total) < 2)))
        x = passes[-1][1]
    return passes


def clearness(layers: Layers, features: np.ndarray, hidden: tuple[str, ...] = ()) -> np.ndarray:
    mask, parts = (
        np.isin(list(OPTIONAL), hidden),
        np.array_split(features, len(features) // 4096 + 1),
    )
    return np.concatenate([_forward(layers, masked(x, mask))[-1][1][:, 0] for x in parts])


def _draws(examples: Examples, count: int, rng: np.random.Generator) -> np.ndarray:
    """A station counts as the square root of its days, and a network as about the cube root."""
    station, network = examples.station, examples.network
    weight = np.bincount(station)[station] ** -0.5
    weight *= np.bincount(network)[network] ** 0.35 / np.bincount(network, weight)[network]
    evenly = (np.arange(count) + 0.5) / count * weight.sum()
    return rng.permutation(np.searchsorted(np.cumsum(weight), evenly))


def _shaken(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With the offsets that sites and sensors differ by, so that none can be recognised."""
    range_, humidity, height = rng.standard_normal((3, len(x)), np.float32)
    x[:, 2:4] += 0.06 * range_[:, None]
    x[:, FLAG["RH"] + 1] += 0.06 * humidity * x[:, FLAG["RH"]]
    x[:, FLAG["z"] + 1] += 0.4 * height * x[:, FLAG["z"]]
    return masked(x, rng.random((len(x), len(HIDDEN))) < list(HIDDEN.values()))


def _fit(
    examples: Examples, steps: int, rng: np.random.Generator, teachers: Sequence[Layers] = ()
) -> Layers:
    """The loss is the squared error of Rs, and linear beyond 5 MJ m-2.

    With `teachers`, their mean takes the place of the measurements.
    """
    layers = {k: rng.normal(0, n**-0.5, (m, n)).astype(np.float32) for k, (m, n) in SHAPES.items()}
    moments = {name: np.zeros((2, *shape), np.float32) for name, shape in SHAPES.items()}
    for step, rows in enumerate(_draws(examples, steps * BATCH, rng).reshape(steps, BATCH), 1):
        x, Ra = _shaken(examples.features[rows], rng), examples.Ra[rows, None]
        passes = _forward(layers, x)
        answers = [_forward(teacher, x)[-1][1] for teacher in teachers] or [examples.K[rows, None]]
        error = np.clip((passes[-1][1] - np.mean(answers, axis=0)) * Ra, -5, 5)
        blame = error * Ra * (1 + 1.5 * x[:, [FLAG["s"]]]) / BATCH  # sunshine's errors are smaller
        rate = RATE * min(1, step / 100) * (1 - step / steps)
        for name, (given, _, slope) in zip(reversed(layers), reversed(passes), strict=True):
            weights, (mean, square), blame = layers[name], moments[name], blame * slope
            gradient = np.column_stack([blame.T @ given, blame.sum(axis=0)])
            blame = blame @ weights[:, :-1] if name != "first" else blame
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            weights[:, :-1] *= 1 - rate * DECAY * (0.1 if teachers else 1)
            weights -= rate * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
    return layers


def train(examples: Examples, seed: int) -> Layers:
    """A quick first network finds the spells to leave out, and several learn from the rest.

    Their mean is steadier than any one of them in a new climate, so the last network copies it.
    """
    rng = np.random.default_rng(seed)
    first = _fit(examples, STEPS // 8, rng)
    sound = examples[trusted(examples, clearness(first, examples.features))]
    return _fit(examples, STEPS, rng, [_fit(sound, STEPS * 2 // 3, rng) for _ in range(TEACHERS)])
