"""Kriging, interpreted and compiled, against one cell at a time in float64."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr.blending import kriging
from solrad_xr.blending.kriging import BARE, PLAIN, SUNNY, Cells, Reports
from solrad_xr.kernels import jit
from solrad_xr.spatial import distance


def distances(a, b):
    return np.linalg.norm(a[:, None].astype(float) - b[None], axis=-1)


def rho(km):
    return 0.6 * np.exp(-km / 150) + 0.4 * np.exp(-km / 600)


def plain_taper(km, edge, kind):
    return 1 - (km / edge) ** (4 if kind == BARE else 12)


def plain_bias(km, edge, biases, kind):
    known = np.isfinite(biases)
    km, biases = km[known], biases[known]
    near = plain_taper(km, edge, kind) / (1 + (km / kriging.BIAS_REACH[kind]) ** 2)
    weights = near
    for _ in range(4):
        level = weights @ biases / (weights.sum() + kriging.BIAS_PRIOR[kind])
        weights = near / np.hypot(1, (biases - level) / kriging.OWN_BIAS[kind])
    return level


def plain_cell(point, points, reports, guess, layer, day):
    km, kind = distances(point[None], points)[0], reports.kinds[layer]
    order = np.argsort(km)[: min((km < 2000).sum(), 32)]
    ten, edges = order[:10], np.append(km[order], [2000] * 32)
    bias, bare = (
        plain_bias(km[ten], edges[10], reports.bias[k, ten], reports.kinds[k]) for k in (layer, -1)
    )
    chosen = [k for k in order[:31] if reports.marks[layer, day, k]]
    chosen, edge = np.array(chosen[:10], int), km[chosen[10]] if chosen[10:] else edges[31]
    value, theirs, marks = (x[layer, day, chosen] for x in reports[:3])
    t, near = plain_taper(km[chosen], edge, kind), rho(km[chosen])
    system = np.outer(t, t) * rho(distances(points[chosen], points[chosen]))
    np.fill_diagonal(system, 1 + kriging.NUGGET[kind] + 0.1 * (marks == 3))
    w = t * np.linalg.solve(system, t * near)
    total = w @ (value + np.where(np.isnan(theirs), 0.5 + bare - guess, bias))
    total += kriging.GUESS_NOISE[kind] * np.nansum(w * near * (theirs - guess))
    damping = max(1.08 - 3 * (guess - 0.45) ** 2, 0.5)
    total = total if kind == BARE else total * damping
    return guess + total, len(w), w.sum(), 1 - w @ near / (1 + kriging.NUGGET[kind])


def made_up(stations, missing, kinds, span, days=6):
    """The third day has the second's gaps."""
    rng, shape = np.random.default_rng(stations), (len(kinds), days, stations)
    points, cells = (rng.random((n, 4), np.float32) * span for n in (stations, 37))
    marks = rng.choice(np.int8([1, 1, 3]), shape) * (rng.random(shape) >= missing)
    marks[:, 2] = marks[:, 1]
    value, theirs = np.where(marks, rng.normal(0, 0.1, shape), np.nan), rng.random(shape)
    bias = rng.normal(0, 0.03, (len(kinds) + 1, stations))
    theirs[..., ::5] = bias[:, 1::7] = np.nan
    value, theirs, bias = (x.astype(np.float32) for x in (value, theirs, bias))
    layer = rng.integers(len(kinds), size=(days, 37), dtype=np.int8)
    candidates = distance.nearest(points, cells, 32, 2000)
    cells = Cells(cells, candidates, rng.random((days, 37), np.float32), layer)
    return cells, points, Reports(value, theirs, marks, bias, np.array([*kinds, BARE]))


@pytest.mark.parametrize("interpreted", [True, False])
@pytest.mark.parametrize(
    "case",
    [
        (60, 0.0, [PLAIN], 400),
        (60, 0.1, [PLAIN, SUNNY], 400),
        (90, 0.75, [BARE], 400),  # the candidates often run out
        (4, 0.5, [PLAIN], 3000),  # some cells have none
    ],
)
def test_kriging_equals_a_plain_solution(case, interpreted):
    cells, points, reports = made_up(*case)
    cells.guess[3, 5] = np.nan
    with jit.interpreted(interpreted):
        found = kriging.kriged(cells, points, reports)
    assert_array_equal(found[:3, 3, 5], [np.nan, 0, 0])
    for day, cell in np.argwhere(np.isfinite(cells.guess)):
        own = cells.guess[day, cell], cells.layer[day, cell], day
        expected = plain_cell(cells.points[cell], points, reports, *own)
        assert_allclose(found[:, day, cell], expected, atol=2e-5)


@pytest.mark.parametrize("kinds", [[PLAIN], [PLAIN, SUNNY]])
def test_days_share_weights_only_if_their_reports_are_alike(kinds):
    cells, points, reports = made_up(60, 0.1, kinds, 400, days=150)
    like = np.random.default_rng(0).integers(4, size=150)  # the day whose gaps each one has
    reports = reports._replace(value=np.nan_to_num(reports.value), marks=reports.marks[:, like])
    cells = cells._replace(layer=cells.layer[np.arange(150) // 40])
    found = kriging.kriged(cells, points, reports)
    for day in range(150):
        today = Cells(*cells[:2], *(x[[day]] for x in cells[2:]))
        theirs = Reports(*(x[:, [day]] for x in reports[:3]), *reports[3:])
        assert_array_equal(kriging.kriged(today, points, theirs), found[:, [day]])


def test_a_cell_does_not_depend_on_those_beside_it():
    cells, points, reports = made_up(60, 0.1, [PLAIN, SUNNY], 400)
    some = np.arange(36, 0, -3)
    part = Cells(*(x[some] for x in cells[:2]), *(x[:, some] for x in cells[2:]))
    whole = kriging.kriged(cells, points, reports)
    assert_array_equal(kriging.kriged(part, points, reports), whole[..., some])


def test_correlation_and_taper():
    assert kriging.correlation(0.0) == 1
    assert kriging.correlation(150.0) == pytest.approx(0.6 / np.e + 0.4 * np.exp(-0.25))
    assert [kriging.taper(km, 100.0, PLAIN) for km in (0.0, 100.0, 200.0)] == [1, 0, 0]


@pytest.mark.parametrize("roughness", [0, 5, 300])
def test_a_run_of_cells_shares_one_search(roughness, monkeypatch):
    monkeypatch.setattr(distance, "_MANY", 0)
    rng = np.random.default_rng(0)
    stations = rng.random((200, 4)) * [1000, 1000, 0, 50]
    cells = np.linspace([0, 0, 0, 0], [1500, 900, 0, 0], 1001) + rng.normal(0, roughness, (1001, 4))
    stations[7] = cells[40] = np.nan
    km = distances(cells, stations)
    expected = np.where(np.sort(km)[:, :32] < 500, np.argsort(km)[:, :32], -1)
    assert_array_equal(distance.nearest(stations, cells, 32, 500), expected)
