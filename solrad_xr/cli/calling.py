"""The accessor as the commands call it: on inputs that they have recognised already."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr

from solrad_xr.accessor import SolradAccessor
from solrad_xr.inputs.recognise import Inputs


class Recognised(SolradAccessor):
    """`stations` are those of a blend. `network` holds the fits that a tile of `fill` draws on."""

    def __init__(
        self, inputs: Inputs, stations: Inputs | None = None, network: xr.Dataset | None = None
    ) -> None:
        super().__init__(inputs.ds)
        self._found, self._stations, self._network = inputs, stations, network

    def _inputs(self, given: Mapping[str, Any]) -> Inputs:
        return self._found.but(**given) if given else self._found

    def _sides(self, stations: object, given: Mapping[str, Any]) -> tuple[Inputs, Inputs | None]:
        return self._inputs(given), self._stations


def call(inputs: Inputs, /, **options: Any) -> Any:
    """The accessor's method with the `name` in the options. A cluster gets it with each tile."""
    accessor = Recognised(inputs, network=options.pop("network", None))
    return getattr(accessor, options.pop("name"))(**options)
