"""The accessor as the commands call it: on inputs that they have recognised already."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr

from solrad_xr.accessor import SolradAccessor
from solrad_xr.inputs.recognise import Inputs


class Recognised(SolradAccessor):
    """`network` holds the fits that a tile of `fill` draws on."""

    def __init__(self, inputs: Inputs, network: xr.Dataset | None = None) -> None:
        super().__init__(inputs.ds)
        self._found, self._network = inputs, network

    def _inputs(self, given: Mapping[str, Any]) -> Inputs:
        return self._found.but(**given) if given else self._found


def call(inputs: Inputs, /, **options: Any) -> Any:
    """The accessor's method with the `name` in the options. A cluster gets it with each tile."""
    accessor = Recognised(inputs, network=options.pop("network", None))
    return getattr(accessor, options.pop("name"))(**options)
