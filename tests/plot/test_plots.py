import io

import numpy as np
import plain
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from solrad_xr import SolradError


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("stations", [0, [0, 1], [0, 1, 2] * 3])
@pytest.mark.parametrize("kind", ["scatter", "series", "qc", "map"])
def test_figures_draw_and_label_their_units(kind, stations, demo):
    ds = demo.isel(station=stations, time=slice(400))
    if "station" in ds.dims:
        ds = ds.assign_coords(station=[rf"$\bad{k}$" for k in range(len(stations))])
    figure = getattr(ds.solrad.plot, kind)()
    figure.savefig(io.BytesIO())
    assert any("MJ m⁻² d⁻¹" in ax.get_ylabel() or "%" in ax.get_ylabel() for ax in figure.axes)


def test_the_series_marks_exactly_the_filled_days(demo):
    ds = demo.isel(station=0)
    lines = {line.get_label(): line for line in ds.solrad.plot.series().axes[0].lines}
    assert set(lines["extended"].get_xdata().astype("M8[D]")) == set(
        ds.time[ds.solrad.qc().rsds.isnull()].values.astype("M8[D]")
    )


def test_the_ranking_s_bars_add_up_to_the_msd(demo):
    scores = demo.solrad.compare(["hargreaves", "cubic"])
    ax = demo.solrad.plot.ranking(scores).axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "E4  cubic (fitted)",
        "E6  hargreaves (fitted)",
    ]
    assert_allclose(
        np.reshape([bar.get_width() for bar in ax.patches], (3, 2)).sum(0),
        scores.msd.weighted(scores["count"]).mean("station")[::-1],
    )
    with pytest.raises(SolradError, match="compare"):
        demo.solrad.plot.ranking(demo)


def test_a_grid_s_map_shows_the_mean():
    ds = plain.grid(1, (6, 5))
    assert_allclose(
        ds.solrad.plot.map().axes[0].collections[0].get_array().filled(np.nan),
        ds.solrad.estimate().mean("time"),
    )


def test_a_map_has_its_date_its_extent_and_the_stations_that_reported(demo):
    axes = {"lat": [36.0, 37.0], "lon": [49.0, 50.0]}
    grid = demo[["sunshine"]].isel(station=0, drop=True).expand_dims(axes).sel(time="2011-06-02")
    stations = demo[["rsds"]].where(demo.station != demo.station[1])
    [ax, _] = grid.solrad.plot.map(stations=stations).axes
    assert "2011-06-02" in ax.get_title("left") and ax.get_xlim() == (48.5, 50.5)
    assert len(ax.collections[-1].get_offsets()) == 2
