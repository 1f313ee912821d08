"""A comparison as one self-contained HTML page."""

from __future__ import annotations

import base64
import html
import io
from typing import Any

import pandas as pd
import xarray as xr

from solrad_xr.plot.skill import labelled_apart, pooled_scores, ranking

_MOST_ROWS = 2000
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; }
body { max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
img { max-width: 100%; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: left; border-bottom: 1px solid #ddd; }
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
    table = frame.head(_MOST_ROWS).to_html(
        index=False, border=0, justify="left", float_format="{:.3f}".format, na_rep="–"
    )
    cut = f"<p>The first {_MOST_ROWS} of {len(frame)} rows.</p>" if len(frame) > _MOST_ROWS else ""
    return f"<div>{table}</div>{cut}"


def overall(scores: xr.Dataset) -> pd.DataFrame:
    columns = ["family", "rmse", "mabe", "mbe", "nse", "cases", "wins"]
    return pooled_scores(labelled_apart(scores)).to_dataframe()[columns].reset_index()


def _winners(scores: xr.Dataset) -> pd.DataFrame:
    frame = scores[["rank", "count", "rmse", "mbe", "nse"]].reset_coords(drop=True).to_dataframe()
    frame = frame[frame["rank"] == 1].drop(columns="rank").reset_index()
    places = [str(dim) for dim in scores["rank"].dims if dim != "model"]
    return frame[[*places, "model", "count", "rmse", "mbe", "nse"]].sort_values(
        places, kind="stable"
    )


def page(scores: xr.Dataset, title: str, scatter: Any) -> str:
    """`scatter` is a figure of the best model on the test days."""
    said = {key: html.escape(str(value)) for key, value in scores.attrs.items()}
    left_out = "".join(f"<li>{reason}</li>" for reason in said["left_out"].split("; "))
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
<p>{html.escape(title)}. Fitted on {said["train"]} and tested on {said["test"]}, with all models on
the same days at each location. Errors are in MJ m⁻² d⁻¹.
A name with a colon uses published coefficients.</p>
<h2>Ranking</h2>
{_image(ranking(scores), "The models by mean squared deviation")}
<h2>The best model on the test days</h2>
{_image(scatter, "Estimated against observed radiation")}
<h2>The best model at each location</h2>
{_table(_winners(labelled_apart(scores)))}
<h2>Scores over all days</h2>
<p>They are pooled over a model's cases: the locations and groups that could feed it.
Its wins are the cases in which it ranks first.</p>
{_table(overall(scores))}
<h2>Left out</h2>
<ul>{left_out}</ul>
</body>
</html>
"""
