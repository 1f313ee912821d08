"""What all figures share."""

from __future__ import annotations

from typing import Any

import xarray as xr

from solrad_xr.errors import SolradError, optional_import

# Okabe and Ito's palette, which holds under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, GREY = "#56B4E9", "#CC79A7", "#9A9A9A"
UNITS = "MJ m⁻² d⁻¹"


def new_figure(width: float, height: float, rows: int = 1, **layout: Any) -> tuple[Any, Any]:
    """A figure and a column of axes."""
    pyplot = optional_import("matplotlib.pyplot", "plot", "Plotting")
    figure, axes = pyplot.subplots(
        rows, figsize=(width, height), layout="constrained", squeeze=False, **layout
    )
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes[:, 0]


def text(label: object) -> str:
    """Users' words, which matplotlib must not read as mathematics."""
    return str(label).replace("$", r"\$")


def expect(result: object, call: str, *names: str) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result):
        raise SolradError(f"This plot takes the result of ds.solrad.{call}(), or no argument.")
    return result
