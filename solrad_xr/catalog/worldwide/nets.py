"""The shipped neural nets, and running them on a block as the first stage of a program."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from solrad_xr.catalog.terms import builder, term
from solrad_xr.catalog.worldwide.features import (
    DERIVED,
    FEATURES,
    HALF_WINDOW,
    LONE_FEATURES,
    SELDOM,
    SUNSHINE_FEATURES,
    Features,
)
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.loop.running import evaluate
from solrad_xr.kernels.maths import given
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.threads import scratch
from solrad_xr.kernels.windowed import Design, Feature, Schedule, Trained

FOLDER = Path(__file__).parent / "weights"
LAYERS = ("first", "second", "output")
# The terms that a block may lack, and the roles that give each.
OPTIONAL = {
    "P": ("pr",),
    "RH": ("hurs", "tdps", "vp"),
    "s": ("sunshine", "sunshine_fraction"),
    "C": ("clt",),
    "z": ("elevation",),
}
LONE_DAYS = 4  # with temperatures in a window. Up to this many, the main net reads 4 to 14% high
_REQUIRED = ("Ra", "N", "Tmax", "Tlow")


@term
def Tlow(tasmin: float, dT: float) -> float:
    """Tmin, on the days that have both extremes."""
    return given(dT, tasmin)


def ramp(half: Any) -> Any:
    """The hidden units' activation, x·clip(x/4 + 1/2, 0, 1), which takes fewer steps from x/2."""
    return half * np.clip(half, -1, 1) + half


def clearness(x: Any) -> Any:
    """The output's, from 0 to 0.9."""
    return 0.45 + 0.45 * x / np.sqrt(1 + x * x)


@dataclass(frozen=True, eq=False)
class Net:
    """What a net reads, and the days that it is for: those on which `applies` is a number."""

    file: str
    needs: str  # a term
    groups: Mapping[str, Features]
    applies: Feature

    @property
    def owners(self) -> np.ndarray:
        """The group of each feature."""
        return np.array([name for name, group in self.groups.items() for _ in group])

    @functools.cache  # noqa: B019  (nets live as long as the process)
    def design(self, terms: tuple[str, ...]) -> Design:
        groups = (group for name, group in self.groups.items() if name in terms)
        features = {name: feature for group in groups for name, feature in group.items()}
        hidden = [ramp] * (len(LAYERS) - 1)
        return Design(terms, DERIVED, features, self.applies, (*hidden, clearness), SELDOM)

    @functools.cache  # noqa: B019
    def trained(self, version: str, terms: tuple[str, ...]) -> Trained:
        """With the weights for these terms' features, halved where they feed a `ramp`."""
        first, second, output = (weights_of(self, version)[name] for name in LAYERS)
        first = first[:, np.append(np.isin(self.owners, terms), True)]  # with the bias
        return Trained(self.design(terms), [first / 2, second / 2, output])


# The three share out the days between them.
MAIN = Net(
    "worldwide",
    "Tmax",
    FEATURES,
    lambda Tmax, Tmax_count: np.where(Tmax_count > LONE_DAYS, Tmax, np.nan),
)
LONE = Net(
    "lone",
    "Tmax",
    LONE_FEATURES,
    lambda Tmax, Tmax_count: np.where(Tmax_count > LONE_DAYS, np.nan, Tmax),
)
SUNSHINE = Net(
    "sunshine", "s", SUNSHINE_FEATURES, lambda Tmax, s: np.where(np.isnan(Tmax), s, np.nan)
)
NETS = {net.file: net for net in (MAIN, LONE, SUNSHINE)}


@functools.cache
def _terms_program(names: tuple[str, ...]) -> Program:
    code = builder()
    return code.finish(*map(code.term, names))


def _fed_by(given: Collection[str]) -> tuple[str, ...]:
    return (*_REQUIRED, *(k for k, roles in OPTIONAL.items() if any(x in given for x in roles)))


def terms_of(
    block: Block, empty: Callable[..., np.ndarray] = np.empty
) -> tuple[tuple[str, ...], np.ndarray]:
    """The terms that the block can feed, and their values as (term, step, location)."""
    names, steps = _fed_by(block.fields), block.steps.copy()
    if "s" not in names:  # then a day that is only a neighbour has no need of the Sun's path
        steps["first"][steps["bin"] < 0] = 0
    steps["bin"] = 0
    terms = evaluate(_terms_program(names), replace(block, steps=steps), np.float32, empty=empty)
    terms = np.moveaxis(terms, (-1, block.axis), (0, 1))
    return names, terms.reshape(len(names), len(steps), terms[0, 0].size)


def schedule_of(steps: np.ndarray) -> Schedule:
    """For the steps that have a date, a bin and a group."""
    wanted = (steps["bin"] >= 0) & (steps["group"] >= 0) & (steps["first"] > 0)
    return Schedule.of(steps["day"].astype(np.int64), np.flatnonzero(wanted), HALF_WINDOW)


@functools.cache
def weights_of(net: Net, version: str) -> dict[str, np.ndarray]:
    """The layers; and `errors` and `widening`, which `model.usual_error` explains."""
    with np.load(FOLDER / f"{net.file}_{version}.npz") as file:
        return dict(file)


@dataclass(frozen=True)
class FirstGuess:
    """The stage that gives K on the days of these nets, with the weights named `digest`."""

    digest: str
    name: str = "K0"
    nets: tuple[str, ...] = tuple(NETS)
    lags = tuple(range(-HALF_WINDOW - 1, HALF_WINDOW + 1))
    reads = ("tasmax", "tasmin", *(role for roles in OPTIONAL.values() for role in roles))

    def __call__(self, block: Block) -> np.ndarray:
        K = self._from_terms(*terms_of(block, scratch), schedule_of(block.steps))
        shape = block.shape[: block.axis] + block.shape[block.axis + 1 :]
        return np.moveaxis(K.reshape(len(K), *shape), 0, block.axis)

    def on_named(self, named: Mapping[str, np.ndarray], steps: np.ndarray) -> np.ndarray:
        terms = _terms_program(names := _fed_by(named)).on_named(named, steps)
        return self._from_terms(names, np.array(terms, np.float32), schedule_of(steps))

    def _from_terms(
        self, names: tuple[str, ...], terms: np.ndarray, schedule: Schedule
    ) -> np.ndarray:
        K, steps = np.full(terms.shape[1:], np.nan, np.float32), schedule.wanted[:, 0]
        for net in (NETS[name] for name in self.nets):
            if net.needs not in names:
                continue
            trained = net.trained(self.digest, names)
            if net is MAIN:
                trained.run(terms, schedule, K)
                continue
            # The companions run only at the locations that need them.
            open_steps = steps[np.isnan(K.min(axis=1, initial=0)[steps])]
            fed = np.isfinite(terms[names.index(net.needs), open_steps])
            if (places := np.flatnonzero((np.isnan(K[open_steps]) & fed).any(axis=0))).size:
                found = K.take(places, axis=1)
                trained.run(terms.take(places, axis=2), schedule, found)
                K[:, places] = np.fmax(K[:, places], found)
        return K
