"""The light on one tile of terrain, for some days or hours."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solrad_xr.catalog.terms import builder
from solrad_xr.kernels import jit
from solrad_xr.kernels.block import Block
from solrad_xr.kernels.program import Program
from solrad_xr.kernels.running import evaluate
from solrad_xr.kernels.threads import in_turns
from solrad_xr.physics.geometry import Geometry
from solrad_xr.physics.sun import equation_of_time
from solrad_xr.radiation import diffuse, hourly, shade, sky
from solrad_xr.radiation.components import common_rows
from solrad_xr.terrain import views
from solrad_xr.terrain.patches import Patches

DAYS, SUNSHINE, HOURS = ("tilted",), ("possible_sunshine",), (*hourly.RESULTS, "tilted")
_CELLS, _PATCHES = 200_000, 8_000  # times the steps, in one batch
_WATTS = 1e6 / 86400  # in a MJ m-2 d-1
Arrays = Mapping[str, np.ndarray]


@functools.cache
def _program(name: str | None = None) -> Program:
    code = builder()
    return code.finish(*([code.term(name)] if name else common_rows(code)))


def _carried(values: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(step, patch), from those of a patch's nodes that have a value."""
    picked = values[:, nodes]
    if nodes.shape[1] == 1:
        return picked[..., 0]
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(picked * weights, -1) / (np.isfinite(picked) * weights).sum(-1))


@dataclass(frozen=True)
class Light:
    """Gives the `results` on the days `steps`, or in some of their `hours`."""

    results: tuple[str, ...]
    geometry: Geometry
    steps: np.ndarray
    hours: np.ndarray | None
    dtype: Any
    small: bool

    @property
    def length(self) -> int:
        return len(self.steps if self.hours is None else self.hours)

    def _block(self, patches: Patches, at: slice, weather: Arrays) -> Block:
        """The patches' own weather, as (day, patch)."""
        lat, lon = (x.reshape(1, -1)[:, at] for x in (patches.lat, patches.lon))
        nodes, weights = (x.reshape(-1, x.shape[-1])[at] for x in (patches.nodes, patches.weights))
        fields = {"lat": (lat, 1.0, 0.0), "lon": (180 - (180 - lon) % 360, np.pi / 180, 0.0)}
        block = Block((len(self.steps), lat.size), 0, fields, self.steps, self.geometry)
        values = {
            name: _carried(x.reshape(len(x), -1), nodes, weights) for name, x in weather.items()
        }
        if patches.carried:
            values["rsds"] = values["rsds"] * evaluate(_program("Ra"), block, np.float64)[..., 0]
        return replace(block, fields=fields | {k: (x, 1.0, 0.0) for k, x in values.items()})

    def _sky(self, block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ways and parts of `shade`; and for hours, those of open ground."""
        stretches = shade.DAY_STRETCHES if self.hours is None else shade.HOUR_STRETCHES
        ways = np.zeros((block.shape[1], self.length, stretches + 1, shade.COLUMNS), np.float32)
        parts = np.zeros((*ways.shape[:2], 4))
        if self.hours is None:
            rows = np.ascontiguousarray(evaluate(_program(), block, np.float64).transpose(1, 2, 0))
            shade.days(rows, sky.Shape(*diffuse.SHAPE), ways, parts)
            return ways, parts, rows
        found = hourly.of_block(block, hourly.program(), self.hours, diffuse.SHAPE, np.float64)
        day = abs(self.steps["day"] - self.hours[:, None] // 24).argmin(axis=1)
        J, sun = self.steps["first"][day] * 365 / self.geometry.year_length, self.geometry.sun
        lat, lon = np.radians(block.fields["lat"][0][0]), np.radians(block.fields["lon"][0][0])
        angles = lon[:, None] + (self.hours % 24 - 12) * sky.HOUR + equation_of_time(J)
        above = np.array([sun.declination(J), sun.irradiance(J) * _WATTS])
        shade.hours(np.ascontiguousarray(found.transpose(1, 2, 0)), lat, above, angles, ways, parts)
        return ways, parts, found

    def _of_patches(self, block: Block, ground: Arrays) -> list[np.ndarray]:
        """Each result as (step, patch, cell). The ground's fields end in (patch, cell) too."""
        ways, parts, open_ground = self._sky(block)
        horizon, albedo = np.maximum(ground["horizon"], 0), ground["albedo"]
        slope, aspect = np.radians(
            [ground["slope"], np.where(ground["slope"] == 0, 0, ground["aspect"])]
        )
        up, aside = np.cos(slope), np.sin(slope)
        normal = np.stack([aside * np.sin(aspect), aside * np.cos(aspect), up], 1)
        if self.results == SUNSHINE:
            horizon = np.maximum(
                horizon, np.degrees(views.own_horizon(len(horizon), slope, aspect))
            )
        gain, lost = np.zeros((2, self.length, *up.shape), np.float32)
        shade.shine(
            ways,
            np.ascontiguousarray(horizon.swapaxes(0, 1)),
            normal,
            gain,
            lost,
        )
        unknown = 0 * (horizon.sum(axis=0) + normal.sum(axis=1))
        if self.results == SUNSHINE:
            return [
                (shade.DAY_STRETCHES * ways[:, :, 0, shade.WEIGHT].T[..., None] - lost)
                .round(3)
                .clip(0)
                + unknown
            ]
        total, sun, even, band = parts.T.astype(self.dtype)[..., None]
        view = ground.get("sky_view")
        view = views.sky_view(np.radians(horizon), slope, aspect) if view is None else view
        # The hidden part of the sky reflects as the ground does.
        exchanged = even - albedo * total
        gain += exchanged * (view - 1 + unknown) + band * (
            aside * view / np.maximum((1 + up) / 2, 1e-6)
        )
        tilted = np.maximum(total + gain, 0)
        if self.hours is None:
            return [tilted]
        _, scattered, facing = np.moveaxis(open_ground.astype(self.dtype), -1, 0)[..., None]
        level_view, lost = (np.cos(np.radians(horizon)) ** 2).mean(axis=0), np.minimum(lost, 1)
        level = np.maximum(total - sun * lost + exchanged * (level_view - 1), 0)
        direct = np.minimum((total - scattered) * (1 - lost), level)
        return [level, level - direct, facing * (1 - lost) + 0 * level_view, tilted]

    def __call__(self, patches: Patches, weather: Arrays, ground: Arrays) -> np.ndarray:
        """(result, step, …the tile's axes). A horizon and an albedo have one more axis first."""
        shape = ground["slope"].shape
        cells, ground = (
            patches.cells(shape),
            {k: x.reshape(*x.shape[: x.ndim - len(shape)], -1) for k, x in ground.items()},
        )
        out = np.empty((len(self.results), self.length, math.prod(shape)), self.dtype)
        many = max(min(_CELLS // cells.shape[1], _PATCHES) // max(self.length, 1), 1)

        def batch(first: int) -> None:
            at = slice(first, first + many)
            own = {k: x[..., cells[at]].astype(np.float32, copy=False) for k, x in ground.items()}
            with jit.interpreted(self.small):
                found = self._of_patches(self._block(patches, at, weather), own)
            for result, values in zip(out, found, strict=True):
                result[:, cells[at]] = values

        in_turns(batch, range(0, len(cells), many), 10 * out.size)
        return out.reshape(*out.shape[:2], *shape)
