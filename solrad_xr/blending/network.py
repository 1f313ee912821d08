"""The stations that a blend draws on: where they are, and what they read on each date."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.blending.kriging import KM_PER_METRE
from solrad_xr.blending.reports import Readings
from solrad_xr.catalog import find_model
from solrad_xr.catalog.model import Model
from solrad_xr.catalog.sets import SETS
from solrad_xr.catalog.sunshine import angstrom
from solrad_xr.catalog.terms import SUNSHINE
from solrad_xr.catalog.worldwide.model import Worldwide
from solrad_xr.engine.sample import LATITUDE, LONGITUDE, Sample, gather, roles_read
from solrad_xr.errors import SolradError, listing
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.kernels.maths import NAN, given, where
from solrad_xr.kernels.program import Builder, Expr
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.astronomy import terms_of
from solrad_xr.spatial.distance import in_space, places

STATION = "_station"
LOW_SUN = 1.0  # Ra in MJ m-2 d-1, below which K says nothing of the sky
SUNSHINE_ROLES = tuple(role for (role,) in SUNSHINE)


def points_of(sites: np.ndarray, heights: np.ndarray | None) -> np.ndarray:
    """In km. A place with no elevation gets the middle of `heights`; with None, all is flat."""
    points = in_space(sites.reshape(-1, 3).astype(np.float32), KM_PER_METRE)
    if heights is None or not np.isfinite(heights).any():
        points[:, 3] = 0
    else:
        points[np.isnan(points[:, 3]), 3] = KM_PER_METRE * np.nanmedian(heights)
    return points


def read_now(*variables: xr.Variable) -> list[xr.Variable]:
    """Stations are small, and are read at once: on the cluster if there is one, else here."""
    if not any(variable.chunks for variable in variables):
        return list(variables)
    import dask.threaded

    distributed, options = sys.modules.get("distributed"), {"scheduler": dask.threaded.get}
    with contextlib.suppress(ValueError):  # raised if there is no client
        options = {"scheduler": distributed.get_client()} if distributed else options
    return list(dask.compute(*variables, **options))  # type: ignore[arg-type]


def check_not_empty(sample: Sample, side: str) -> None:
    if empty := [dim for dim, size in sample.sizes.items() if not size]:
        raise SolradError(f"There is nothing along {listing(empty)} in the {side}. Select more.")


@dataclass(frozen=True)
class Network:
    """Its arrays are (day, station), in order of date."""

    sample: Sample  # all that the stations have

    @classmethod
    def of(cls, inputs: Inputs, sun: Sun, purpose: str) -> Network:
        inputs = inputs.expecting_faults()
        inputs.require((("rsds",), *SUNSHINE), purpose)
        roles = ["rsds", *roles_read(find_model("worldwide"))]
        network = cls(gather(inputs, purpose, [LATITUDE, LONGITUDE], roles, sun))
        check_not_empty(network.sample, "stations")
        if len(np.unique(network.days)) < len(network.days):
            raise SolradError(
                "The stations' dates repeat. Drop the repeats, or give the stations a dimension."
            )
        return network

    @property
    def order(self) -> np.ndarray:
        return self.sample.timeline.order

    @property
    def days(self) -> np.ndarray:
        return self.sample.timeline.steps["day"][self.order]

    @functools.cached_property
    def sites(self) -> np.ndarray:
        sizes = {dim: self.sample.sizes[dim] for dim in self.sample.locations}
        return places(self.sample.inputs, sizes, "A blend").values.reshape(-1, 3)

    def table(self, variable: xr.Variable) -> Any:
        """Values on the stations' dimensions as (day, station), lazy if they are."""
        time, sizes = self.sample.timeline.dim, self.sample.sizes
        full = variable.set_dims({dim: sizes[dim] for dim in (time, *self.sample.locations)})
        data = full.data.reshape(sizes[time], -1)
        return data if np.array_equal(self.order, np.arange(len(data))) else data[self.order]

    def placed(self, table: np.ndarray) -> xr.Variable:
        """The inverse of `table`."""
        time, sizes = self.sample.timeline.dim, self.sample.sizes
        if not np.array_equal(self.order, np.arange(sizes[time])):
            sorted_, table = table, np.full((sizes[time], table.shape[1]), np.nan, table.dtype)
            table[self.order] = sorted_
        dims = (time, *self.sample.locations)
        return xr.Variable(dims, table.reshape([sizes[dim] for dim in dims]))

    def clearness(self, radiation: xr.Variable) -> xr.Variable:
        sample = self.sample.with_only(["lat"]).adding(estimate=radiation)
        return terms_of(
            sample, lambda code: code.call(over_ra, value=code.term("estimate")), dtype=np.float32
        )[0]

    def readings(
        self, roles: Collection[str] | None = None, model: Model | None = None
    ) -> Readings:
        """The plain guess is `worldwide` from those of these roles that the stations have.

        It has the weights of the target's `model`, if that is `worldwide` too.
        """
        sample = self.sample
        net = model if isinstance(model, Worldwide) else find_model("worldwide")
        assert isinstance(net, Worldwide)
        weather = {*sample.fields} if roles is None else {*roles, "lat", "elevation"}
        plain = sample.with_only(weather - {*SUNSHINE_ROLES, "rsds", "lon"})

        def estimate(code: Builder) -> Expr:
            return code.call(lit, K=net.base(code))

        def from_sunshine(code: Builder) -> Expr:
            a, b = SETS["fao56"].values["angstrom"]
            monthly = code.call(angstrom, a=a, b=b)
            K = estimate(code) if sample.timeline.step == "daily" else code.call(lit, K=monthly)
            return code.call(given, x=code.term("s"), value=K)

        wanted = {
            "measured": (
                "rsds" in sample.fields,
                sample,
                lambda code: code.call(over_ra, value=code.term("rsds")),
            ),
            "sunny": (sample.fields.keys() & set(SUNSHINE_ROLES), sample, from_sunshine),
            "plain": ({"tasmax", "tasmin"} <= plain.fields.keys(), plain, estimate),
        }
        nothing = xr.Variable((), np.float32(np.nan))
        found = [
            terms_of(inputs, write, dtype=np.float32)[0] if there else nothing
            for there, inputs, write in wanted.values()
        ]
        return Readings._make(map(self.table, read_now(*found)))


def lit(K: float, Ra: float) -> float:
    return where(Ra > LOW_SUN, K, NAN)


def over_ra(value: float, Ra: float) -> float:
    return lit(value / Ra, Ra)
