"""How long errors last, and how totals and ensembles fare at networks that were left out.

python training/persistence.py DATA FOLDS     (FOLDS is the --keep folder of train.py)

Each network gets the weights of `worldwide` that have not seen it, and the bias at which the 90%
bounds hold 90% of the months and years at the median one of the other networks.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from backgrounds import halves
from report import only, use_weights
from train import open_networks, with_more

from solrad_xr import SolradWarning
from solrad_xr.catalog.worldwide import nets
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.products.days import Days, days_of
from solrad_xr.products.ensemble import ensemble
from solrad_xr.products.totals import totals

BIASES = np.array([2, 2.5, 3, 4, 4.5, 5, 5.5, 6, 6.5, 7, 8, 10, 12, 14]) / 100
PERIODS = {"month": "MS", "year": "YS"}
COVERAGE, MEASURED, FEWEST_PERIODS = 0.9, 0.9, 5  # the second is a part of a period's days
Case = tuple[Days, xr.DataArray]  # with the measurements that had no part in it


def cases(whole: xr.Dataset) -> Iterator[tuple[str, Case]]:
    def of(ds: xr.Dataset, model: xr.Dataset | str | None = None) -> Days:
        return days_of(Inputs(ds.drop_vars("rsds"), {}), model, "")

    ds = only(whole, "pr", "hurs")
    yield "weather", (of(ds), ds.rsds)
    yield "hargreaves", (of(ds, "hargreaves"), ds.rsds)
    if "sunshine" in whole:
        sunny, truth = only(whole, "pr", "hurs", "sunshine"), ds.rsds.where(whole.sunshine >= 0)
        yield "sunshine", (of(sunny), truth)
        yield "angstrom", (of(sunny, "angstrom"), truth)
    train, test = halves(ds)
    yield "fit", (of(ds, train.solrad.calibrate("worldwide")), test.rsds)
    filled = train.solrad.fill(coverage=COVERAGE)
    yield "fill", (days_of(Inputs(filled, {}), None, ""), test.rsds)
    blended = ds.solrad.blend(coverage=COVERAGE)
    yield "blend", (days_of(Inputs(blended, {}), None, ""), ds.rsds)
    unbounded = blended.drop_vars(["lower", "upper"])
    yield "blend, no bounds", (days_of(Inputs(unbounded, {}), None, ""), ds.rsds)


def with_bias(days: Days, bias: float) -> Days:
    lasting = xr.Variable((), bias)
    return days._replace(sample=days.sample.adding(bias=lasting, bias_with_sunshine=lasting))


def scores(case: Case, biases: np.ndarray) -> pd.DataFrame:
    """By bias. Totals are over the days that have both values, in periods with nearly all."""
    (sample, attrs), truth = case
    value, error = (sample.fields[name].variable for name in ("value", "error"))
    truth = truth.where((value + error).notnull())
    used = truth.notnull().variable
    days = Days(sample.adding(value=value.where(used, 0), error=error.where(used, 0)), attrs)
    rows: dict[float, dict[str, float]] = {bias: {} for bias in biases}
    daily = float(np.sqrt(((truth - value) ** 2).mean()) / truth.mean())
    for name, frequency in PERIODS.items():
        enough = truth.notnull().resample(time=frequency).mean() >= MEASURED
        true = truth.resample(time=frequency).sum().where(enough)
        for bias, row in rows.items():
            found = totals(with_bias(days, bias), frequency, COVERAGE, "MJ m-2", 1.0)
            scored = (true + found.rsds).notnull() & (true > 0)
            if scored.sum() >= FEWEST_PERIODS:
                mean = true.where(scored).mean()
                inside = (found.lower <= true) & (true <= found.upper)
                row[f"{name} inside"] = float(inside.where(scored).mean())
                row[f"{name} half"] = float(
                    (found.upper - found.lower).where(scored).mean() / 2 / mean
                )
                row[f"{name} rmse"] = float(
                    np.sqrt(((found.rsds - true) ** 2).where(scored).mean()) / mean
                )
    return pd.DataFrame(rows).T.assign(**{"day rmse": daily})


def best_bias(tables: list[pd.DataFrame]) -> float:
    inside = pd.concat(tables).groupby(level=0).median().filter(like="inside").mean(axis=1)
    return float(abs(inside - COVERAGE).idxmin())


def variety(case: Case, bias: float) -> dict[str, float]:
    """Of members and of the truth, on the same days."""
    days, truth = case
    Ra = days.sample.inputs.ds.solrad.astronomy().ra
    members = ensemble(with_bias(days, bias), 10, 0) / Ra.where(Ra > 3)
    true = (truth / Ra).where(members[0].notnull())
    members = members.where(true.notnull())
    row = {"spread": float(members.std() / true.std())}
    for label, K in (("", members), (", true", true)):
        row[f"clear{label}"] = float((K > 0.7).sum() / K.count())
        row[f"dull{label}"] = float((K < 0.2).sum() / K.count())
        away = K - K.mean("time")
        row[f"lag 1{label}"] = float((away * away.shift(time=1)).mean() / (away**2).mean())
    return row


def main(data: Path, folds: Path) -> None:
    networks = with_more(open_networks(data), data)
    nets.FOLDER = folds
    kinds: dict[str, dict[str, Case]] = {}
    for name, whole in networks.items():
        use_weights(name)
        for kind, case in cases(whole):
            kinds.setdefault(kind, {})[name] = case
    use_weights("towers")
    towers = networks["towers"]
    backed = towers[["tasmax", "tasmin", "pr", "hurs"]].solrad._backed({}, towers.background, None)
    truth = towers.rsds.where(towers.background.notnull())
    kinds["background"] = {"towers": (days_of(backed, None, ""), truth)}
    for kind, found in kinds.items():
        tables, rows = {name: scores(case, BIASES) for name, case in found.items()}, {}
        for name, table in tables.items():
            bias = best_bias([x for other, x in tables.items() if other != name] or [table])
            rows[name] = {"bias": bias, **table.loc[bias]}
            rows[name] |= (
                variety(found[name], bias)
                if kind in ("weather", "sunshine", "fit", "blend")
                else {}
            )
        table = pd.DataFrame(rows).T
        table.loc["mean"] = table.mean()
        print(f"{kind}: the bias from all networks is {best_bias([*tables.values()])}")
        print(table.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", SolradWarning)
    main(*map(Path, sys.argv[1:]))
