"""Figures of how good models are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from solrad_xr.catalog.sets import SETS
from solrad_xr.engine.sample import RADIATION, gather
from solrad_xr.errors import SolradError
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.plot.style import BLUE, ORANGE, SKY, UNITS, VERMILION, expect, new_figure, text
from solrad_xr.scoring.scores import as_estimate, evaluate, pooled_over


def scatter(inputs: Inputs, given: Any) -> Any:
    estimated = as_estimate(inputs, given).compute()
    sample = gather(inputs, "A scatter plot", [RADIATION]).adding(estimate=estimated.variable)
    scores = evaluate(inputs, estimated, pool=sample.locations).compute()
    x, y = (
        sample.fields[name].converted().set_dims(sample.sizes).values.ravel()
        for name in ("rsds", "estimate")
    )
    paired = np.isfinite(x + y) & (x >= 0)
    if not paired.any():
        raise SolradError(
            "No step has both a measurement and an estimate. Select a period that has."
        )
    x, y = x[paired], y[paired]
    top = 1.05 * max(np.quantile(x, 0.9999), y.max(), 1)

    figure, (ax,) = new_figure(6.2, 5.4)
    if len(x) > 3000:
        cells = ax.hexbin(
            x,
            y,
            gridsize=70,
            extent=(0, top, 0, top),
            bins="log",
            mincnt=1,
            cmap="viridis",
            linewidths=0.1,
        )
        figure.colorbar(cells, ax=ax, label="Count", shrink=0.8)
    else:
        ax.scatter(x, y, s=10, color=BLUE, alpha=0.5, linewidths=0)
    ax.plot([0, top], [0, top], color=VERMILION, linewidth=1.2, label="1:1")
    summary = "n = {count:,}\nRMSE = {rmse:.2f}\nMBE = {mbe:+.2f}\nNSE = {nse:.3f}"
    ax.text(
        0.03,
        0.97,
        summary.format(**{str(k): v.item() for k, v in scores.items()}),
        transform=ax.transAxes,
        va="top",
    )
    ax.set(
        xlim=(0, top),
        ylim=(0, top),
        aspect="equal",
        xlabel=f"Observed ({UNITS})",
        ylabel=f"Estimated ({UNITS})",
    )
    ax.set_title(text(_title(estimated.attrs)), loc="left")
    ax.legend(loc="lower right", frameon=False)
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
    cases = scores["rmse"].notnull().sum(others)
    squares = scores["msd"] * scores["count"]
    yardstick = squares.where(cases == cases.max()).mean("model").where(squares.notnull())
    relative = squares.sum(others) / yardstick.sum(others).where(cases > 0)
    means = pooled_over(scores, others).assign(cases=cases, wins=(scores["rank"] == 1).sum(others))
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
    unit = f"({UNITS})²" if scores.attrs.get("on") != "clearness" else "of K"
    ax.set_yticks(rows, list(map(text, means["model"].values)), fontsize=9)
    ax.set(
        ylim=(count - 0.4, -0.6),
        xlim=(0, 1.2 * left.max()),
        xlabel=f"Mean squared deviation {unit}; labels give the RMSE",
    )
    ax.set_title("Models, best first" + (", over all days" if most > 1 else ""), loc="left")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
