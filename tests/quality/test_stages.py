"""Each stage of the search for faults alone, on small synthetic series."""

import itertools

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from solrad_xr.kernels import jit
from solrad_xr.physics import flags
from solrad_xr.quality import packing
from solrad_xr.quality.faults import (
    accusations,
    appeals,
    check,
    day_checks,
    hearing,
    levels,
    neighbours,
    scale,
    segmentation,
    stuck,
    timing,
    witnesses,
)
from solrad_xr.quality.faults.record import Record

DAY = np.arange(1461)
WEATHER = np.random.default_rng(0).uniform(0.15, 0.72, len(DAY))
SOUND = WEATHER + np.random.default_rng(1).normal(0, 0.02, len(DAY))
SPELL = slice(400, 640)
LIMITS = day_checks.Limits(0.03, 4, 0.5, 0.3, 0.3, 0.5, 0.06)


@pytest.fixture(autouse=True)
def as_plain_python():
    with np.errstate(all="ignore"), jit.interpreted(True):
        yield


def record(spell=None):
    K = SOUND.copy()
    K[SPELL] = K[SPELL] if spell is None else spell[SPELL]
    return Record(DAY, K, np.full(len(DAY), 25.0), WEATHER, (WEATHER - 0.15) / 0.6, 0.75)


@pytest.mark.parametrize("q", [0, 0.25, 0.5, 1])
def test_quantile(q):
    values = np.append(SOUND[:101], np.nan)
    assert segmentation.quantile(values, q) == np.nanquantile(values, q, method="nearest")


@pytest.mark.parametrize("seed", range(40))
def test_quantile_with_ties_gaps_and_infinities(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([-np.inf, np.inf, np.nan, *rng.normal(size=seed)], 3 * seed)
    ordered, q = np.sort(values[~np.isnan(values)]), rng.random()
    expected = ordered[round(q * (len(ordered) - 1))] if len(ordered) else np.nan
    assert_array_equal(segmentation.quantile(values, q), expected)


@pytest.mark.parametrize("seed", range(5))
def test_the_best_path_is_the_cheapest_of_all(seed):
    costs = np.random.default_rng(seed).random((6, 3))
    paths = np.array(list(itertools.product(range(3), repeat=6)))
    totals = costs[np.arange(6), paths].sum(axis=1) + 0.3 * (np.diff(paths) != 0).sum(axis=1)
    assert_array_equal(segmentation.best_path(costs.T, 0.3), paths[totals.argmin()])


def test_changes_are_shares_of_the_level_and_skip_gaps():
    found = timing.changes(np.array([1.0, 3, 9]), np.array([0, 1, 3]))
    assert_allclose(found, [np.nan, np.nan, 0.5, np.nan, np.nan])
    assert timing.usual_size(np.full(300, 0.2))[150] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("lag", "state"), [(0, timing.FOLLOWS), (1, timing.LATE), (-1, timing.EARLY)]
)
def test_agreement_costs_and_states_find_the_lag(lag, state):
    ours, theirs = (timing.changes(x, DAY) for x in (np.roll(SOUND, lag), WEATHER))
    agreed = timing.agreement(ours, theirs)
    assert agreed.mean(axis=1).argmax() == state
    cost = timing.costs(agreed, np.full(len(DAY), 2.0))
    assert cost.sum(axis=1).argmin() == state
    assert timing.confirmed(cost, timing.LATE, 0, 99) == (
        timing.LATE if lag == 1 else timing.UNSURE
    )
    assert (timing.states(record(np.roll(SOUND, lag)))[SPELL] == state).mean() > 0.95


def test_noise_is_not_alive_and_earns_the_least_trust():
    theirs, follows = timing.changes(WEATHER, DAY), np.zeros(len(DAY), int)
    for K, alive in ((SOUND, True), (SOUND[::-1], False)):
        ours = timing.changes(K, DAY)
        assert timing.is_alive(ours[1:], theirs[1:], record().s) == alive
        trust = timing.trust(timing.kinds(record()), timing.agreement(ours, theirs)[0], follows)
        assert (trust > timing.LEAST_TRUST[1]).all() == alive


def test_half_months_levels_and_spans_bound_a_dim_spell():
    dim = record(0.6 * SOUND)
    bins = levels.half_months(dim)
    _, level, noise = levels.levels_of(bins)
    assert abs(len(level) - 96) <= 1 and (noise < 0.1).all()
    assert np.ptp(level) == pytest.approx(-np.log(0.6), abs=0.03)
    assert_allclose(levels.spans(dim, bins, level)[1], [0, 400, 640, 1461], atol=2)
    assert_allclose(
        scale.step_factors(dim, 0.06, False, 0.0)[0][[100, 500, 900]], [1, 1 / 0.6, 1], rtol=0.03
    )


def test_steady_ignores_a_lone_outlier():
    values = np.repeat([0.0, -0.3], 20)
    values[5] = 0.15
    assert_allclose(levels.steady(values, np.full(40, 0.03)), np.repeat([0, -0.3], 20), atol=0.02)


def test_dimness_and_the_true_level():
    assert scale.dimness(record(), np.ones(len(DAY))) == pytest.approx(0.75 / 0.72, abs=0.03)
    level = np.repeat([0.0, -0.5], [20, 60])  # the commoner level is far too dim
    assert scale.true_level(level, 1.04, False, 0.06) == 0
    assert np.isnan(scale.true_level(level, 2.0, False, 0.06))


def test_units_are_recognised():
    assert scale.snapped(np.log(3.4), 0.12) == np.log(3.6) and np.isnan(scale.snapped(0.5, 0.12))
    level = np.full(48, -np.log(3.6))
    assert scale.whole_record(level, 1.04, True, 0.06) == pytest.approx(0, abs=1e-9)


def test_a_correction_needs_the_clearest_days_to_agree():
    span = scale.Span(change=0.3, clearest=0.3, doubt=0.01, sunny=True, half_months=10)
    assert scale.correction(span, 0.0, 0.06) == pytest.approx(np.exp(0.3))
    assert scale.correction(span._replace(clearest=0.0), 0.0, 0.06) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_without_sunshine_the_clearest_days_must_pass_the_threshold_too(sign):
    span = scale.Span(0.25 * sign, 0.12 * sign, doubt=0.01, sunny=False, half_months=10)
    assert scale.correction(span, 0.0, 0.06) == 1
    assert scale.correction(span._replace(clearest=0.15 * sign), 0.0, 0.06) != 1


def test_the_rules_for_single_days():
    rs = np.array([5.0, 5, 5, 5, 6, 6, 6])
    assert day_checks.stuck(rs, DAY[:7], 4).tolist() == [True] * 4 + [False] * 3
    for rule, broken, sound in [
        (day_checks.impossible, (21, 20), (19, 20)),
        (day_checks.zero, (0, 20), (0, 1)),
        (day_checks.above_clear_sky, (20.7, 20, LIMITS), (20.5, 20, LIMITS)),
        (day_checks.dark_sunny, (0.29, 0.5, LIMITS), (0.31, 0.5, LIMITS)),
        (day_checks.bright_sunless, (0.59, 0.2, 0, LIMITS), (0.57, 0.2, 0, LIMITS)),
    ]:
        assert rule(*broken) and not rule(*sound)


def test_snow_raises_the_limits():
    K, warm = 0.76 + WEATHER / 6, np.full(len(DAY), 20.0)
    assert (day_checks.clear_sky_limit(WEATHER / 2, warm, 0.0) == 0.75).all()
    limits = [day_checks.clear_sky_limit(K, Tmax, 0.0)[0] for Tmax in (warm, -warm)]
    assert limits[0] == 0.84 < limits[1]
    assert day_checks.snow_lift(np.full(200, 0.45), np.zeros(200)) == pytest.approx(1.5 * 0.2)


@pytest.mark.parametrize(
    ("spell", "state", "factor"),
    [(SOUND[::-1], timing.DEAD, 1), (np.roll(SOUND, 1), timing.LATE, 1), (SOUND / 3.6, 0, 3.6)],
)
def test_against_neighbours(spell, state, factor):
    states, factors = neighbours.against_neighbours(record(spell), WEATHER, True)
    assert (states[SPELL] == state).mean() > 0.9 and not states[:380].any()
    assert np.median(factors[SPELL]) == pytest.approx(factor)


def test_a_fingerprint_is_a_correlation_of_changes():
    rows = np.full((check.OTHERS + 1, len(DAY)), np.nan)
    rows[check.TMAX], rows[check.TMIN] = SOUND, np.roll(WEATHER, 1)
    found = hearing.fingerprint(witnesses.testimony(rows, DAY), DAY >= 0, 1).correlation
    high, low = map(hearing.INSTRUMENTS.index, ("tasmax", "tasmin"))
    expected = np.corrcoef(np.diff(SOUND)[:-1], np.diff(rows[check.TMIN])[1:])[0, 1]
    assert found[high, low, 2] == found[low, high, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("way", [hearing.fingerprint, jit.kernel(hearing.fingerprint)])
def test_a_fingerprint_pairs_only_the_chosen_days(way):
    rng = np.random.default_rng(0)
    change, among = rng.normal(size=(3, 400)), rng.random(400) < 0.7
    change[rng.random(change.shape) < 0.1] = change[1] = np.nan
    found, variance = way(change, among, 2)
    for (a, b), lag in itertools.product([(0, 2), (2, 0), (2, 2)], range(-2, 3)):
        days = [t for t in range(400) if 0 <= t + lag < 400 and among[t] and among[t + lag]]
        pairs = np.array([(change[a, t], change[b, t + lag]) for t in days])
        x, y = pairs[np.isfinite(pairs).all(axis=1)].T
        assert found[a, b, 2 + lag] == pytest.approx(x @ y / np.sqrt(x @ x * (y @ y)))
        assert variance[a, b, 2 + lag] == hearing.SAMPLING_VARIANCE / len(x)
    assert np.isnan(found[1]).all()


def test_accusations_are_spells_and_clusters_of_days():
    flag, spell = np.zeros((2, len(DAY)), np.int16)
    spell[:10], spell[10:30], spell[100:300] = flags.DEAD, flags.SHIFTED, flags.RESCALED
    flag[[500, 900, 920, 921, 942]], flag[1000:1010] = flags.DARK_SUNNY, flags.IMPOSSIBLE
    assert accusations.accusations(flag, spell, np.where(DAY < 200, 3.6, 2)) == [
        (flags.DEAD, 0, 10),
        (flags.DEAD, 10, 30),
        (flags.RESCALED, 100, 200),
        (flags.RESCALED, 200, 300),
        (flags.DARK_SUNNY, 900, 922),
    ]


def test_a_spell_is_compared_with_its_season_in_other_years():
    spell, years = appeals.compared(DAY, accusations.Accusation(0, 400, 410), DAY < 1000)
    assert DAY[spell].tolist() == [*range(400, 410)]
    assert DAY[years].tolist() == [
        *range(5, 74),
        *range(370, 400),
        *range(410, 440),
        *range(736, 805),
    ]


@pytest.mark.parametrize("seed", range(20))
def test_a_recorder_is_mute_if_its_median_change_is_none(seed):
    rng = np.random.default_rng(seed)
    rows = np.tile(rng.choice([0, 0, 0, 0.5, np.nan], 14), (check.S + 1, 1))
    known = rows[0][np.isfinite(rows[0])]
    assert witnesses.is_mute(rows, 0, 14) == (np.median(abs(np.diff(known))) == 0)


def test_mending_starts_from_the_readings_as_given():
    rows, day = np.tile(np.arange(5.0), (check.OTHERS + 1, 1)), np.array([0, 1, 2, 4, 5])
    bits = np.array([0, *[flags.LATE["tasmax"]] * 3, flags.FAULTY["pr"]])
    before = None
    for _ in range(3):
        before = witnesses.mend(rows, bits, day, before)
        assert_array_equal(rows[check.TMAX], [0, 2, np.nan, 4, 4])
        assert_array_equal(rows[check.RAIN], [0, 1, 2, 3, np.nan])
        assert_array_equal(rows[check.TMIN], range(5))


def test_a_gauge_is_dead_only_if_it_misses_a_wet_season():
    day = np.arange(3653)
    rain = np.where(day % 365.25 < 120, 1 + day % 3, 0.0)
    found = np.zeros(len(day), np.int16)
    stuck.dry_in_the_rains(rain, day, found)
    assert not found.any()
    rain[1461:1600] = 0
    stuck.dry_in_the_rains(rain, day, found)
    assert set(found) == {0, flags.FAULTY["pr"]}
    assert found[1461:1581].all() and not found[:1200].any() and not found[1830:].any()


def test_long_runs_pass_over_gaps():
    values = np.array([1.0, 1, np.nan, 1, 2, 0, 0, 0])
    assert stuck.long_runs(values, 3, 0.5, 9.0) == [(0, 4)]


@pytest.mark.parametrize("seed", range(30))
def test_long_runs_are_those_of_the_known_values(seed):
    rng = np.random.default_rng(seed)
    values, shortest = rng.choice([0, 1, 1, 1, 2, np.nan], 90), 2 + seed % 5
    expected = []
    for value, steps in itertools.groupby(np.flatnonzero(~np.isnan(values)), values.__getitem__):
        if len(steps := list(steps)) >= shortest and value < 2:
            expected.append((steps[0], steps[-1] + 1))
    assert stuck.long_runs(values, shortest, 0.0, 1.5) == expected


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("lazy", [False, True])
def test_findings_come_out_of_a_block_as_they_went_in(dtype, lazy):
    rng, found = np.random.default_rng(0), check.Findings.blank(3, 5000)
    for name in packing.NUMBERS:
        getattr(found, name)[:] = rng.random((3, 5000), np.float32)
    for name, among in (
        ("flag", flags.FLAGS),
        ("spell", flags.FLAGS),
        ("witness", flags.WITNESS_FLAGS),
    ):
        getattr(found, name)[:] = rng.integers(1 << len(among), size=(3, 5000))
    found.spell[:] &= flags.DEAD | flags.SHIFTED | flags.RESCALED
    packing.pack(found, out := np.empty((3, packing.ROWS, 5000), dtype))
    rows = [xr.Variable(("time", "station"), row) for row in out.transpose(1, 2, 0)]
    results = packing.unpacked([row.chunk({"time": 999}) for row in rows] if lazy else rows)
    assert len(results) == 6
    for name, values in results.items():
        assert_array_equal(values.T, getattr(found, name))


@pytest.mark.parametrize("shape", [(0, 2), (5, 0)])
def test_a_record_without_days_or_stations_has_an_empty_result(shape):
    units = {"rsds": "MJ m-2 d-1", "tasmax": "degC", "tasmin": "degC"}
    ds = xr.Dataset(
        {k: (("time", "station"), np.ones(shape), {"units": x}) for k, x in units.items()},
        {"time": xr.date_range("2001", periods=shape[0]), "lat": ("station", np.ones(shape[1]))},
    )
    for given in (ds, ds.chunk()):
        assert {x.shape for x in given.solrad.qc().compute().values()} == {shape}
