"""The shipped networks, and running one on a block as the first stage of a program."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from solrad_xr.catalog.terms import builder, term
from solrad_xr.kernels.block import Block, positions_of
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import evaluate

FOLDER = Path(__file__).parent / "weights"
HALF_WINDOW = 15
# The optional terms, the roles that give each, and the features of each, in the kernel's order.
OPTIONAL = {
    "P": (("pr",), 6),
    "RH": (("hurs", "tdps", "vp"), 5),
    "s": (("sunshine", "sunshine_fraction"), 4),
    "C": (("clt",), 4),
    "z": (("elevation",), 2),
}
OWNERS = np.repeat(["", *OPTIONAL], [17, *(count for _, count in OPTIONAL.values())])
_REQUIRED = ("Ra", "N", "Tmax", "Tlow")


@term
def Tlow(tasmin: float, dT: float) -> float:
    """Tmin, on the days that have both extremes."""
    return tasmin + 0 * dT


@functools.cache
def _terms_program(names: tuple[str, ...]) -> Program:
    code = builder()
    return code.finish(*map(code.term, names))


def _schedule(steps: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's `days` and `dated`. Of repeated dates, the first serves the others."""
    day = steps["day"].astype(np.int64)
    dates, first = np.unique(day, return_index=True)
    wanted = wanted[np.argsort(day[wanted], kind="stable")]
    days = [wanted, *(positions_of(day, day[wanted] + lag) for lag in (-1, 1))]
    days += [np.searchsorted(dates, day[wanted] + lag) for lag in (-HALF_WINDOW, HALF_WINDOW + 1)]
    return np.column_stack(days), np.column_stack([first, positions_of(day, dates - 1)])


@dataclass(frozen=True)
class Weights:
    """A trained network, and its mean absolute error in K at networks that it had not seen.

    The array `errors` is by mix of inputs and by sky, and `widening` scales it; see `Worldwide`.
    """

    digest: str
    arrays: Mapping[str, np.ndarray] = field(compare=False, repr=False)

    name = "K0"
    lags = tuple(range(-HALF_WINDOW - 1, HALF_WINDOW + 1))
    reads = ("tasmax", "tasmin", *(role for roles, _ in OPTIONAL.values() for role in roles))

    @classmethod
    def of(cls, **arrays: np.ndarray) -> Weights:
        content = b"".join(arrays[key].tobytes() for key in sorted(arrays))
        return cls(hashlib.sha256(content).hexdigest()[:16], arrays)

    def __call__(self, block: Block, features: bool = False) -> np.ndarray:
        """K for the steps that are in a bin and a group; or their features, along a last axis."""
        from solrad_xr.kernels import network

        fed = [name for name, (roles, _) in OPTIONAL.items() if block.fields.keys() & set(roles)]
        names, steps = (*_REQUIRED, *fed), block.steps.copy()
        wanted = (steps["bin"] >= 0) & (steps["group"] >= 0) & (steps["first"] > 0)
        steps["bin"] = 0
        terms = evaluate(_terms_program(names), replace(block, steps=steps), np.float32)
        terms = np.moveaxis(terms, (-1, block.axis), (0, 1))
        places, count = terms.shape[2:], terms[0, 0].size
        terms = terms.reshape(len(names), len(steps), count)
        if count < network.WIDTH:
            terms = np.pad(terms, [(0, 0), (0, 0), (0, network.WIDTH - count)])
        terms = np.ascontiguousarray(terms)
        at = {name: row.ctypes.data for name, row in zip(names, terms, strict=True)}
        addresses = [at.get(name, 0) for name in (*_REQUIRED, *OPTIONAL)]
        columns = np.append(np.isin(OWNERS, ["", *fed]), True)  # the last is the bias
        first = np.ascontiguousarray(self.arrays["first"][:, columns])
        out = np.empty((len(steps), first.shape[1] - 1 if features else 1, terms.shape[2]), "f4")
        out[(block.steps["bin"] >= 0) & ~wanted] = np.nan
        network.run(
            network.Weather._make([*addresses, 4 * terms.shape[2]]),
            *_schedule(steps, np.flatnonzero(wanted)),
            network.Layers(first, self.arrays["second"], self.arrays["output"]),
            out,
        )
        out = out[..., :count].reshape(*out.shape[:2], *places)
        out = np.moveaxis(out, (0, 1), (block.axis, -1))
        return out if features else out[..., 0]


@functools.cache
def shipped(name: str) -> Weights:
    with np.load(FOLDER / f"worldwide_{name}.npz") as file:
        return Weights.of(**file)
