"""The lagged correlations by which morning readings are found, and how well that works.

python training/mornings.py DATA [--write]

Morning readings are planted in sound records. Each network is scored with a table from the others.
"""

from __future__ import annotations

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import solrad_xr
from solrad_xr.inputs import morning
from solrad_xr.inputs.excerpt import Excerpt
from solrad_xr.inputs.recognise import Inputs

LATE_RAIN = 0.7  # the share that falls after the gauge is read
WEATHER = ["tasmax", "tasmin", "pr", "hurs"]
LEAST_SPREAD = 0.015  # of a correlation between stations, for the climates that are not here


def planted(ds: xr.Dataset, roles: tuple[str, ...], share: float = LATE_RAIN) -> xr.Dataset:
    late = {"tasmax": ds.tasmax.shift(time=1)}
    if "pr" in ds:
        late["pr"] = ds.pr.copy(data=(1 - share) * ds.pr + share * ds.pr.shift(time=1))
    return ds.assign({role: late[role] for role in roles if role in late})


def with_gaps(r: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of rows with gaps, by expectation and maximisation."""
    mean, covariance = np.nanmean(r, axis=0), np.diag(np.nanvar(r, axis=0))
    patterns, kind = np.unique(np.isnan(r), axis=0, return_inverse=True)
    for _ in range(20):
        filled, unknown = r.copy(), LEAST_SPREAD**2 * np.eye(len(mean))
        for k, gap in enumerate(patterns):
            rows = kind.ravel() == k
            slopes = np.linalg.solve(covariance[~gap][:, ~gap], covariance[~gap][:, gap])
            filled[np.ix_(rows, gap)] = mean[gap] + (r[rows] - mean)[:, ~gap] @ slopes
            left = covariance[gap][:, gap] - covariance[gap][:, ~gap] @ slopes
            unknown[np.ix_(gap, gap)] += weights[rows].sum() * left
        mean = weights @ filled
        covariance = (weights * (filled - mean).T) @ (filled - mean) + unknown
    return mean, covariance


def table_of(networks: list[xr.Dataset]) -> dict[str, np.ndarray]:
    """A network counts as the square root of its stations."""
    means, covariances = [], []
    for roles in morning.HYPOTHESES:
        found, weights = [], []
        for ds, share in itertools.product(networks, (LATE_RAIN, 1)):
            late, steps = planted(ds, roles, share), Inputs(ds, {}).timeline.steps
            values = {role: late[role].values for role in morning.ROLES if role in ds}
            part = Excerpt(values, steps, steps, 0, 365, False, {})
            r, days = morning.correlations(morning.changes_in(part))
            found.append(r[days > 365])
            weights += [len(found[-1]) ** -0.5 for _ in found[-1]]
        mean, covariance = with_gaps(np.concatenate(found), np.array(weights) / sum(weights))
        means.append(mean)
        covariances.append(covariance)
    return {"mean": np.round(means, 4), "covariance": np.round(covariances, 6)}


def scores(ds: xr.Dataset, names: list[str]) -> dict[str, float]:
    """The mean RMSE of the default estimate, over that of the sound record as it is."""
    weather = ds[[name for name in names if name in ds]]

    def error(given: xr.Dataset, **options: bool) -> float:
        squares = (given.solrad.estimate(**options) - ds.rsds) ** 2
        return float(np.sqrt(squares.mean("time")).mean())

    sound, late = error(weather, morning=False), planted(weather, morning.MOVED)
    found = {"sound": error(weather), "late": error(late), "as given": error(late, morning=False)}
    return {name: value / sound for name, value in found.items()}


def main(data: Path, write: bool) -> None:
    paths = [*data.glob("world/*.nc"), data / "stations.nc", *data.glob("more/[ts][oc]*.nc")]
    networks = {p.stem: xr.load_dataset(p).transpose("time", "station") for p in sorted(paths)}
    whole, rows = table_of(list(networks.values())), {}
    if write:
        np.savez_compressed(morning.TABLE, **whole)
    for name, ds in networks.items():
        morning.table().update(table_of([x for key, x in networks.items() if key != name]))
        for count in (4, 3, 2):
            rows[f"{count} inputs", name] = scores(ds, WEATHER[:count])
    print(pd.DataFrame(rows).T.sort_index().round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", solrad_xr.SolradWarning)
    with np.errstate(all="ignore"):
        main(Path(sys.argv[1]), "--write" in sys.argv)
