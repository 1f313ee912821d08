"""One solver for each kind of model, behind one call."""

from __future__ import annotations

import xarray as xr

from solrad_xr.calibration.solvers import linear, network, nonlinear, ridge
from solrad_xr.calibration.solvers.problem import Problem, Solution
from solrad_xr.catalog.networks import Network
from solrad_xr.catalog.record import Equation
from solrad_xr.catalog.regression import Regression
from solrad_xr.engine.blocks import GROUP
from solrad_xr.engine.sample import Sample


def solve(problem: Problem, sample: Sample) -> Solution:
    model = problem.model
    solvers = {Network: network, Regression: ridge}
    solver = (
        nonlinear
        if isinstance(model, Equation) and model.search
        else solvers.get(type(model), linear)
    )
    skies = [solver.solve(problem, sample, side) for side in problem.grouping.sides]
    return Solution(problem, xr.Variable.concat(skies, GROUP) if len(skies) > 1 else skies[0])
