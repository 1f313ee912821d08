"""How well each model does on a station file: fitted on even years, tested on odd ones.

python benchmarks/accuracy.py stations.nc
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import xarray as xr

import solrad_xr
from solrad_xr.inputs.recognise import Inputs

BY_SUNSHINE = ("angstrom", "cubic", "combined_nested", "chen", "ann5", "extended")
BY_TEMPERATURE = ("hargreaves", "bristow_campbell", "extended_temperature")


def rmse(test: xr.Dataset, model: str | xr.Dataset) -> xr.DataArray:
    return test.solrad.evaluate(model)["rmse"]


def errors(
    train: xr.Dataset, test: xr.Dataset, names: tuple[str, ...], published: tuple[str, ...]
) -> None:
    """Each model on all the test days that it covers; the first of `names` is the yardstick."""
    base = float(rmse(test, train.solrad.calibrate(names[0])).mean())
    for name in (*published, *names):
        model = name if name in published else train.solrad.calibrate(name)
        scores = test.solrad.evaluate(model)
        usual, on_radiation = float(scores["rmse"].mean()), ""
        if name in names and model.target != "radiation":
            on_radiation = (
                f"{float(rmse(test, train.solrad.calibrate(name, target='radiation')).mean()):.3f}"
            )
        print(
            f"| `{name}` | {int(scores['count'].sum())} | {usual:.3f} | {on_radiation} | "
            f"{usual / base:.3f}× `{names[0]}` |",
            flush=True,
        )


def transferred(train: xr.Dataset, test: xr.Dataset, dim: str) -> None:
    print(
        "\n| Transferred, each station left out | Median RMSE over FAO-56's | Worst station | "
        "90% interval covers |\n|---|---|---|---|"
    )
    for name in ("angstrom", "extended"):
        fit, ratios, covered = train.solrad.calibrate(name), [], []
        for k in range(test.sizes[dim]):
            here = test.isel({dim: [k]})
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", solrad_xr.SolradWarning)  # far stations count too
                moved = here.solrad.transfer(fit.drop_isel({dim: k}))
            ratios.append((rmse(here, moved) / rmse(here, "angstrom")).item())
            covered.append(inside(here, moved, 0.9))
        share = float(xr.concat(covered, dim).mean())
        print(
            f"| `{name}` | {np.nanmedian(ratios):.3f}× | {np.nanmax(ratios):.3f}× | {share:.1%} |"
        )


def inside(test: xr.Dataset, fit: xr.Dataset, coverage: float) -> xr.DataArray:
    band, measured = test.solrad.interval(fit, coverage), test["rsds"]
    return ((measured >= band.lower) & (measured <= band.upper)).where(
        band.lower.notnull() & measured.notnull()
    )


def intervals(cases: dict[str, tuple[xr.Dataset, xr.Dataset]]) -> None:
    print(
        "\n| Interval | 90%: DJF | MAM | JJA | SON | 50%: all | 80%: all | 99%: all |\n"
        "|---|---|---|---|---|---|---|---|"
    )
    for name, (train, test) in cases.items():
        fit = train.solrad.calibrate(name)
        seasons = (
            inside(test, fit, 0.9)
            .groupby("time.season")
            .mean(...)
            .sel(season=["DJF", "MAM", "JJA", "SON"])
        )
        shares = [
            *seasons.values,
            *(float(inside(test, fit, level).mean()) for level in (0.5, 0.8, 0.99)),
        ]
        print(f"| `{name}` | {' | '.join(f'{share:.1%}' for share in shares)} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "file", nargs="?", help="daily station data with measured radiation; synthetic by default"
    )
    parser.add_argument(
        "--swap", action="store_true", help="fit on odd years and test on even ones"
    )
    options = parser.parse_args()
    ds = xr.load_dataset(options.file) if options.file else solrad_xr.demo_dataset()
    roles = ds.solrad.inputs()["variable"].dropna()
    measured = Inputs(ds, {}).fields(["rsds"])["rsds"].converted()
    ds = ds.drop_vars(roles["rsds"]).assign(
        rsds=(measured.dims, measured.data, {"units": "MJ m-2 d-1"})
    )
    fitted = ds.time.dt.year % 2 == options.swap
    lit = ds.sel(time=fitted), ds.sel(time=~fitted)
    dark = tuple(
        part.drop_vars(roles.filter(["sunshine", "sunshine_fraction", "clt"])) for part in lit
    )
    has_sunshine, has_range = "sunshine" in roles or "sunshine_fraction" in roles, "tasmax" in roles

    print("| Model | Test days | Mean RMSE | Fitted on radiation | Ratio |\n|---|---|---|---|---|")
    cases = {}
    if has_sunshine:
        errors(
            *lit,
            BY_SUNSHINE if has_range else ("angstrom", "cubic", "ann5", "extended"),
            ("angstrom:fao56",),
        )
        cases |= {"angstrom": lit, "extended": lit}
    if has_range:
        errors(
            *dark,
            BY_TEMPERATURE,
            ("hargreaves:interior", *["thornton_running"] * ("elevation" in roles)),
        )
        cases["extended_temperature"] = dark
    others = [dim for dim in ds["rsds"].dims if dim != "time" and ds.sizes[dim] > 1]
    if has_sunshine and len(others) == 1 and "lon" in roles:
        transferred(*lit, others[0])
    intervals(cases)


if __name__ == "__main__":
    main()
