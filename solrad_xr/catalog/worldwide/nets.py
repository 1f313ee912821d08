"""The shipped neural nets, and running them on a block as the first stage of a program."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solrad_xr.catalog.terms import builder
from solrad_xr.catalog.worldwide import layers
from solrad_xr.catalog.worldwide.features import FEATURES, HALF_WINDOW, OPTIONAL, Feature
from solrad_xr.catalog.worldwide.windows import Windows, fed_by, program_of
from solrad_xr.errors import SolradError, listing
from solrad_xr.kernels import loop
from solrad_xr.kernels.block import Block, as_slice
from solrad_xr.kernels.maths import NAN, isnan, known, where
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import evaluate, in_parts

FOLDER = Path(__file__).parent / "weights"
LAYERS = ("first", "second", "output")
LONE_DAYS = 4  # with temperatures in a window. Up to this many, the main net reads 4 to 14% high
_PART_CELLS = 64_000  # whose features are held at once, or fewer in a small block
_COST = 8  # a cell of the net takes at least as long as so many of a formula


class Net(NamedTuple):
    """A net is for the days on which `applies` is a number."""

    file: str
    needs: str  # a term
    applies: Feature


# The three share out the days between them.
MAIN = Net("worldwide", "Tmax", lambda Tmax, Tmax_count: where(Tmax_count > LONE_DAYS, Tmax, NAN))
LONE = Net("lone", "Tmax", lambda Tmax, Tmax_count: where(Tmax_count > LONE_DAYS, NAN, Tmax))
SUNSHINE = Net("sunshine", "s", lambda Tmax, s: where(isnan(Tmax), s, NAN))
NETS = {net.file: net for net in (MAIN, LONE, SUNSHINE)}


@functools.cache
def weights_of(net: Net, version: str) -> dict[str, np.ndarray]:
    """The LAYERS and the names of their `features`; for the rest, see `model.usual_error`."""
    with np.load(FOLDER / f"{net.file}_{version}.npz") as file:
        return dict(file)


class Trained(NamedTuple):
    features: Program
    layers: tuple[np.ndarray, ...]

    def clearness(self, rows: np.ndarray, fill: Callable[[int], None]) -> np.ndarray:
        """K as (step, site), from what `Windows.features` gives."""
        fill(0)
        as_stored = rows.swapaxes(1, 2) if loop.is_along_time(rows) else rows
        layers.forward(self.layers, as_stored.reshape(len(rows), -1))
        return rows[-1]


@functools.cache
def trained(net: Net, version: str, terms: tuple[str, ...]) -> Trained:
    """Without the features that are always 0 when there are only these terms."""
    weights = weights_of(net, version)
    if unknown := set(weights["features"].tolist()) - FEATURES.keys():
        raise SolradError(
            f"The weights {version!r} read features that this release lacks: "
            f"{listing(sorted(unknown))}. Upgrade solrad-xr."
        )
    fed = [FEATURES[name].needs in terms for name in weights["features"]]
    first, *others = (weights[name] for name in LAYERS)
    program = program_of(weights["features"][fed], net.applies)
    return Trained(program, layers.padded([first[:, [*fed, True]], *others]))


@dataclass(frozen=True)
class FirstGuess:
    """The stage that gives K, with the weights named `digest`."""

    digest: str
    name: str = "K0"
    lags = tuple(range(-HALF_WINDOW - 1, HALF_WINDOW + 1))
    reads = ("tasmax", "tasmin", *(role for roles in OPTIONAL.values() for role in roles))

    def __call__(self, block: Block) -> np.ndarray:
        terms = fed_by(block.fields)
        fed = (net for net in NETS.values() if net.needs in terms)
        nets = {net: trained(net, self.digest, terms) for net in fed}
        if block.fields.keys().isdisjoint(("tasmax", *OPTIONAL["s"])):
            return np.full(block.shape, NAN, np.float32)
        windows = Windows(block, [x.features for x in nets.values()])
        plan, wanted = windows.plan, windows.steps
        out = loop.empty(1, len(block.steps), plan.sites, np.float32, plan.along_time)
        out[:, np.delete(np.arange(len(block.steps)), wanted)] = np.nan

        rows = as_slice(wanted)

        def prepare(sites: int) -> Callable[[int], None]:
            days, read = windows.days(sites)
            main = MAIN in nets and windows.features(nets[MAIN].features, days)

            def fill(first: int) -> None:
                read(first)
                K = nets[MAIN].clearness(*main) if main else np.full((len(wanted), sites), NAN, "f")
                for net in (net for net in nets if net is not MAIN):
                    _add(K, net, nets[net], windows, days)
                out[0, rows, first : first + sites] = K

            return fill

        if cells := len(wanted) * plan.sites:
            part = np.clip(plan.sites * len(block.steps) // 16, _PART_CELLS // 4, _PART_CELLS)
            in_parts(prepare, plan.sites, part // len(block.steps), cells * _COST)
        return plan.placed(out)[0]


def _add(K: np.ndarray, net: Net, weights: Trained, windows: Windows, days: np.ndarray) -> None:
    """The lesser nets are seldom needed, so they run only on the steps and sites that lack K."""
    steps = np.flatnonzero(np.isnan(K).any(axis=1))
    lacking = np.isnan(K[steps]) & np.isfinite(windows.term(days, net.needs, steps))
    if lacking.any():
        steps, sites = steps[lacking.any(axis=1)], np.flatnonzero(lacking.any(axis=0))
        found = weights.clearness(*windows.features(weights.features, days[..., sites], steps))
        K[np.ix_(steps, sites)] = np.fmax(K[np.ix_(steps, sites)], found)


@dataclass(frozen=True)
class LoneDays:
    """The stage that gives 1 on the days of the LONE net, without running any."""

    name = digest = "is_lone"
    lags, reads = FirstGuess.lags, ("tasmax", "tasmin")

    def __call__(self, block: Block) -> np.ndarray:
        steps, code = block.steps.copy(), builder()
        steps["bin"], day = 0, steps["day"]
        program = code.finish(code.call(known, x=code.term("Tmax")))
        has = evaluate(program, replace(block, steps=steps), np.float32)[..., 0]
        has, (dates, firsts) = np.moveaxis(has, block.axis, 0), np.unique(day, return_index=True)
        start = np.searchsorted(dates, day - HALF_WINDOW)
        end = np.searchsorted(dates, day + HALF_WINDOW, "right")
        flat = has.reshape(len(has), math.prod(has.shape[1:]))
        gappy = np.flatnonzero(flat.min(0, initial=1) < flat.max(0, initial=0))
        before = np.pad(flat[np.ix_(firsts, gappy)], ((1, 0), (0, 0))).cumsum(axis=0)
        lone = flat * (end - start <= LONE_DAYS)[:, None]
        lone[:, gappy] = flat[:, gappy] * (before[end] - before[start] <= LONE_DAYS)
        return np.moveaxis(lone.reshape(has.shape), 0, block.axis)
