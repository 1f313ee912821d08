"""`ds.solrad`: the public calls. Each is a signature, a docstring and a line or two.

Most import their work when first called, so that a first estimate waits for none of it.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from solrad_xr.blending.survey import with_neighbours
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.physics.sun import Sun
from solrad_xr.quality.qc import Thresholds, qc
from solrad_xr.radiation.astronomy import astronomy
from solrad_xr.radiation.estimate import UNITS, estimate

if TYPE_CHECKING:
    from solrad_xr.calibration.calibrate import Pool
    from solrad_xr.plot import Plots
    from solrad_xr.scoring.periods import Period


@xr.register_dataset_accessor("solrad")
class SolradAccessor:
    """Solar radiation from a dataset's sunshine or temperature.

    Every call takes `**inputs`: a role (`sunshine`, `tasmax`, `lat`, …) as a variable's name, a
    DataArray or a number; `time`, the name of the time variable; and `step`, "daily" or
    "monthly". What is not given is recognised; see `inputs`.

    `astronomy` is "fao56", "cooper" or "spencer", and `solar_constant` is in W m-2. No call
    changes the dataset. On dask input all are lazy, unless they say otherwise.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def estimate(
        self,
        model: str | xr.Dataset | None = None,
        *,
        coefficients: str | Mapping[str, float | xr.DataArray] | None = None,
        units: str = UNITS,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """Global solar radiation `rsds`, from 0 to Ra; NaN where an input is missing or impossible.

        `model` is a name or alias from `solrad_xr.models()`, or a fit. By default it is
        `angstrom` if there is sunshine, else `hargreaves`; "worldwide" is more accurate.
        `coefficients` is a name from `solrad_xr.coefficient_sets()`, or a mapping such as
        `{"a": 0.2, "b": map_of_b}`.
        A set or a fit brings its own astronomy. `units` may be "W m-2", "kWh m-2 d-1",
        "J cm-2 d-1", "cal cm-2 d-1" and the like. A monthly step gives its mean day.
        """
        return estimate(
            Inputs(self._ds, inputs), model, coefficients, units, astronomy, solar_constant
        )

    def astronomy(
        self, method: str = "fao56", *, solar_constant: float | None = None, **inputs: Any
    ) -> xr.Dataset:
        """The Sun's geometry: `ra` (MJ m-2 d-1), `daylength` (h), `declination` and `sunset_angle`
        (degrees), and the clear-sky radiation `rso` if there is an elevation.
        """
        sun = Sun.named(inputs.pop("astronomy", None) or method, solar_constant)
        return astronomy(Inputs(self._ds, inputs), sun)

    def inputs(self, **inputs: Any) -> pd.DataFrame:
        """For each role found: the `variable` taken, its `units`, and the `reason`."""
        from solrad_xr.inputs.series import described

        return described(Inputs(self._ds, inputs))

    def calibrate(
        self,
        model: str,
        *,
        by: str | None = None,
        target: str | None = None,
        pool: Pool = None,
        hidden: int | Sequence[int] | None = None,
        seed: int | None = None,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """A fit to the measured `rsds` per location and group; NaN where data is too scarce.

        `by` is "season", "astronomical_season", "month" or "sky". `target` is what the squared
        error is of: "clearness" (the papers' way, and the default for linear equations in K),
        "radiation" (lower RMSE), or "log". `pool` names dimensions to fit as one. Networks take
        `hidden`, a number of units or a list to search, and a `seed`.
        """
        from solrad_xr.calibration.calibrate import FitOptions, calibrate

        sun, options = (
            Sun.named(astronomy, solar_constant),
            FitOptions(by, target, pool, hidden, seed),
        )
        return calibrate(Inputs(self._ds, inputs), model, sun, options)

    def evaluate(
        self,
        estimate: xr.DataArray | xr.Dataset | str,
        *,
        by: str | None = None,
        on: str = "radiation",
        pool: Pool = None,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Scores of an array, a fit or a model against the measured `rsds`, per location and group.

        `on` is "radiation" (MJ m-2 d-1) or "clearness". `by` and `pool` are as in `calibrate`.
        """
        from solrad_xr.scoring.scores import evaluate

        return evaluate(Inputs(self._ds, inputs), estimate, by, on, pool, astronomy, solar_constant)

    def compare(
        self,
        models: Sequence[str] | None = None,
        *,
        train: Period = None,
        test: Period = None,
        by: str | None = None,
        target: str | None = None,
        on: str = "radiation",
        astronomy: str | None = None,
        solar_constant: float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Scores and a `rank` along `model`, all from the same test days at each location.

        A name is calibrated on `train`; "angstrom:fao56" uses that published set. By default:
        all but the networks, with their defaults beside them. `train` and `test` are slices of
        dates or boolean arrays; by default the first 60% of the years train and the rest test,
        and a location that this leaves too few days has its own record split (`own_split`).
        `by` groups both the fits and the scores. `attrs["left_out"]` says what is absent, and why.
        """
        from solrad_xr.scoring.compare import Study, compare

        study = Study(models, train, test, by, target, on, astronomy, solar_constant)
        return compare(Inputs(self._ds, inputs), study)

    def cross_validate(
        self,
        model: str,
        *,
        leave_out: Hashable = "year",
        by: str | None = None,
        target: str | None = None,
        pool: Pool = None,
        hidden: int | Sequence[int] | None = None,
        seed: int | None = None,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Scores per location on data that the fit never saw. The options are `calibrate`'s.

        Each year is estimated from a fit to the others. If `leave_out` is the station
        dimension, each station is estimated by `transfer` from the others.
        """
        from solrad_xr.calibration.calibrate import FitOptions
        from solrad_xr.scoring.validate import cross_validate

        sun, options = (
            Sun.named(astronomy, solar_constant),
            FitOptions(by, target, pool, hidden, seed),
        )
        return cross_validate(Inputs(self._ds, inputs), model, leave_out, sun, options)

    def transfer(self, fit: xr.Dataset, **inputs: Any) -> xr.Dataset:
        """A network's fit moved to this dataset's locations, by distance and elevation.

        It warns of locations far outside the network. To know that, it must compute the fit and
        this dataset's latitude, longitude and elevation.
        """
        from solrad_xr.calibration.transfer import transfer

        return transfer(Inputs(self._ds, inputs), fit)

    def interval(self, fit: xr.Dataset | str, coverage: float = 0.9, **inputs: Any) -> xr.Dataset:
        """`lower` and `upper` bounds in MJ m-2 d-1 that hold a `coverage` share of true values.

        Their width comes from held-out errors stored in the fit, so they need no measurements.
        "worldwide" needs no fit: its width comes from networks that were left out of training.
        """
        from solrad_xr.calibration.interval import interval

        return interval(Inputs(self._ds, inputs), fit, coverage)

    def blend(
        self,
        stations: xr.Dataset | None = None,
        *,
        model: str | xr.Dataset | None = None,
        background: str | xr.DataArray | None = None,
        coverage: float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Blend."""
        from solrad_xr.blending.blend import blend, both_sides

        return blend(*both_sides(self._ds, stations, inputs), model, background, coverage)

    def qc(
        self,
        *,
        clear_sky_margin: float = Thresholds.clear_sky_margin,
        stuck_days: int = Thresholds.stuck_days,
        sunny: float = Thresholds.sunny,
        dark: float = Thresholds.dark,
        sunless: float = Thresholds.sunless,
        bright: float = Thresholds.bright,
        least_drift: float = Thresholds.least_drift,
        neighbours: bool = False,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Check measured radiation: `flag` (0 is kept), `spell`, `factor`, `rsds`, `clear_sky`.

        First it finds spells in which the sensor is dead, a day out, or off scale by more than
        `least_drift` (`float("inf")` turns that off), and repairs those that it can. Then a day
        is dropped if it is impossible; zero; one of `stuck_days` equal days; more than
        `clear_sky_margin` over the clear sky; has s ≥ `sunny` and K < `dark`; or has
        s ≤ `sunless` and K > `bright` + 0.4·s.
        """
        limits = Thresholds(clear_sky_margin, stuck_days, sunny, dark, sunless, bright, least_drift)
        found, sun = Inputs(self._ds, inputs), Sun.named(astronomy, solar_constant)
        return qc(with_neighbours(found, sun) if neighbours else found, sun, limits)

    def fill(
        self,
        models: Sequence[str] | None = None,
        *,
        checks: Mapping[str, float] | None = None,
        neighbours: bool = False,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """`rsds` with gaps and faults estimated, and each value's `source` (0 is measured).

        `models` are tried in order, each with the station's own fit, then its neighbours', then
        its published default. By default: `extended`, `worldwide` and `angstrom`. `checks`
        holds thresholds for `qc`.
        """
        from solrad_xr.quality.fill import fill

        found, sun = Inputs(self._ds, inputs), Sun.named(astronomy, solar_constant)
        found = with_neighbours(found, sun, history=True) if neighbours else found
        return fill(found, models, sun, Thresholds.of(checks or {}))

    def daily(self, utc_offset: float | str | None = None, **inputs: Any) -> xr.Dataset:
        """Daily values of each role, under its own name, from hourly or finer data in UTC.

        Days start at midnight `utc_offset` hours east of UTC; with "solar", at each location's own
        midnight. `rsds` is in MJ m-2 d-1. A day with too few values is missing.
        """
        from solrad_xr.radiation.daily import daily

        return daily(Inputs(self._ds, inputs), utc_offset)

    def hourly(self, **inputs: Any) -> xr.Dataset:
        """Hourly means of `rsds`, `diffuse` and `direct_normal` in W m-2, from the daily `rsds`.

        Each is stamped at its hour's start in UTC. The 24 hours whose middles lie in a location's
        solar day add up to that day's total.
        """
        from solrad_xr.radiation.hourly import hourly

        return hourly(Inputs(self._ds, inputs))

    def components(self, **inputs: Any) -> xr.Dataset:
        """Daily `diffuse` and `direct`, which add up to `rsds`. Sunshine improves them."""
        from solrad_xr.radiation.components import components

        return components(Inputs(self._ds, inputs))

    def tilted(
        self,
        slope: float | xr.DataArray,
        aspect: float | xr.DataArray,
        albedo: float | xr.DataArray = 0.2,
        **inputs: Any,
    ) -> xr.DataArray:
        """The daily total on a plane in MJ m-2 d-1, from `rsds`. The horizon casts no shade.

        `slope` and `aspect` are in degrees, the latter clockwise from north.
        """
        from solrad_xr.radiation.tilted import tilted

        return tilted(Inputs(self._ds, inputs), slope=slope, aspect=aspect, albedo=albedo)

    def aqi(self, standard: str = "epa2024", **inputs: Any) -> xr.Dataset:
        """The air quality index `aqi`, the `dominant` pollutant, and each pollutant's own index.

        `standard` is "epa2024", "iran", "china2012" or "china2026". Missing pollutants are skipped.
        """
        from solrad_xr.air_quality.index import aqi

        return aqi(Inputs(self._ds, inputs), standard)

    @property
    def plot(self) -> Plots:
        """Figures: `scatter`, `series`, `ranking`, `qc` and `map`. They compute what they draw."""
        from solrad_xr.plot import Plots

        return Plots(self._ds)
