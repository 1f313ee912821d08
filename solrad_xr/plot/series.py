"""Figures of records through time: a panel for each of a few locations, or one overview of many."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.errors import SolradError
from solrad_xr.inputs.labels import align
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.physics.flags import FLAGS
from solrad_xr.plot.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    UNITS,
    VERMILION,
    expect,
    new_figure,
    text,
)
from solrad_xr.quality.spells import spells

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 4
_MARKS = [(VERMILION, "x"), (BLUE, "v"), (PURPLE, "s"), (ORANGE, "^"), (GREEN, "D"), (SKY, "P")]
_SPELL_MARKS = [("black", "x"), (VERMILION, "+"), (PURPLE, "+")]
_MOST_SPELLS = 12


@dataclass(frozen=True)
class _Records:
    """Variables as (location, step), in order of date."""

    names: list[str]
    dates: np.ndarray
    values: dict[str, np.ndarray]

    @classmethod
    def of(cls, inputs: Inputs, result: xr.Dataset, **more: xr.Variable) -> _Records:
        result = align(result, inputs.ds, "The result").assign(more).compute()
        timeline, dates = inputs.timeline, inputs.timeline.dates
        order = np.flatnonzero(dates.known)[np.argsort(dates.seconds[dates.known])]
        sizes = {d: n for d, n in result["rsds"].sizes.items() if d != timeline.dim}
        if not order.size or 0 in sizes.values():
            raise SolradError("There is nothing to plot. Select some dates and locations.")
        labels: list[Any] = [result[dim].values for dim in sizes] or [
            [result["station"].item() if "station" in result.coords else ""]
        ]
        names = [text(", ".join(map(str, parts))) for parts in pd.MultiIndex.from_product(labels)]
        months = ((dates.year - 1970) * 12 + dates.month - 1).astype("M8[M]")
        shape = {**sizes, timeline.dim: len(dates.year)}
        values = {
            str(k): v.variable.set_dims(shape).values.reshape(len(names), -1)[:, order]
            for k, v in result.items()
        }
        return cls(names, (months.astype("M8[D]") + (dates.day - 1).astype("m8[D]"))[order], values)

    def overview(self, ax: Any, values: np.ndarray, label: str, **colours: Any) -> None:
        """Monthly means, with a row for each location."""
        from matplotlib.dates import date2num

        months = self.dates.astype("M8[M]")
        edges = np.arange(months[0], months[-1] + np.timedelta64(2, "M"))
        means = pd.DataFrame(values.T.astype(float)).groupby((months - edges[0]).astype(int)).mean()
        table = means.reindex(range(len(edges) - 1)).to_numpy().T
        extent = (*date2num(edges[[0, -1]].astype("M8[D]")), len(self.names) - 0.5, -0.5)
        image = ax.imshow(
            table,
            aspect="auto",
            extent=extent,
            interpolation="nearest" if len(table) < 200 else "hanning",
            **colours,
        )
        rows = range(0, len(self.names), len(self.names) // 16 + 1)
        ax.set_yticks(rows, [self.names[row] for row in rows], fontsize=8)
        ax.set_facecolor("#DDDDDD")
        ax.xaxis_date()
        ax.figure.colorbar(image, ax=ax, label=label, pad=0.01)


def _legend(figure: Figure, axes: Any) -> None:
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=5, frameon=False, markerscale=2
    )


def series(inputs: Inputs, filled: xr.Dataset) -> Figure:
    meanings = expect(filled, "fill", "rsds", "source")["source"].attrs["flag_meanings"].split()
    records = _Records.of(inputs, filled[["rsds", "source"]])
    rsds, source = records.values["rsds"], records.values["source"]
    if len(records.names) > _MOST_PANELS:
        figure, axes = new_figure(10, 7, 2, sharex=True)
        records.overview(axes[0], rsds, f"Radiation ({UNITS})", cmap="viridis")
        share = np.where(np.isnan(rsds), np.nan, 100.0 * (source > 1))
        records.overview(
            axes[1], share, "Filled (% of the month)", cmap="Oranges", vmin=0, vmax=100
        )
        return figure
    figure, axes = new_figure(10, 0.9 + 2.4 * len(records.names), len(records.names), sharex=True)
    estimated = [code for code in np.unique(source[np.isfinite(rsds)]) if code > 1]
    marks = {0: (GREY, "."), 1: ("black", ".")} | {
        code: _MARKS[k % 6] for k, code in enumerate(estimated)
    }
    size = 2.5 if len(records.dates) > 800 else 4
    for ax, name, values, codes in zip(axes, records.names, rsds, source, strict=True):
        if len(values) <= 800:
            ax.plot(records.dates, values, color=GREY, linewidth=0.5)
        for code, (colour, marker) in marks.items():
            if (days := codes == code).any():
                ax.plot(
                    records.dates[days],
                    values[days],
                    marker,
                    color=colour,
                    markersize=size,
                    label=meanings[code],
                )
        ax.set(ylabel=f"Radiation ({UNITS})", ylim=(0, None))
        ax.set_title(name, loc="left")
    _legend(figure, axes)
    return figure


def _with_spells(figure: Figure, inputs: Inputs, checked: xr.Dataset) -> Figure:
    """List the faulty spells above the panels. Older results have none."""
    found = (
        spells(align(checked, inputs.ds, "The result"), inputs.timeline)
        if "spell" in checked
        else []
    )
    lines = [text(f"{name}, {words}".lstrip(", ")) for name, words in found[:_MOST_SPELLS]]
    lines += [f"and {len(found) - len(lines)} more spells"] * (len(found) > len(lines))
    if lines:
        figure.set_figheight(figure.get_figheight() + 0.17 * len(lines))
        figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=9)
    return figure


def quality(inputs: Inputs, checked: xr.Dataset) -> Figure:
    inputs.require((("rsds",),), "This plot")
    checked = expect(checked, "qc", "rsds", "flag", "factor", "clear_sky").compute()
    records = _Records.of(inputs, checked, raw=inputs.fields(["rsds"])["rsds"].converted())
    flag, factor, limit, raw = (
        records.values[name] for name in ("flag", "factor", "clear_sky", "raw")
    )
    count = len(records.names)
    if count > _MOST_PANELS:
        figure, axes = new_figure(10, 7, 2, sharex=True)
        absent = np.where(np.isnan(raw), np.nan, 1)
        records.overview(
            axes[0],
            100 * (flag > 0) * absent,
            "Flagged (% of the month)",
            cmap="Oranges",
            vmin=0,
            vmax=25,
        )
        records.overview(
            axes[1], factor * absent, "Sensor factor", cmap="PuOr_r", vmin=0.7, vmax=1.3
        )
        return _with_spells(figure, inputs, checked)
    figure, axes = new_figure(
        10, 0.9 + 3.2 * count, 2 * count, sharex=True, height_ratios=[3, 1] * count
    )
    for k, (ax, below) in enumerate(axes.reshape(-1, 2)):
        top = 1.25 * np.nan_to_num(limit[k]).max(initial=1)
        values = np.where(flag[k] == 0, records.values["rsds"][k], raw[k] * factor[k])
        values = np.clip(values, 0, top)  # wild values sit on the frame
        ax.plot(
            records.dates,
            np.where(flag[k] == 0, values, np.nan),
            ".",
            color=GREY,
            markersize=2,
            label="good",
        )
        ax.plot(records.dates, limit[k], color="black", linewidth=0.8, label="clear sky")
        for bit, (meaning, (colour, marker)) in enumerate(
            zip(FLAGS, _MARKS + _SPELL_MARKS, strict=True)
        ):
            if (days := flag[k].astype(int) >> bit & 1 > 0).any():
                ax.plot(
                    records.dates[days],
                    values[days],
                    marker,
                    color=colour,
                    markersize=4,
                    clip_on=False,
                    label=meaning.replace("_", " "),
                )
        ax.set(ylabel=f"Corrected ({UNITS})", ylim=(0, top))
        ax.set_title(records.names[k], loc="left")
        below.axhline(1, color=GREY, linewidth=0.5)
        below.plot(records.dates, factor[k], color=BLUE)
        below.set(
            ylabel="Factor",
            ylim=(min(0.85, factor[k].min() - 0.05), max(1.15, factor[k].max() + 0.05)),
        )
    _legend(figure, axes)
    return _with_spells(figure, inputs, checked)
