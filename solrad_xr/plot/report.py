"""A comparison as one self-contained HTML page."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from solrad_xr.catalog.model import REGISTRY, Equation
from solrad_xr.fits.table import coefficient_table
from solrad_xr.plot.skill import labelled_apart, pooled_scores, ranking
from solrad_xr.plot.style import UNITS

_MOST_ROWS = 2000
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
img { max-width: 100%; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: left; border-bottom: 1px solid #ddd; }
.answer { font-size: 1.5rem; padding: .6rem 1rem; background: #eef5fb; }
thead th { border-bottom: 2px solid #888; }
"""


def _image(figure: Any, description: str) -> str:
    from matplotlib import pyplot

    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    pyplot.close(figure)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'


def _table(frame: pd.DataFrame) -> str:
    frame = (
        frame.astype(object).where(frame.notna(), np.nan).drop(columns="p_value", errors="ignore")
    )
    table = frame.head(_MOST_ROWS).to_html(
        index=False, border=0, justify="left", float_format="{:.3f}".format, na_rep="–"
    )
    cut = f"<p>The first {_MOST_ROWS} of {len(frame)} rows.</p>" if len(frame) > _MOST_ROWS else ""
    return f"<div>{table}</div>{cut}"


def overall(scores: xr.Dataset) -> pd.DataFrame:
    pooled = pooled_scores(labelled_apart(scores))
    several = ["cases", "wins"] * (scores["rmse"].size > scores.sizes["model"])
    columns = ["alias", "family", "rmse", "mabe", "mbe", "r", "nse", *several]
    return pooled.to_dataframe()[columns].reset_index()


def best_of(scores: xr.Dataset) -> str:
    return str(pooled_scores(scores)["model"].values[0])


def _equations(scores: xr.Dataset) -> list[str]:
    """The models that can be written out, best first."""
    names = pooled_scores(scores)["model"].values.tolist()
    return [x for x in names if isinstance(REGISTRY[x.partition(":")[0]], Equation)]


def best_equation(scores: xr.Dataset, most: int = _MOST_ROWS) -> Iterator[tuple[str, pd.DataFrame]]:
    """Its name and its numbers at the first locations, if any model is an equation."""
    for name in _equations(scores)[:1]:
        best = scores.sel(model=[name])
        table = coefficient_table(best.isel(dict.fromkeys(best["rank"].dims, slice(most))))
        yield (
            name + f" ({table.alias[0]})" * bool(table.alias[0]),
            table.dropna(axis=1, how="all").assign(r2=table.r2, count=table["count"]).head(most),
        )


def _winners(scores: xr.Dataset) -> pd.DataFrame:
    """The best equation of each location and group."""
    scores = scores.sel(model=_equations(scores))
    scores = scores.isel(dict.fromkeys(scores["rank"].dims, slice(_MOST_ROWS // 10)))
    table = coefficient_table(scores)
    places = table.columns[: table.columns.get_loc("model")].tolist()
    dims = [x for x in table if x in scores["rank"].dims]
    found = scores[["rmse", "mbe", "r", "nse"]].reset_coords(drop=True).to_dataframe().reset_index()
    table = (
        table[[*places, "model", "alias", "equation"]].merge(found, on=dims).dropna(subset="rmse")
    )
    best = table.sort_values("rmse", kind="stable")
    return (best.drop_duplicates(places) if places else best.head(1)).sort_index()


def _answer(scores: xr.Dataset, unit: str) -> str:
    ranked = pooled_scores(scores)
    rmse, best, text = ranked["rmse"].to_series(), best_of(scores), ""
    for name, table in best_equation(scores):
        own, lines = table["model"][0], table["equation"]
        text = f"<p>The best equation is <b>{html.escape(name)}</b>, with an RMSE of "
        text += f"{rmse[own]:.3g}{unit}.</p>"
        text += f'<p class="answer">{html.escape(lines[0])}</p>' * (len(lines) == 1)
        text += _table(table.drop(columns=["model", "alias", *["equation"] * (len(lines) == 1)]))
        if own == best:
            return text
    return (
        f"{text}<p>The best of all the models is <b>{html.escape(best)}</b>, with an RMSE of "
        f"{rmse[best]:.3g}{unit}. It has too many terms to write out, but solrad applies it.</p>"
    )


def _both_periods(scores: xr.Dataset, others: xr.Dataset) -> pd.DataFrame:
    frames = {
        x.attrs["scored"]: pooled_scores(labelled_apart(x)).to_dataframe()[["count", "rmse", "crm"]]
        for x in (scores, others)
    }
    table = pd.concat([x.add_suffix(f", {name}") for name, x in frames.items()], axis=1)
    return table.convert_dtypes().reset_index()


def page(
    scores: xr.Dataset,
    title: str,
    symbols: Mapping[str, str],
    others: xr.Dataset,
    figures: list[Any],
) -> str:
    """`others` are the scores of the other period. The `figures` are of the best model."""
    said = {key: html.escape(str(value)) for key, value in scores.attrs.items()}
    left_out = "".join(f"<li>{reason}</li>" for reason in said["left_out"].split("; "))
    unit = f" {UNITS}" if said["on"] == "radiation" else " in K"
    terms = "".join(f"<li><b>{symbol}</b>: {meaning}.</li>" for symbol, meaning in symbols.items())
    some = scores.isel({dim: slice(40) for dim in scores["rank"].dims if dim != "model"})
    sections = {
        "Ranking": _image(ranking(scores), "The models by mean squared deviation"),
        f"The best model on the {said['scored']} days": "".join(
            _image(figure, html.escape(figure.axes[0].get_ylabel())) for figure in figures
        ),
        "Scores over all days": "<p>A name with a colon uses published coefficients. Among several "
        "locations or groups, a model's cases are those that could feed it, and its wins are those "
        f"in which it ranks first.</p>{_table(overall(scores))}",
        "The two periods": "<p>Scores on the train days flatter the fitted models. A positive CRM "
        f"is too low.</p>{_table(_both_periods(scores, others))}",
    }
    if names := _equations(scores):
        table = coefficient_table(some.sel(model=names)).filter(regex="^(?!.(_stderr)?$|p_value)")
        sections["The best equation at each location, and in each group"] = _table(_winners(scores))
        sections["All the equations"] = _table(table)
    body = "\n".join(f"<h2>{name}</h2>\n{text}" for name, text in sections.items())
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Radiation models: {html.escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>Radiation models compared</h1>
{_answer(scores, unit)}
<ul>{terms}</ul>
<p>{html.escape(title)}. Fitted on {said["train"]} and scored on {said[said["scored"]]}, with all
models on the same days at each location. Errors are in{unit.removeprefix(" in")}. A coefficient's
stderr is its standard error, and r2 is of the fit itself.</p>
{body}
<h2>Left out</h2>
<ul>{left_out}</ul>
</body>
</html>
"""
