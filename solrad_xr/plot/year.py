"""The months of the mean year, each with its bounds."""

from __future__ import annotations

import calendar
from typing import TYPE_CHECKING

from solrad_xr.errors import SolradError
from solrad_xr.inputs.labels import place_labels
from solrad_xr.plot.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    expect,
    new_figure,
    text,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)


def year(normals: object) -> Figure:
    result = expect(normals, "normals", "rsds", "lower", "upper", "p90")
    if "month" not in result.coords:
        raise SolradError("This plot takes twelve months. Give it ds.solrad.normals('month').")
    result = result.swap_dims({result["month"].dims[0]: "month"})
    band, others = result[["rsds", "lower", "upper"]], set(result.rsds.dims) - {"month"}
    names = [", ".join(x) for x in zip(*place_labels(band.rsds[{"month": 0}], None), strict=False)]
    if len(others) > 1 or band.rsds.size > 12 * len(_COLOURS):
        names, band = [f"Mean of {band.rsds.size // 12:,} locations"], band.mean(others)
    figure, [ax] = new_figure(7, 4)
    rows = (x.transpose(..., "month").values.reshape(-1, 12) for x in band.compute().values())
    for name, colour, mean, lower, upper in zip(names or [""], _COLOURS, *rows, strict=False):
        ax.fill_between(band["month"], lower, upper, color=colour, alpha=0.2, linewidth=0)
        ax.plot(band["month"], mean, "o-", color=colour, markersize=3, label=text(name))
    ax.set_xticks(range(1, 13), calendar.month_abbr[1:])
    ax.set_ylim(bottom=0)
    ax.set_ylabel(f"Global radiation ({text(result.rsds.units)})")
    ax.set_title(f"The mean year of {result.period}, with {result.coverage:.0%} bounds")
    if any(names):
        ax.legend(frameon=False, fontsize="small")
    return figure
