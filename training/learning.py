"""Training a net with Adam, in plain NumPy."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from days import Examples, trusted

from solrad_xr.catalog.worldwide import nets
from solrad_xr.catalog.worldwide.features import FEATURES

BATCH, RATE, DECAY = 1024, 0.01, 0.1
TEACHERS = 4
# A network's instruments read high or low together. Each gets a factor in training, so that the net
# need not tell networks apart. It follows the errors at this rate, and is drawn to 1 by this share.
FACTOR_RATE, FACTOR_SHRINKAGE = 0.02, 0.5
USUAL_RS = 15.0  # MJ m-2 d-1
Layers = dict[str, np.ndarray]


@dataclass(frozen=True)
class Course:
    """How a net is trained."""

    net: nets.Net
    features: tuple[str, ...]  # by name. An optional input's first says whether a day has it
    units: tuple[int, int]  # of the shipped net
    teacher_units: tuple[int, int]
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


def _features(net: nets.Net, dropped: Collection[str], added: Sequence[str]) -> tuple[str, ...]:
    """Those of the first released weights, with changes."""
    first = nets.weights_of(net, "v1")["features"].tolist()
    return (*(name for name in first if name not in dropped), *added)


_HIDDEN = {"P": 0.25, "RH": 0.35, "s": 0.4, "C": 0.5, "z": 0.4}
_SITE = (("humidity",), 0.06), (("elevation",), 0.15)
COURSES = {
    course.net.file: course
    for course in (
        Course(
            nets.MAIN,
            _features(nets.MAIN, ["warmth"], ["frost", "range over its spread", "usual drizzle"]),
            (32, 8),
            (48, 16),
            12_000,
            _HIDDEN | {"P": 0.4, "s": 0.55, "C": 0.6},
            ((("range", "usual range"), 0.1), *_SITE),
        ),
        Course(
            nets.LONE,
            _features(nets.LONE, ["warmth"], ["frost", "height of the sun"]),
            (16, 8),
            (16, 8),
            3000,
            _HIDDEN,
            ((("range",), 0.06), *_SITE),
        ),
        Course(
            nets.SUNSHINE,
            _features(nets.SUNSHINE, [], ["usual drizzle"]),
            (16, 8),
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


def _follow(excess: np.ndarray, group: np.ndarray, error: np.ndarray) -> None:
    """Move each group's factor, less 1, against its error. Those of a column average to 0."""
    count, total = (np.bincount(group, x, excess.size).reshape(-1, 2) for x in (None, error))
    excess -= FACTOR_RATE * (total / USUAL_RS + FACTOR_SHRINKAGE * count * excess) / (count + 1)
    excess -= (excess * count).sum(axis=0) / np.maximum(count.sum(axis=0), 1)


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
    excess = np.zeros((examples.network.max() + 1, 2), np.float32)  # without sunshine, and with
    for step, rows in enumerate(_draws(examples, steps * BATCH, rng).reshape(steps, BATCH), 1):
        x, Ra = _shaken(course, examples.features[rows], rng), examples.Ra[rows, None]
        passes = _forward(layers, x)
        answers = [_forward(teacher, x)[-1][1] for teacher in teachers] or [examples.K[rows, None]]
        sunny = course.has(x, "s")
        group = 2 * examples.network[rows] + sunny
        K = passes[-1][1] * (1 + excess.ravel()[group, None])
        error = np.clip((K - np.mean(answers, axis=0)) * Ra, -5, 5)
        if not teachers:
            _follow(excess, group, error[:, 0])
        # Errors are smaller with sunshine, so they count for more.
        blame = error * Ra * (1 + 1.5 * sunny[:, None].astype(np.float32)) / BATCH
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


def teachers_of(course: Course, examples: Examples, seed: int) -> list[Layers]:
    """A quick first net finds the spells to leave out, and several learn from the rest."""
    rng, course = np.random.default_rng(seed), replace(course, units=course.teacher_units)
    first = _fit(course, examples, course.steps // 8, rng)
    sound = examples[trusted(examples, clearness(course, first, examples.features))]
    return [_fit(course, sound, course.steps * 2 // 3, rng) for _ in range(TEACHERS)]


def train(course: Course, examples: Examples, seed: int) -> Layers:
    """The teachers' mean is steadier than any one of them in a new climate, so a net copies it."""
    teachers = teachers_of(course, examples, seed)
    return _fit(course, examples, course.steps, np.random.default_rng(seed), teachers)
