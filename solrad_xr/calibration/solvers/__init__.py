"""One solver for each kind of model, behind one call."""

from __future__ import annotations

from types import ModuleType

import xarray as xr

from solrad_xr.calibration.solvers import correction, linear, nonlinear, perceptron, ridge
from solrad_xr.calibration.solvers.problem import Problem, Solution
from solrad_xr.catalog.model import Equation, Model
from solrad_xr.catalog.perceptrons import Perceptron
from solrad_xr.catalog.regression import Corrected, Regression
from solrad_xr.engine.blocks import GROUP
from solrad_xr.engine.sample import Sample


def _solver(model: Model) -> ModuleType:
    if isinstance(model, Equation):
        return nonlinear if model.search else linear
    kinds = {Perceptron: perceptron, Corrected: correction, Regression: ridge}
    return next(solver for kind, solver in kinds.items() if isinstance(model, kind))


def streams(model: Model) -> bool:
    """Whether its fit adds up chunk by chunk, and so needs no location's whole record."""
    return _solver(model) is linear


def solve(problem: Problem, sample: Sample) -> Solution:
    skies = [_solver(problem.model).solve(problem, sample, side) for side in problem.grouping.sides]
    return Solution(problem, xr.Variable.concat(skies, GROUP) if len(skies) > 1 else skies[0])
