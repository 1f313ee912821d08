"""Training a net with Adam, in plain NumPy."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from days import Examples, trusted

from solrad_xr.catalog.worldwide import nets
from solrad_xr.catalog.worldwide.features import FEATURES

BATCH, RATE, DECAY = 1024, 0.01, 0.1
TEACHERS = 4
Layers = dict[str, np.ndarray]


@dataclass(frozen=True)
class Course:
    """How a net is trained."""

    net: nets.Net
    features: tuple[str, ...]  # by name. An optional input's first says whether a day has it
    units: tuple[int, int]
    steps: int
    hidden: Mapping[str, float]  # how often each optional input is masked
    # The offsets that sites and sensors differ by, so that none can be recognised.
    shaken: tuple[tuple[tuple[str, ...], float], ...]

    @property
    def owners(self) -> np.ndarray:
        """The input without which each feature is 0."""
        return np.array([FEATURES[name].needs for name in self.features])

    @property
    def shapes(self) -> dict[str, tuple[int, int]]:
        sizes = len(self.features), *self.units, 1
        return {name: (sizes[k + 1], sizes[k] + 1) for k, name in enumerate(nets.LAYERS)}

    def column(self, feature: str) -> int:
        return self.features.index(feature)

    def has(self, features: np.ndarray, group: str) -> np.ndarray:
        """Whether each row has an input. An optional group's first feature says so."""
        if group not in self.hidden:
            return np.full(len(features), group in self.owners)
        return features[:, (self.owners == group).argmax()] > 0

    def masked(self, features: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        """Without the `hidden` inputs and, as in use, without cloud beside sunshine."""
        masks = np.array([self.owners == name for name in self.hidden], np.float32)
        features = features * (1 - hidden.astype(np.float32) @ masks)
        features[:, self.owners == "C"] *= ~self.has(features, "s")[:, None]
        return features


def _as_shipped(net: nets.Net) -> tuple[str, ...]:
    """A new set of weights may name any other FEATURES."""
    return tuple(nets.weights_of(net, "v1")["features"].tolist())


_HIDDEN = {"P": 0.25, "RH": 0.35, "s": 0.4, "C": 0.5, "z": 0.4}
_SITE = (("humidity",), 0.06), (("elevation",), 0.4)
COURSES = {
    course.net.file: course
    for course in (
        Course(
            nets.MAIN,
            _as_shipped(nets.MAIN),
            (48, 16),
            12_000,
            _HIDDEN,
            ((("range", "usual range"), 0.06), *_SITE),
        ),
        Course(
            nets.LONE, _as_shipped(nets.LONE), (16, 8), 3000, _HIDDEN, ((("range",), 0.06), *_SITE)
        ),
        Course(
            nets.SUNSHINE,
            _as_shipped(nets.SUNSHINE),
            (16, 8),
            3000,
            {"P": 0.5, "RH": 0.5, "z": 0.4},
            _SITE,
        ),
    )
}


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


def clearness(
    course: Course, layers: Layers, features: np.ndarray, hidden: Collection[str] = ()
) -> np.ndarray:
    mask = np.array([name in hidden for name in course.hidden])
    parts = np.array_split(features, len(features) // 4096 + 1)
    return np.concatenate([_forward(layers, course.masked(x, mask))[-1][1][:, 0] for x in parts])


def _draws(examples: Examples, count: int, rng: np.random.Generator) -> np.ndarray:
    """A station counts as the square root of its days, and a network as about the cube root."""
    station, network = examples.station, examples.network
    weight = np.bincount(station)[station] ** -0.5
    weight *= np.bincount(network)[network] ** 0.35 / np.bincount(network, weight)[network]
    evenly = (np.arange(count) + 0.5) / count * weight.sum()
    return rng.permutation(np.searchsorted(np.cumsum(weight), evenly))


def _shaken(course: Course, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    for features, size in course.shaken:
        columns = [*map(course.column, features)]
        offset = size * rng.standard_normal(len(x), np.float32)
        x[:, columns] += (offset * course.has(x, course.owners[columns[0]]))[:, None]
    return course.masked(x, rng.random((len(x), len(course.hidden))) < [*course.hidden.values()])


def _fit(
    course: Course,
    examples: Examples,
    steps: int,
    rng: np.random.Generator,
    teachers: Sequence[Layers] = (),
) -> Layers:
    """The loss is the squared error of Rs, and linear beyond 5 MJ m-2.

    With `teachers`, their mean takes the place of the measurements.
    """
    layers = {
        k: rng.normal(0, n**-0.5, (m, n)).astype(np.float32) for k, (m, n) in course.shapes.items()
    }
    moments = {name: np.zeros((2, *shape), np.float32) for name, shape in course.shapes.items()}
    for step, rows in enumerate(_draws(examples, steps * BATCH, rng).reshape(steps, BATCH), 1):
        x, Ra = _shaken(course, examples.features[rows], rng), examples.Ra[rows, None]
        passes = _forward(layers, x)
        answers = [_forward(teacher, x)[-1][1] for teacher in teachers] or [examples.K[rows, None]]
        error = np.clip((passes[-1][1] - np.mean(answers, axis=0)) * Ra, -5, 5)
        sunny = course.has(x, "s")[:, None].astype(np.float32)  # its errors are smaller
        blame = error * Ra * (1 + 1.5 * sunny) / BATCH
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


def train(course: Course, examples: Examples, seed: int) -> Layers:
    """A quick first net finds the spells to leave out, and several learn from the rest.

    Their mean is steadier than any one of them in a new climate, so the last net copies it.
    """
    rng = np.random.default_rng(seed)
    first = _fit(course, examples, course.steps // 8, rng)
    sound = examples[trusted(examples, clearness(course, first, examples.features))]
    teachers = [_fit(course, sound, course.steps * 2 // 3, rng) for _ in range(TEACHERS)]
    return _fit(course, examples, course.steps, rng, teachers)
