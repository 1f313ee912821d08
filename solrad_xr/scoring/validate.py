"""Scores on years or stations that the fit never saw."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import xarray as xr

from solrad_xr.calibration import solvers
from solrad_xr.calibration.calibrate import FitOptions, pose, to_fit, year_numbers
from solrad_xr.calibration.transfer import moved
from solrad_xr.errors import SolradError, unknown
from solrad_xr.fits.groups import WHOLE
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.physics.sun import Sun
from solrad_xr.radiation.estimate import predict
from solrad_xr.scoring.scores import as_dataset, score
from solrad_xr.spatial.distance import places


def cross_validate(
    inputs: Inputs, name: str | None, leave_out: Hashable, sun: Sun, options: FitOptions
) -> xr.Dataset:
    problem, sample = pose(inputs, to_fit(inputs, name), sun, options)
    sample = sample.with_whole_records()
    if leave_out == "year":
        problem = replace(problem, folds=year_numbers(sample.timeline))
        if problem.fold_count < 2:
            raise SolradError("Leaving out a year takes at least two. Give a longer record.")
        fit, groups = solvers.solve(problem, sample).held_out(sample)
        estimated = predict(fit, sample, groups=groups)
    elif leave_out in sample.locations:
        if sample.locations != [leave_out] or sample.sizes[leave_out] < 2 or problem.pooled:
            raise SolradError(
                f"Leaving out a station takes at least two along {leave_out!r}, no other dimension "
                "but time, and no pool=. Select or stack the others."
            )
        stations = places(inputs, {leave_out: sample.sizes[leave_out]})
        fit = solvers.solve(problem, sample).fit(sun)
        estimated = predict(moved(fit, stations, stations, others_only=True), sample)
    else:
        raise unknown("thing to leave out:", leave_out, ["year", *sample.locations])
    result = as_dataset(score(sample, estimated, WHOLE), inputs, WHOLE)
    return result.assign_attrs(model=problem.model.name, leave_out=str(leave_out))
