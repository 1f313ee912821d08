"""Figures of how good models are."""

from __future__ import annotations

import calendar
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.catalog.sets import SETS
from solrad_xr.catalog.terms import SUNSHINE
from solrad_xr.engine.sample import LATITUDE, RADIATION, gather
from solrad_xr.errors import SolradError
from solrad_xr.fits.table import with_numbers
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.plot.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    SKY,
    UNITS,
    VERMILION,
    expect,
    new_figure,
    text,
)
from solrad_xr.radiation.astronomy import terms_of
from solrad_xr.scoring.scores import as_estimate, evaluate, pooled_over


def _cloud(ax: Any, x: np.ndarray, y: np.ndarray, right: float, top: float) -> None:
    """The points, or their density, and the regression line of y on x."""
    if len(x) > 3000:
        shape: dict[str, Any] = {"gridsize": 70, "extent": (0, right, 0, top), "linewidths": 0.1}
        cells = ax.hexbin(x, y, bins="log", mincnt=1, cmap="viridis", **shape)
        ax.figure.colorbar(cells, ax=ax, label="Count", shrink=0.8)
    else:
        ax.scatter(x, y, s=10, color=BLUE, alpha=0.5, linewidths=0)
    if np.ptp(x) > 0 and np.ptp(y) > 0:
        (b, a), r2 = np.polyfit(x, y, 1), np.corrcoef(x, y)[0, 1] ** 2
        said = f"{with_numbers('y = a + b·x', {'a': round(a, 3), 'b': round(b, 3)})}, R² = {r2:.3f}"
        ax.plot([0, right], [a, a + b * right], "--", color="black", linewidth=1.2, label=said)
    ax.set(xlim=(0, right), ylim=(0, top))
    if ax.lines:
        ax.legend(loc="lower right", frameon=False)


def _paired(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not (both := np.isfinite(x + y) & (x >= 0)).any():
        raise SolradError("No step has both of the values to draw. Select a period that has.")
    return x[both], y[both]


def scatter(inputs: Inputs, given: Any, on: str = "radiation") -> Any:
    estimated = as_estimate(inputs, given).compute()
    sample = gather(inputs, "A scatter plot", [RADIATION]).adding(estimate=estimated.variable)
    scores = evaluate(inputs, estimated, on=on, pool=sample.locations).compute()
    values = [sample.fields[name].converted() for name in ("rsds", "estimate")]
    if on == "clearness":
        [Ra] = terms_of(gather(inputs, "A scatter plot", [RADIATION, LATITUDE]), "Ra")
        values = [x / Ra.where(Ra > 0) for x in values]
    x, y = _paired(*(v.set_dims(sample.sizes).values.ravel() for v in values))
    top = 1.0 if on == "clearness" else 1.05 * max(np.quantile(x, 0.9999), y.max(), 1)
    figure, (ax,) = new_figure(6.2, 5.4)
    ax.plot([0, top], [0, top], color=VERMILION, linewidth=1.2, label="1:1", zorder=3)
    _cloud(ax, x, y, top, top)
    summary = "n = {count:,}\nRMSE = {rmse:.3g}\nMBE = {mbe:+.2g}\nR = {r:.3f}\nNSE = {nse:.3f}"
    summary = summary.format(**{str(k): v.item() for k, v in scores.items()})
    ax.text(0.03, 0.97, summary, transform=ax.transAxes, va="top")
    unit = "clearness K" if on == "clearness" else f"({UNITS})"
    ax.set(aspect="equal", xlabel=f"Observed {unit}", ylabel=f"Estimated {unit}")
    ax.set_title(text(_title(estimated.attrs)), loc="left")
    return figure


def sunshine(inputs: Inputs) -> Any:
    sample = gather(inputs, "This plot", [RADIATION, SUNSHINE, LATITUDE])
    n, s, Rs, Ra = (x.values.ravel() for x in terms_of(sample, "n", "s", "Rs", "Ra"))
    figure, axes = new_figure(6.2, 8, 2)
    panels = (
        (n, Rs, "Sunshine (h)", f"Measured radiation ({UNITS})"),
        (s, Rs / np.where(Ra > 0, Ra, np.nan), "Relative sunshine s = n/N", "Clearness K = Rs/Ra"),
    )
    for ax, (*values, across, up) in zip(axes, panels, strict=True):
        x, y = _paired(*values)
        _cloud(ax, x, y, 1.03 * max(x.max(), 1), 1.05 * y.max())
        ax.set(xlabel=across, ylabel=up)
    return figure


def monthly(inputs: Inputs, given: Sequence[Any]) -> Any:
    """On the steps that all the curves have, pooled over years and locations."""
    estimates = [as_estimate(inputs, x).compute() for x in given]
    sample = gather(inputs, "This plot", [RADIATION])
    curves = [sample.fields["rsds"].converted(), *(x.variable for x in estimates)]
    months = xr.Variable(sample.timeline.dim, sample.timeline.dates.month)
    table = pd.DataFrame(
        np.transpose([x.set_dims(sample.sizes).values.ravel() for x in (months, *curves)])
    )
    if (means := table.dropna().groupby(0).mean().reindex(range(1, 13))).isna().all(axis=None):
        raise SolradError("No step has both a measurement and every estimate. Select one that has.")
    figure, (ax,) = new_figure(7, 4)
    ax.plot(means[1], "o-", color="black", label="Measured")
    colours = itertools.cycle((VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY))
    for k, (estimate, colour) in enumerate(zip(estimates, colours, strict=False), 2):
        ax.plot(means[k], ".--", color=colour, label=text(_title(estimate.attrs)))
    ax.set_xticks(range(1, 13), calendar.month_abbr[1:])
    ax.set(ylabel=f"Mean radiation ({UNITS})", ylim=(0, None))
    ax.legend(frameon=False)
    return figure


def labelled_apart(scores: xr.Dataset) -> xr.Dataset:
    """With names that tell a fitted model from its published namesake."""
    pairs = zip(scores["model"].values, scores["calibrated"].values, strict=True)
    return scores.assign_coords(model=[f"{name}{' (fitted)' * int(own)}" for name, own in pairs])


def _title(attrs: Mapping[Any, Any]) -> str:
    name, used = attrs.get("model", "Estimate"), str(attrs.get("coefficients", "none")).split()[0]
    if used == "fit":
        return f"{name} (fitted)"
    return f"{name}:{used}" if used in SETS and used != name else name


def pooled_scores(scores: xr.Dataset) -> xr.Dataset:
    """Each model's scores over all days, best first, and its `cases` (locations and groups).

    Models that some locations lack are not favoured by easier ones: each is ranked by its
    squared error relative to that of the models which every location has.
    """
    scores = scores.compute()
    others = [dim for dim in scores["rmse"].dims if dim != "model"]
    cases = scores["rmse"].notnull().astype(int).sum(others)
    squares = scores["msd"] * scores["count"]
    yardstick = squares.where(cases == cases.max()).mean("model").where(squares.notnull())
    relative = squares.sum(others) / yardstick.sum(others).where(cases > 0)
    means = pooled_over(scores, others).assign(
        cases=cases, wins=(scores["rank"] == 1).astype(int).sum(others)
    )
    return means.sortby(relative).isel(model=slice(int((cases > 0).sum())))


def ranking(scores: xr.Dataset) -> Any:
    scores = expect(scores, "compare", "rank", "rmse", "sb", "sdsd", "lcs")
    means = pooled_scores(labelled_apart(scores))
    count = means.sizes["model"]
    if not count:
        raise SolradError("No model has scores. Check that the test period has measured radiation.")
    figure, (ax,) = new_figure(8, 1.5 + 0.24 * count)
    left, rows, most = np.zeros(count), np.arange(count), int(means["cases"].max())
    for name, colour, meaning in (
        ("lcs", BLUE, "scatter"),
        ("sdsd", SKY, "spread"),
        ("sb", ORANGE, "bias"),
    ):
        ax.barh(
            rows,
            means[name],
            left=left,
            color=colour,
            height=0.75,
            label=f"{name.upper()} ({meaning})",
        )
        left = left + means[name].values
    for row, end, rmse, cases in zip(
        rows, left, means["rmse"].values, means["cases"].values, strict=True
    ):
        partial = f"  ({cases} of {most})" if cases < most else ""
        ax.annotate(
            f"{rmse:.3g}{partial}",
            (end, row),
            (4, 0),
            textcoords="offset points",
            va="center",
            fontsize=8,
        )
    aliases = means["alias"].values if "alias" in means.coords else [""] * count
    names = [f"{x}  {name}".strip() for x, name in zip(aliases, means["model"].values, strict=True)]
    unit = f"({UNITS})²" if scores.attrs.get("on") != "clearness" else "of K"
    ax.set_yticks(rows, list(map(text, names)), fontsize=9)
    ax.set(
        ylim=(count - 0.4, -0.6),
        xlim=(0, 1.2 * left.max()),
        xlabel=f"Mean squared deviation {unit}; labels give the RMSE",
    )
    ax.set_title("Models, best first" + (", over all days" if most > 1 else ""), loc="left")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
