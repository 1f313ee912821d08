"""`ds.solrad`: the public calls. Each is a signature, its docstring and a line or two.

Most import their work when first called, so that a first estimate waits for none of it.
"""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from solrad_xr.blending.survey import with_neighbours
from solrad_xr.calibration.transfer import to_predict
from solrad_xr.errors import SolradError
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.physics.sun import Sun
from solrad_xr.quality.carrying import with_the_weather
from solrad_xr.quality.qc import Thresholds, qc
from solrad_xr.radiation.astronomy import astronomy
from solrad_xr.radiation.estimate import UNITS, estimate

if TYPE_CHECKING:
    from solrad_xr.calibration.calibrate import Pool
    from solrad_xr.plot import Plots
    from solrad_xr.scoring.periods import Period

Background = str | os.PathLike[str] | Sequence[str] | xr.DataArray | xr.Dataset | None


@xr.register_dataset_accessor("solrad")
class SolradAccessor:
    """Solar radiation from a dataset's sunshine or temperature.

    Every call takes `**inputs`: a role (`sunshine`, `tasmax`, `lat`, …) as a variable's name, a
    DataArray or a number; `time`, the name of the time variable; and `step`, as in "daily",
    "10-day" or "monthly". What is not given is recognised; see `inputs`.

    Values that cannot be right are left out or refused, and morning readings are moved back.
    `trust`, a list of names or True, turns such checks off; `morning`, True or False, decides for
    all locations.

    A `background` is a satellite's or a reanalysis's radiation: a variable's name, a DataArray, a
    Dataset or the path of its files. It may have any grid, unit and step. It is weighed with the
    weather's estimate, and is never taken for a measurement.

    No call changes the dataset. On dask input all are lazy, unless they say otherwise. In the
    examples, `ds` is `solrad_xr.demo_dataset()`.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
        self._network: xr.Dataset | None = None

    def _inputs(self, given: Mapping[str, Any]) -> Inputs:
        return Inputs(self._ds, given)

    def _opened(self, inputs: Inputs, background: Background) -> object:
        if background is None or isinstance(background, xr.DataArray | xr.Dataset):
            return background
        if isinstance(background, str) and background in inputs.ds.variables:
            return background
        from solrad_xr.io.backgrounds import opened

        return opened(inputs, background)

    def _backed(self, given: Mapping[str, Any], background: Background, error: object) -> Inputs:
        inputs = self._inputs(given)
        if background is None and error is None:
            return inputs
        from solrad_xr.background.reading import with_background

        return with_background(inputs, self._opened(inputs, background), error)

    def estimate(
        self,
        model: str | xr.Dataset | None = None,
        *,
        coefficients: str | Mapping[str, float | xr.DataArray] | None = None,
        transfer: bool = False,
        units: str = UNITS,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """Estimate global solar radiation.

        Parameters
        ----------
        model : str or xarray.Dataset, optional
            A name or alias from `solrad_xr.models`, or a fit. By default "worldwide" for days, and
            "fao56" for longer steps. Any model is weighed with a `background`.
        coefficients : str or mapping, optional
            A name from `solrad_xr.coefficient_sets`, or numbers and DataArrays by name. By default
            the model's own set. With no model, they imply theirs.
        transfer : bool, default False
            Move the fit from its stations to these locations, as `transfer` does. On a large grid
            this needs much less memory than the two calls.
        units : str, default "MJ m-2 d-1"
            Or "W m-2", "kWh m-2 d-1", "J cm-2 d-1", "cal cm-2 d-1" and the like.
        astronomy : {"fao56", "cooper", "spencer"}, optional
            The Sun's geometry. By default that of the set or fit, else "fao56".
        solar_constant : float, optional
            In W m-2. By default the astronomy's own.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.DataArray
            `rsds` from 0 to Ra, shaped and chunked like the inputs. It is NaN where the model's
            inputs are missing or impossible. A longer step gives its mean day.

        References
        ----------
        Allen and others (1998), FAO-56, equations 35 and 50. `solrad_xr.models` gives each model's
        source.

        Examples
        --------
        >>> ds.solrad.estimate(units="W m-2").units
        'W m-2'
        """
        found = self._backed(inputs, background, background_error)
        chosen = to_predict(found, model) if transfer else model
        return estimate(found, chosen, coefficients, units, astronomy, solar_constant)

    def astronomy(
        self, method: str = "fao56", *, solar_constant: float | None = None, **inputs: Any
    ) -> xr.Dataset:
        """Give the Sun's geometry.

        Parameters
        ----------
        method : {"fao56", "cooper", "spencer"}, default "fao56"
            The formulas for the declination and the distance to the Sun.
        solar_constant : float, optional
            In W m-2. By default the astronomy's own.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `ra` in MJ m-2 d-1, `daylength` in h, `declination` and `sunset_angle` in degrees, and
            the clear sky `rso` if there is an elevation.

        References
        ----------
        Allen and others (1998), FAO-56, equations 21 to 25, 34 and 37; Cooper (1969); Spencer
        (1971).

        Examples
        --------
        >>> day = ds.sel(time="2020-09-02").solrad.astronomy(lat=-20)
        >>> print(f"{day.ra.mean():.1f}")
        32.2
        """
        sun = Sun.named(inputs.pop("astronomy", None) or method, solar_constant)
        return astronomy(self._inputs(inputs), sun)

    def inputs(self, **inputs: Any) -> pd.DataFrame:
        """Show which variable plays each role and why, and which are unused.

        Hourly or finer values help to tell what a step stands for, unless they are lazy.

        Parameters
        ----------
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        pandas.DataFrame
            For each role: the `variable`, its `units`, the `reason`, what one step `stands_for`,
            the `heading` in your file, and the `range` of its values unless they are lazy. The
            rows "unused 1" and so on follow, with no `variable`.

        Examples
        --------
        >>> ds.solrad.inputs().loc["tasmax", "stands_for"]
        'daily maximum'
        """
        from solrad_xr.inputs.account import described

        return described(self._inputs(inputs))

    def calibrate(
        self,
        model: str | None = None,
        *,
        by: str | None = None,
        target: str | None = None,
        pool: Pool = None,
        hidden: int | Sequence[int] | None = None,
        seed: int | None = None,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Fit a model to the measured `rsds`, for each location and group.

        Parameters
        ----------
        model : str, optional
            A name or alias from `solrad_xr.models`. By default the best that the inputs can feed.
        by : {"season", "astronomical_season", "month", "sky"}, optional
            Groups of days to treat apart. By default all are one.
        target : {"clearness", "radiation", "log", "paper"}, optional
            What the squared error is of. Linear equations in K take "clearness" by default;
            "radiation" gives a lower RMSE. "paper" fits each equation as its study did.
        pool : str or list of str, optional
            Dimensions whose locations count as one.
        hidden : int or list of int, optional
            A neural net's hidden units, or a list to search.
        seed : int, optional
            For a neural net's first weights.
        astronomy : {"fao56", "cooper", "spencer"}, optional
            The Sun's geometry. By default that of the set or fit, else "fao56".
        solar_constant : float, optional
            In W m-2. By default the astronomy's own.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            The fit: coefficients and held-out errors, NaN where data is too scarce. Store it with
            `to_netcdf`, and pass it to `estimate`.

        References
        ----------
        Ångström (1924); Fooladmand and Karimi (2016).

        Examples
        --------
        >>> ds.solrad.calibrate("angstrom").a.dims
        ('station',)
        """
        from solrad_xr.calibration.calibrate import FitOptions, calibrate

        sun, options = (
            Sun.named(astronomy, solar_constant),
            FitOptions(by, target, pool, hidden, seed),
        )
        return calibrate(self._backed(inputs, background, background_error), model, sun, options)

    def coefficients(self) -> pd.DataFrame:
        """Show this fit, or the fits of this comparison, as a table. It computes them.

        Returns
        -------
        pandas.DataFrame
            For each location, group and model: the `equation` with its numbers; `a`, `a_stderr`
            and so on; `r2` of the fit's target, its `p_value`, and the `count` of steps.

        Examples
        --------
        >>> ds.solrad.calibrate("angstrom").solrad.coefficients().equation[0][:5]
        'K = 0'
        """
        from solrad_xr.fits.table import coefficient_table

        return coefficient_table(self._ds.compute())

    def evaluate(
        self,
        estimate: xr.DataArray | xr.Dataset | str | None = None,
        *,
        by: str | None = None,
        on: str = "radiation",
        pool: Pool = None,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Score an estimate against the measured `rsds`.

        Parameters
        ----------
        estimate : xarray.DataArray, xarray.Dataset or str, optional
            An array of radiation, a fit, or a model's name, which stands for its published
            coefficients. By default `estimate()`.
        by : {"season", "astronomical_season", "month", "sky"}, optional
            Groups of days to treat apart. By default all are one.
        on : {"radiation", "clearness"}, default "radiation"
            Score Rs in MJ m-2 d-1, or K.
        pool : str or list of str, optional
            Dimensions whose locations count as one.
        astronomy : {"fao56", "cooper", "spencer"}, optional
            The Sun's geometry. By default that of the set or fit, else "fao56".
        solar_constant : float, optional
            In W m-2. By default the astronomy's own.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `count`, `rmse`, `mbe` and the other scores, for each location and group.

        Examples
        --------
        >>> print((ds.solrad.evaluate("angstrom").rmse < 3).all().item())
        True
        """
        from solrad_xr.scoring.scores import evaluate

        return evaluate(
            self._backed(inputs, background, background_error),
            estimate,
            by,
            on,
            pool,
            astronomy,
            solar_constant,
        )

    def compare(
        self,
        models: Sequence[str] | None = None,
        *,
        train: Period = None,
        test: Period = None,
        by: str | None = None,
        target: str | None = None,
        on: str = "radiation",
        scored: str = "test",
        astronomy: str | None = None,
        solar_constant: float | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Rank models on held-out days, the same for all at each location.

        Parameters
        ----------
        models : list of str, optional
            A name is calibrated on `train`, and "angstrom:fao56" uses that published set. By
            default all but the neural nets, with their default sets beside them.
        train, test : slice of dates or boolean array, optional
            By default the first 60% of the years train, and the rest test. A location that this
            leaves too few days has its own record split.
        by : {"season", "astronomical_season", "month", "sky"}, optional
            Groups of days to treat apart. By default all are one.
        target : {"clearness", "radiation", "log", "paper"}, optional
            What the squared error is of. Linear equations in K take "clearness" by default;
            "radiation" gives a lower RMSE. "paper" fits each equation as its study did.
        on : {"radiation", "clearness"}, default "radiation"
            Score Rs in MJ m-2 d-1, or K.
        scored : {"test", "train"}, default "test"
            "train" gives the scores of the calibration period, which flatter the fitted models.
        astronomy : {"fao56", "cooper", "spencer"}, optional
            The Sun's geometry. By default that of the set or fit, else "fao56".
        solar_constant : float, optional
            In W m-2. By default the astronomy's own.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            Scores and `rank` along `model`, with the coordinates `alias`, `family`, `calibrated`
            and `own_split`. The equations' numbers come with them; see `coefficients`. The
            attribute `left_out` says what is absent, and why.

        Examples
        --------
        >>> scores = ds.isel(station=0).solrad.compare(["hargreaves", "angstrom"])
        >>> print(scores.rmse.idxmin().item())
        angstrom
        """
        from solrad_xr.scoring.compare import Study, compare

        study = Study(models, train, test, by, target, on, astronomy, solar_constant, scored)
        return compare(self._backed(inputs, background, background_error), study)

    def cross_validate(
        self,
        model: str | None = None,
        *,
        leave_out: Hashable = "year",
        by: str | None = None,
        target: str | None = None,
        pool: Pool = None,
        hidden: int | Sequence[int] | None = None,
        seed: int | None = None,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Score a model on data that its fit never saw.

        Parameters
        ----------
        model : str, optional
            A name or alias from `solrad_xr.models`. By default the best that the inputs can feed.
        leave_out : str, default "year"
            Each year is estimated from a fit to the others. Given the station dimension, each
            station is estimated by `transfer` from the others.
        by : {"season", "astronomical_season", "month", "sky"}, optional
            Groups of days to treat apart. By default all are one.
        target : {"clearness", "radiation", "log", "paper"}, optional
            What the squared error is of. Linear equations in K take "clearness" by default;
            "radiation" gives a lower RMSE. "paper" fits each equation as its study did.
        pool : str or list of str, optional
            Dimensions whose locations count as one.
        hidden : int or list of int, optional
            A neural net's hidden units, or a list to search.
        seed : int, optional
            For a neural net's first weights.
        astronomy : {"fao56", "cooper", "spencer"}, optional
            The Sun's geometry. By default that of the set or fit, else "fao56".
        solar_constant : float, optional
            In W m-2. By default the astronomy's own.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            The scores of `evaluate`, for each location.

        Examples
        --------
        >>> ds.solrad.cross_validate("angstrom").rmse.dims
        ('station',)
        """
        from solrad_xr.calibration.calibrate import FitOptions
        from solrad_xr.scoring.validate import cross_validate

        sun, options = (
            Sun.named(astronomy, solar_constant),
            FitOptions(by, target, pool, hidden, seed),
        )
        return cross_validate(
            self._backed(inputs, background, background_error), model, leave_out, sun, options
        )

    def transfer(self, fit: xr.Dataset, **inputs: Any) -> xr.Dataset:
        """Move a network's fit to this dataset's locations, by distance and elevation.

        It warns of locations far outside the network. To know that, it computes the fit and this
        dataset's latitude, longitude and elevation.

        Parameters
        ----------
        fit : xarray.Dataset
            From `calibrate`, at stations with a latitude and a longitude.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            A fit for these locations.

        Examples
        --------
        >>> fit = ds.isel(station=[0, 2, 3]).solrad.calibrate("angstrom")
        >>> ds.isel(station=[1]).solrad.transfer(fit).a.shape
        (1,)
        """
        from solrad_xr.calibration.transfer import transfer

        return transfer(self._inputs(inputs), fit)

    def interval(
        self,
        fit: xr.Dataset | str | None = None,
        coverage: float = 0.9,
        *,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Give bounds that hold a share of the true values. It needs no measurements.

        Parameters
        ----------
        fit : xarray.Dataset or "worldwide", optional
            The width comes from the fit's held-out errors, or for "worldwide" from networks that
            were left out of its training.
        coverage : float, default 0.9
            The share, between 0 and 1.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `lower` and `upper`, in MJ m-2 d-1.

        Examples
        --------
        >>> list(ds.solrad.interval())
        ['lower', 'upper']
        """
        from solrad_xr.calibration.interval import interval

        return interval(self._backed(inputs, background, background_error), fit, coverage)

    def blend(
        self,
        stations: xr.Dataset | None = None,
        *,
        model: str | xr.Dataset | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        coverage: float | None = None,
        astronomy: str | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Correct a first guess by what nearby stations measured on the same day.

        This dataset is the target: stations or a grid, with weather or with only places and dates.
        The result is lazy if it is. The stations are read at once.

        Parameters
        ----------
        stations : xarray.Dataset, optional
            With measured `rsds` or sunshine, a latitude and a longitude. By default each of this
            dataset's own stations is estimated from the others.
        model : str or xarray.Dataset, optional
            The first guess, as a name or a fit. By default "worldwide", if the target has weather.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`. It is weighed with
            any weather that the target has, unless `model` is "background".
        background_error : {"reanalysis", "satellite"} or float, optional
            What the background is, or its daily RMSE in MJ m-2 d-1. By default the stations'
            measurements show it.
        coverage : float, optional
            The share of true values that `lower` and `upper` hold. By default there are no bounds.
        astronomy : {"fao56", "cooper", "spencer"}, default "fao56"
            The Sun's geometry.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `rsds` in MJ m-2 d-1, the `count` of stations used, and the `weight` that they carried.
            The settings are in the attributes.

        References
        ----------
        Journée and Bertrand (2010, 2011).

        Examples
        --------
        >>> list(ds.isel(station=0).solrad.blend(ds.isel(station=slice(1, None))))
        ['rsds', 'count', 'weight']
        """
        from solrad_xr.blending.blend import blend, both_sides

        target, network = both_sides(self._ds, stations, inputs)
        source = self._opened(target, background)
        return blend(
            target, network, model, source, background_error, coverage, Sun.named(astronomy)
        )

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
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Check measured radiation, and change it only where the evidence singles it out.

        It finds spells in which the pyranometer is dead, a day out or off scale, asks whether
        another instrument is at fault instead, and repairs what it can. Then it checks single days.
        K is Rs/Ra, and s is the sunshine over the day's length.

        Parameters
        ----------
        clear_sky_margin : float, default 0.03
            The share by which a day may exceed the clear sky.
        stuck_days : int, default 4
            So many equal days in a row are dropped.
        sunny, dark : float, default 0.5 and 0.3
            A day with s ≥ `sunny` and K < `dark` is dropped.
        sunless, bright : float, default 0.3 and 0.5
            A day with s ≤ `sunless` and K > `bright` + 0.4·s is dropped.
        least_drift : float, default 0.06
            The least share by which a spell is rescaled. Infinity turns rescaling off.
        neighbours : bool, default False
            Use what the other stations measured on each day, through `blend`. This reads all the
            stations at once.
        astronomy : {"fao56", "cooper", "spencer"}, optional
            The Sun's geometry. By default that of the set or fit, else "fao56".
        solar_constant : float, optional
            In W m-2. By default the astronomy's own.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            The repaired `rsds` and the limit `clear_sky`, in MJ m-2 d-1; `flag`, which is 0 where a
            day is kept; `spell` and `factor`; and `witness`, the faults of other instruments.
            The dataset's other variables come with them, so any call takes the result.

        References
        ----------
        Bayat and Mirlatifi (2012), for the rules on single days.

        Examples
        --------
        >>> print((ds.solrad.qc().flag == 0).mean().item() > 0.98)
        True
        """
        limits = Thresholds(clear_sky_margin, stuck_days, sunny, dark, sunless, bright, least_drift)
        found, sun = (
            self._backed(inputs, background, background_error),
            Sun.named(astronomy, solar_constant),
        )
        checked = qc(with_neighbours(found, sun) if neighbours else found, sun, limits)
        return with_the_weather(checked, found)

    def fill(
        self,
        models: Sequence[str] | None = None,
        *,
        checks: Mapping[str, float] | None = None,
        neighbours: bool = False,
        coverage: float | None = None,
        astronomy: str | None = None,
        solar_constant: float | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Complete a record: keep what passes `qc`, and estimate the other days.

        Parameters
        ----------
        models : list of str, optional
            Tried in order, each with the station's own fit, then its neighbours', then its
            published default. By default "extended" and "worldwide".
        checks : mapping, optional
            Thresholds for `qc`, by name.
        neighbours : bool, default False
            Use what the other stations measured on each day, through `blend`. This reads all the
            stations at once.
        coverage : float, optional
            Also give the bounds `lower` and `upper` that hold this share, such as 0.9.
        astronomy : {"fao56", "cooper", "spencer"}, optional
            The Sun's geometry. By default that of the set or fit, else "fao56".
        solar_constant : float, optional
            In W m-2. By default the astronomy's own.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `rsds` in MJ m-2 d-1, and each value's `source`, in which 0 is measured. The dataset's
            other variables come with them. A fit, a score or a blend uses only the measured days.

        Examples
        --------
        >>> print(ds.solrad.fill().rsds.isnull().sum().item())
        0
        """
        from solrad_xr.quality.fill import fill

        found, sun = (
            self._backed(inputs, background, background_error),
            Sun.named(astronomy, solar_constant),
        )
        found = with_neighbours(found, sun, history=True) if neighbours else found
        return with_the_weather(
            fill(found, models, sun, Thresholds.of(checks or {}), self._network, coverage), found
        )

    def totals(
        self,
        frequency: str = "MS",
        model: str | xr.Dataset | None = None,
        *,
        coverage: float = 0.9,
        units: str = "MJ m-2",
        complete: float = 1.0,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Add up the days of each month, year or other period, with bounds.

        Good measurements count as they are, and only the other days are uncertain. A result of
        `estimate`, `fill` or `blend` is added up as it is, by its own bounds if it has any.

        Parameters
        ----------
        frequency : str, default "MS"
            As pandas writes it: "MS" for months, "YS" for years, "YS-OCT", "QS-DEC", "W" or "10D".
        model : str or xarray.Dataset, optional
            A name or a fit, for the days that lack a good measurement. By default as in `fill`.
        coverage : float, default 0.9
            The share of true values that the bounds hold.
        units : str, default "MJ m-2"
            Or "kWh m-2". A rate, such as "kWh m-2 d-1" or "W m-2", gives daily means.
        complete : float, default 1
            The least share of each month's days that must have a value. The others take its mean,
            and widen the bounds.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `rsds`, `lower` and `upper`, which are NaN for a period that lacks days, and the
            `count` of days that have a value.

        Examples
        --------
        >>> list(ds.solrad.totals("YS", units="kWh m-2"))
        ['rsds', 'lower', 'upper', 'count']
        """
        from solrad_xr.products.days import days_of
        from solrad_xr.products.totals import totals

        days = days_of(self._backed(inputs, background, background_error), model, "A total")
        return totals(days, frequency, coverage, units, complete)

    def normals(
        self,
        period: str = "month",
        model: str | xr.Dataset | None = None,
        *,
        coverage: float = 0.9,
        units: str = "MJ m-2",
        complete: float = 1.0,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Give the record's mean months or its mean year, from the days that `totals` adds up.

        Parameters
        ----------
        period : {"month", "year"}, default "month"
            Twelve values along `month`, or one.
        model : str or xarray.Dataset, optional
            A name or a fit, for the days that lack a good measurement. By default as in `fill`.
        coverage : float, default 0.9
            The share of true values that the bounds hold.
        units : str, default "MJ m-2"
            Or "kWh m-2". A rate, such as "kWh m-2 d-1" or "W m-2", gives daily means.
        complete : float, default 1
            The least share of each month's days that must have a value. The others take its mean,
            and widen the bounds.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            The mean `rsds` with its bounds `lower` and `upper`; `p50` and `p90`, which a single
            year exceeds with a chance of 50% and 90%; and the `count` of years.

        Examples
        --------
        >>> year = ds.solrad.normals("year")
        >>> print((year.p90 < year.p50).all().item())
        True
        """
        from solrad_xr.products.days import days_of
        from solrad_xr.products.normals import normals

        days = days_of(self._backed(inputs, background, background_error), model, "A normal")
        return normals(days, period, coverage, units, complete)

    def ensemble(
        self,
        members: int = 20,
        model: str | xr.Dataset | None = None,
        *,
        seed: int = 0,
        units: str = UNITS,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """Draw daily series that vary as the real sky does, for a crop or snow model.

        Their mean is the estimate, and good measurements stay as they are. Days and places that
        are near one another err together.

        Parameters
        ----------
        members : int, default 20
            How many series.
        model : str or xarray.Dataset, optional
            A name or a fit, for the days that lack a good measurement. By default as in `fill`.
        seed : int, default 0
            The same seed gives the same members, whatever the chunks.
        units : str, default "MJ m-2 d-1"
            As for `estimate`.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.DataArray
            `rsds` from 0 to the clear sky, with `member` as its first dimension.

        Examples
        --------
        >>> ds.drop_vars("rsds").solrad.ensemble(5, seed=1).sizes["member"]
        5
        """
        from solrad_xr.products.days import days_of
        from solrad_xr.products.ensemble import ensemble

        days = days_of(self._backed(inputs, background, background_error), model, "An ensemble")
        return ensemble(days, members, seed, units)

    def daily(self, utc_offset: float | str | None = None, **inputs: Any) -> xr.Dataset:
        """Make daily values of each role from hourly or finer ones.

        `inputs` shows what each step is taken to stand for.

        Parameters
        ----------
        utc_offset : float or "solar", optional
            Days start at midnight this many hours east of UTC, or at each location's solar
            midnight. By default they are those of the stamps' own zone, else of UTC.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            Each role under its own name, with `rsds` in MJ m-2 d-1. A day with too few steps is
            missing.

        Examples
        --------
        >>> hours = ds.isel(station=0, time=slice(3)).solrad.hourly()
        >>> hours.solrad.daily("solar").rsds.shape
        (3,)
        """
        from solrad_xr.radiation.daily import daily

        return daily(self._inputs(inputs), utc_offset)

    def hourly(
        self,
        *,
        terrain: xr.Dataset | None = None,
        slope: float | xr.DataArray | None = None,
        aspect: float | xr.DataArray | None = None,
        albedo: float | xr.DataArray = 0.2,
        **inputs: Any,
    ) -> xr.Dataset:
        """Spread the daily `rsds` over the hours.

        Parameters
        ----------
        terrain : xarray.Dataset, optional
            From `terrain`, whole or at some points, or a surveyed `horizon` along `azimuth`. The
            weather is then one station's, a field that covers it, or that of each of its points.
            If that has no `rsds`, it is estimated.
        slope : float or xarray.DataArray, optional
            In degrees from the horizontal. By default the terrain's.
        aspect : float or xarray.DataArray, optional
            In degrees clockwise from north. By default the terrain's.
        albedo : float or xarray.DataArray, default 0.2
            The share of light that the ground reflects.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            Means of `rsds`, `diffuse` and `direct_normal` in W m-2, stamped at each hour's start in
            UTC. The 24 hours whose middles lie in a location's solar day add up to its total.
            With a `terrain` those three lie in its shade, and `tilted` is the light on its slope.

        References
        ----------
        After Erbs, Klein and Duffie (1982), and Kasten and Young (1989).

        Examples
        --------
        >>> ds.isel(time=slice(3)).solrad.hourly().rsds.units
        'W m-2'
        """
        from solrad_xr.radiation.hourly import hourly
        from solrad_xr.terrain import light
        from solrad_xr.terrain.on_terrain import on_terrain

        if terrain is not None:
            plane = {"slope": slope, "aspect": aspect, "albedo": albedo}
            return on_terrain(self._inputs(inputs), light.HOURS, terrain, **plane)
        if slope is not None or aspect is not None:
            raise SolradError("The hours on a slope need a terrain. For a day's total, use tilted.")
        return hourly(self._inputs(inputs))

    def components(self, **inputs: Any) -> xr.Dataset:
        """Split the daily `rsds` into diffuse and direct light. Sunshine improves the split.

        Parameters
        ----------
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `diffuse` and `direct` in MJ m-2 d-1, which add up to `rsds`.

        References
        ----------
        After Erbs, Klein and Duffie (1982).

        Examples
        --------
        >>> list(ds.solrad.components())
        ['diffuse', 'direct']
        """
        from solrad_xr.radiation.components import components

        return components(self._inputs(inputs))

    def tilted(
        self,
        slope: float | xr.DataArray | None = None,
        aspect: float | xr.DataArray | None = None,
        albedo: float | xr.DataArray = 0.2,
        *,
        terrain: xr.Dataset | None = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """Give the daily total on a plane or on terrain, from the `rsds` of open ground.

        Parameters
        ----------
        slope : float or xarray.DataArray, optional
            In degrees from the horizontal. By default the terrain's.
        aspect : float or xarray.DataArray, optional
            In degrees clockwise from north. By default the terrain's.
        albedo : float or xarray.DataArray, default 0.2
            The share of light that the ground reflects.
        terrain : xarray.Dataset, optional
            From `terrain`, whole or at some points, or a surveyed `horizon` along `azimuth`. The
            weather is then one station's, a field that covers it, or that of each of its points.
            If that has no `rsds`, it is estimated.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.DataArray
            In MJ m-2 d-1.

        References
        ----------
        Perez and others (1990).

        Examples
        --------
        >>> print((ds.solrad.tilted(slope=35, aspect=180).mean() > ds.rsds.mean()).item())
        True
        """
        from solrad_xr.radiation.tilted import tilted
        from solrad_xr.terrain import light
        from solrad_xr.terrain.on_terrain import on_terrain

        plane = {"slope": slope, "aspect": aspect, "albedo": albedo}
        if terrain is not None:
            return on_terrain(self._inputs(inputs), light.DAYS, terrain, **plane)["tilted"]
        return tilted(self._inputs(inputs), **plane)

    def terrain(
        self,
        azimuths: int = 72,
        reach: float = 20_000.0,
        *,
        at: xr.Dataset | None = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """Give the slope, horizon and sky view of this terrain model, in metres or in degrees.

        Parameters
        ----------
        azimuths : int, default 72
            The number of directions in which the horizon is found.
        reach : float, default 20000
            The distance in m out to which hills count.
        at : xarray.Dataset, optional
            Stations. The result is then for the cell of each.
        **inputs
            `elevation`, `lat` and `lon`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `slope`, `aspect` from true north, and `horizon` along `azimuth`, all in degrees;
            `sky_view`; `elevation`; and `cut`, which is 1 within the reach of the model's edge.

        References
        ----------
        Dozier and Frew (1990).

        Examples
        --------
        >>> import numpy as np, xarray as xr
        >>> x = xr.Variable("x", np.arange(0.0, 900, 30), {"units": "m"})
        >>> dem = xr.Dataset({"elevation": (("y", "x"), [x.values] * 2)}, {"x": x, "y": [0, 30]})
        >>> print(dem.solrad.terrain().aspect.mean().round().item())
        270.0
        """
        from solrad_xr.terrain.land import terrain

        return terrain(self._inputs(inputs), azimuths, reach, at)

    def possible_sunshine(self, terrain: xr.Dataset, **inputs: Any) -> xr.DataArray:
        """Give the hours in which the Sun can reach the ground, on each of this dataset's days.

        Parameters
        ----------
        terrain : xarray.Dataset
            As for `tilted`. No weather is needed.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.DataArray
            In hours. On flat and open ground it is the length of the day.

        Examples
        --------
        >>> import xarray as xr
        >>> survey = {"azimuth": [0, 90, 180, 270], "horizon": ("azimuth", [5, 20, 5, 20])}
        >>> ds.solrad.possible_sunshine(xr.Dataset(survey)).units
        'h'
        """
        from solrad_xr.terrain import light
        from solrad_xr.terrain.on_terrain import on_terrain

        plane = {"slope": None, "aspect": None, "albedo": 0.0}
        return on_terrain(self._inputs(inputs), light.SUNSHINE, terrain, **plane)[
            "possible_sunshine"
        ]

    def et0(
        self,
        model: str | xr.Dataset | None = None,
        *,
        wind_height: float | xr.DataArray | None = None,
        astronomy: str | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """Give the reference evapotranspiration of grass, by FAO-56's Penman-Monteith equation.

        It needs Tmax and Tmin. It uses `rsds`, humidity and wind on the days that have them, and
        otherwise an estimate, a dew point at Tmin, and 2 m s-1.

        Parameters
        ----------
        model : str or xarray.Dataset, optional
            A name or a fit, for the days that lack `rsds`. By default that of `estimate`.
        wind_height : float or xarray.DataArray, optional
            Of the wind's sensor, in m. By default what the wind's name or attributes say, else 10.
        astronomy : {"fao56", "cooper", "spencer"}, default "fao56"
            The Sun's geometry.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.DataArray
            In mm d-1, and never below 0. The attributes `radiation` and `substituted` say what
            stood in for missing inputs.

        References
        ----------
        Allen and others (1998), FAO-56, equation 6.

        Examples
        --------
        >>> ds.solrad.et0().substituted
        'humidity: a dew point at Tmin; wind: 2 m s-1'
        """
        from solrad_xr.products.evaporation import Request, one_of

        found = self._backed(inputs, background, background_error)
        return one_of(found, "et0", Request(model, wind_height, Sun.named(astronomy)))

    def net_radiation(
        self,
        model: str | xr.Dataset | None = None,
        *,
        albedo: float = 0.23,
        astronomy: str | None = None,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """Give the net radiation, from the inputs and substitutes of `et0`.

        Parameters
        ----------
        model : str or xarray.Dataset, optional
            A name or a fit, for the days that lack `rsds`. By default that of `estimate`.
        albedo : float, default 0.23
            The share of light that the ground reflects. The default is that of grass.
        astronomy : {"fao56", "cooper", "spencer"}, default "fao56"
            The Sun's geometry.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.DataArray
            In MJ m-2 d-1, with the attributes of `et0`.

        References
        ----------
        Allen and others (1998), FAO-56, equations 38 to 40.

        Examples
        --------
        >>> print((ds.solrad.net_radiation().mean() < ds.rsds.mean()).item())
        True
        """
        from solrad_xr.products.evaporation import Request, one_of

        found = self._backed(inputs, background, background_error)
        return one_of(found, "net_radiation", Request(model, None, Sun.named(astronomy), albedo))

    def to_crop_model(
        self,
        format: str,
        output: str | os.PathLike[str],
        *,
        model: str | xr.Dataset | None = None,
        wind_height: float | xr.DataArray | None = None,
        overwrite: bool = False,
        background: Background = None,
        background_error: str | float | None = None,
        **inputs: Any,
    ) -> list[Path]:
        """Write a crop model's weather file for each station. It computes them.

        It needs daily Tmax, Tmin and rain. A warning names each gap that would stop the model.

        Parameters
        ----------
        format : {"dssat", "apsim", "pcse"}
            The crop model.
        output : str or path
            A folder. For one station, it may be a file that ends in .WTH, .met or .csv.
        model : str or xarray.Dataset, optional
            A name or a fit, for the days that lack `rsds`. By default that of `estimate`.
        wind_height : float or xarray.DataArray, optional
            Of the wind's sensor, in m. By default what the wind's name or attributes say, else 10.
        overwrite : bool, default False
            Replace files that exist.
        background : str, path, xarray.DataArray or xarray.Dataset, optional
            A satellite's or a reanalysis's radiation; see `SolradAccessor`.
        background_error : {"reanalysis", "satellite"} or float, default "reanalysis"
            What the background is, or its daily RMSE in MJ m-2 d-1.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        list of pathlib.Path
            The files.

        Examples
        --------
        >>> ds.solrad.to_crop_model("apsim", "weather")[0].name
        'Synthetic_coast.met'
        """
        from solrad_xr.io.crops.writing import write_files
        from solrad_xr.io.writing.guards import Guard
        from solrad_xr.products.evaporation import Request

        found = self._backed(inputs, background, background_error)
        asked = Request(model, wind_height)
        return write_files(found, format, Path(output), asked, Guard([], [], overwrite))

    def aqi(self, standard: str = "epa2024", **inputs: Any) -> xr.Dataset:
        """Compute the air quality index. Missing pollutants are skipped.

        Parameters
        ----------
        standard : {"epa2024", "iran", "china2012", "china2026"}, default "epa2024"
            The table of breakpoints.
        **inputs
            Roles, `time` and `step`; see `SolradAccessor`.

        Returns
        -------
        xarray.Dataset
            `aqi`, the `dominant` pollutant, and each pollutant's own index.

        Examples
        --------
        >>> import xarray as xr
        >>> smog = ds.assign(pm25=xr.full_like(ds.pr, 35.9).assign_attrs(units="ug m-3"))
        >>> print(smog.solrad.aqi(pm25="pm25").aqi.max().item())
        102.0
        """
        from solrad_xr.air_quality.index import aqi

        return aqi(self._inputs(inputs), standard)

    @property
    def plot(self) -> Plots:
        """Figures, such as `scatter`, `series` and `map`. They compute what they draw."""
        from solrad_xr.plot import Plots

        return Plots(self._ds)
