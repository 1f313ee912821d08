import io

import pandas as pd
import plain
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import solrad_xr
from solrad_xr.cli.commands import solrad as commands

NAMES = ["=1+1", "<script>alert(1)</script>", r"$\nope$"]


@pytest.fixture
def file(demo, tmp_path):
    demo.assign_coords(station=NAMES).to_netcdf(tmp_path / "in.nc")
    return tmp_path / "in.nc"


def test_demo_models_and_inspect(solrad, tmp_path):
    status, said, _ = solrad("demo", "--output", tmp_path)
    assert status == 0 and "Synthetic" in said
    assert_allclose(
        xr.load_dataset(tmp_path / "synthetic_rsds.nc").rsds,
        solrad_xr.demo_dataset().solrad.estimate(),
    )
    assert all(
        name in solrad("models")[1] for name in [*solrad_xr.models().index, "rasht-overcast"]
    )
    said = solrad("inspect", tmp_path / "synthetic_stations.nc")[1]
    assert "found by its CF attributes" in said and "daily, 2011-01-01/2020-12-31" in said


@pytest.mark.parametrize("command", ["", *commands.commands])
def test_help_has_examples(command, solrad):
    status, said, _ = solrad(*command.split(), "--help")
    assert status == 0 and "Example" in said


def test_a_table_to_standard_output(solrad, tmp_path):
    (tmp_path / "t.csv").write_text("day;x\n15/05/2001;71\n16/05/2001;-\n")
    status, said, errors = solrad(
        "estimate",
        tmp_path / "t.csv",
        "--input",
        "sunshine=x",
        "--input-units",
        "sunshine=0.1 h",
        "--model",
        "fao56",
        "--lat",
        -22.9,
        "-o",
        "-",
    )
    assert status == 0 and "2 values to -, of which 1 are invalid" in errors
    assert pd.read_csv(io.StringIO(said), sep=";").iloc[0, -1] == 14.46


def test_options_for_netcdf(solrad, tmp_path):
    ds = plain.series(["2001-05-15"], sunshine=426).rename(sunshine="x").drop_attrs()
    ds.to_netcdf(tmp_path / "in.nc")
    arguments = [
        "estimate",
        tmp_path / "in.nc",
        "--input",
        "sunshine=x",
        "--model",
        "fao56",
        "--lat",
        -22.9,
        "-o",
        tmp_path / "out.nc",
        "--quiet",
    ]
    status, _, errors = solrad(*arguments)
    assert status == 2 and "--input-units" in errors
    assert solrad(*arguments, "--input-units", "sunshine=min") == (0, "", "")
    out = xr.load_dataset(tmp_path / "out.nc")
    assert (out.rsds.item(), out.lat.item()) == (pytest.approx(14.460, abs=1e-3), -22.9)


def test_calibrate_then_estimate(file, demo, solrad, tmp_path):
    fit = tmp_path / "fit.nc"
    assert solrad("calibrate", file, "--model", "E4", "--by", "season", "-o", fit)[0] == 0
    assert "--overwrite" in solrad("calibrate", file, "--model", "E4", "-o", fit)[2]
    assert (
        solrad("estimate", file, "--fit", fit, "--units", "W m-2", "-o", tmp_path / "out.csv")[0]
        == 0
    )
    expected = demo.solrad.estimate(demo.solrad.calibrate("cubic", by="season"), units="W m-2")
    table = pd.read_csv(tmp_path / "out.csv")
    assert_allclose(table.rsds, expected.values.ravel(), rtol=1e-5)
    assert table.station[0] == "'=1+1"


@pytest.mark.parametrize("command", ["qc", "fill"])
def test_qc_and_fill(command, file, solrad, tmp_path):
    assert solrad(command, file, "-o", tmp_path / "out.nc")[0] == 0
    expected, out = (
        getattr(xr.load_dataset(file).solrad, command)(),
        xr.load_dataset(tmp_path / "out.nc"),
    )
    xr.testing.assert_allclose(out.drop_vars("time_bnds"), expected)
    for name in {"flag", "source"} & set(out):
        assert out[name].flag_meanings == expected[name].flag_meanings


def test_compare_writes_scores_and_a_page_that_keep_names_as_text(file, solrad, tmp_path):
    models = ["--model", "angstrom", "--model", "hargreaves:coastal"]
    status, said, _ = solrad(
        "compare",
        file,
        *models,
        "--train",
        "2011:2013",
        "-o",
        tmp_path / "s.csv",
        "--report",
        tmp_path / "r.html",
    )
    assert status == 0 and "scored on 2014-01-01/2014-12-31" in said
    scores, page = pd.read_csv(tmp_path / "s.csv"), (tmp_path / "r.html").read_text()
    assert scores["rank"].tolist() == [1, 2] * 3 and scores.station[0] == "'=1+1"
    assert "<script" not in page and "&lt;script&gt;" in page
    assert page.count('src="data:image/png') == page.count("src=") == 4 and "href" not in page


@pytest.mark.parametrize(("model", "target"), [("exponential", "log"), ("ann5", "clearness")])
def test_the_report_plots_the_fit_that_was_scored(
    model, target, demo, solrad, tmp_path, monkeypatch
):
    labels = []

    def page(scores, title, symbols, others, figures):
        labels.append(figures[0].axes[0].texts[0].get_text())
        return ""

    monkeypatch.setattr("solrad_xr.plot.report.page", page)
    demo.isel(station=[0]).to_netcdf(tmp_path / "in.nc")
    status, _, errors = solrad(
        *("compare", tmp_path / "in.nc", "--model", model, "--target", target),
        *("--output", tmp_path / "s.csv", "--report", tmp_path / "r.html"),
    )
    assert status == 0, errors
    scores = pd.read_csv(tmp_path / "s.csv").iloc[0]
    shown = dict(line.split(" = ") for line in labels[0].splitlines())
    # The plot rounds to 0.01, and a network that is trained again differs about as much.
    assert_allclose(
        [float(shown["RMSE"]), float(shown["MBE"])], [scores.rmse, scores.mbe], atol=0.02
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("estimate nothing.nc -o out", "No file matches"),
        ("estimate {} -o out --model nope", "Unknown model"),
        ("estimate {} -o out --model chen", "Pass --coefficients with"),
        ("estimate {} -o out --transfer", "--transfer goes with --fit"),
        ("estimate {} -o out --fit {}", "not a fit"),
        ("estimate {} -o out --input sunshine", "ROLE=NAME"),
        ("estimate {} -o out --lat 100", "outside -90 to 90"),
        ("estimate {} -o out --workers 0", "--workers"),
        ("estimate {}", "--output"),
        ("estimate t.csv -o out", "with --lat NUMBER"),
        ("estimate t.csv -o out --lat 1 --input sunshine=nope", "Unknown column"),
        ("qc t.csv -o out --lat 1", "--input rsds="),
        ("calibrate {} --model E1 -o fit.csv", "must end in .nc"),
    ],
)
def test_bad_usage_gets_status_2_and_writes_nothing(
    arguments, message, file, solrad, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("date,sun (h)\n2020-01-02,3\n")
    status, _, errors = solrad(*arguments.replace("{}", file.name).split())
    assert status == 2 and message in errors and "Traceback" not in errors
    assert len(list(tmp_path.iterdir())) == 2
