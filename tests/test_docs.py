"""The manual's code runs and prints what it shows, and its tables match the product."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import solrad_xr
from solrad_xr.accessor import SolradAccessor
from solrad_xr.cli.commands import solrad as commands
from solrad_xr.inputs.roles import ROLES
from solrad_xr.io.tables.dialects import DIALECTS
from solrad_xr.plot import Plots
from solrad_xr.scoring.scores import SCORES

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
CALLS = {
    call.__qualname__: call
    for owner in (SolradAccessor, Plots, solrad_xr)
    for name, call in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
}


def blocks(page):
    """Fenced blocks. `sh` and `py` mark code that needs an installer or a cluster."""
    return re.findall(r"^```(python|console|text)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def section(page, heading):
    text = (ROOT / "docs" / page).read_text("utf-8")
    return re.search(rf"^## {heading}\n(.*?)(?=^## |\Z)", text, re.M | re.S)[1]


def rows(page, heading):
    """The cells of each table row that starts with code, under a heading."""
    lines = re.findall(r"^\| (`.*) \|$", section(page, heading), re.M)
    return [[cell.strip() for cell in line.replace("`", "").split("|")] for line in lines]


def tidy(text):
    return [line.rstrip() for line in text.splitlines()]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_on_a_page_runs_and_prints_what_is_shown(page, scratch, solrad, capsys):
    names, printed = {"__name__": "__main__"}, None
    for kind, code in blocks(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif kind == "text":
            assert tidy(code) == tidy(printed)
        else:
            for line in code.splitlines():
                prompt, program, *arguments = shlex.split(line)
                status, _, errors = solrad(*arguments)
                assert (prompt, program, status) == ("$", "solrad", 0), errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_models_page_matches_the_registry():
    columns = ["name", "alias", "family", "equation", "default", "source"]
    registered = solrad_xr.models().reset_index()[columns].to_numpy().tolist()
    assert rows("models.md", "Equations") == registered


def test_the_models_page_gives_every_published_value():
    shown = {
        name: (place, source, {
            model: [float(x.replace("−", "-")) for x in numbers.split(",")]
            for model, numbers in (entry.split(" ", 1) for entry in values.split("<br>"))
        })
        for name, place, source, values in rows("models.md", "Published sets")
    }  # fmt: skip
    assert shown == {
        name: (row.place, row.source, {m: list(x.values()) for m, x in row.coefficients.items()})
        for name, row in solrad_xr.coefficient_sets().iterrows()
        if any(row.coefficients.values())
    }


@pytest.mark.parametrize(
    ("page", "heading", "names"),
    [("inputs.md", "Roles", ROLES), ("calibration.md", "Scores", SCORES)],
)
def test_every_role_and_score_is_explained(page, heading, names):
    assert {name for row in rows(page, heading) for name in row[0].split(", ")} == set(names)


def test_every_provider_is_listed():
    listed = re.findall(r"^- (.*)", section("tables.md", "Providers"), re.M)
    assert listed == sorted((dialect.name for dialect in DIALECTS), key=str.lower)


@pytest.mark.parametrize("name", CALLS)
def test_a_public_call_explains_each_parameter_and_its_example_runs(name, scratch):
    text = inspect.getdoc(CALLS[name])
    shown = re.search(r"Parameters\n-+\n(.*?)\n\n|\Z", text, re.S)[1] or ""
    names = ", ".join(re.findall(r"^\**(\w[\w, ]*?)(?: :|$)", shown, re.M))
    assert re.findall(r"\w+", names) == [
        x for x in inspect.signature(CALLS[name]).parameters if x != "self"
    ]
    given = {"solrad_xr": solrad_xr, "ds": solrad_xr.demo_dataset()}
    example = doctest.DocTestParser().get_doctest(text, given, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize(
    ("page", "package"),
    [
        ("quality.md", "quality.faults"),
        ("blending.md", "blending"),
        ("models.md", "catalog"),
        ("background.md", "catalog"),
    ],
)
def test_a_table_of_constants_has_the_values_in_the_code(page, package):
    top = importlib.import_module(f"solrad_xr.{package}")
    found = pkgutil.walk_packages(top.__path__, f"{top.__name__}.")
    modules = {x.name.rpartition(".")[2]: vars(importlib.import_module(x.name)) for x in found}
    text = (ROOT / "docs" / page).read_text("utf-8")
    rows = re.findall(r"\| ((?:`(?:\w+\.)?[A-Z_]{4,}`(?:, )?)+) \| ([^|]+) \|$", text, re.M)
    assert len(rows) > 3
    for names, values in rows:
        expected = []
        for module, name in re.findall(r"`(?:(\w+)\.)?(\w+)`", names):
            [value] = {
                tuple(np.ravel(x[name]))
                for k, x in modules.items()
                if name in x and module in ("", k)
            }
            expected += value
        assert [*map(float, values.replace("−", "-").split(","))] == pytest.approx(expected), names


def test_the_reference_has_every_command_and_option():
    own, shared = section("reference.md", "Commands").split("share these")
    for name, command in commands.commands.items():
        line = re.search(rf"^\| `{name}` .*", own, re.M)[0]
        shown = re.findall(
            r"--\w[\w-]*", line + shared * (name not in ("demo", "models", "terrain"))
        )
        names = (x for p in command.params for x in (*p.opts, *p.secondary_opts))
        assert set(shown) == {x for x in names if x.startswith("--")}


@pytest.mark.parametrize(
    ("script", "file", "expected"),
    [
        ("examples/fourteen_equations.py", "stations.nc", "bristow_campbell"),
        ("examples/overcast_days.py", "stations.nc", "apart"),
        ("examples/monthly_means.py", "stations.nc", "frere"),
        ("examples/own_equation.py", "stations.nc", "root_sunshine"),
        ("examples/networks.py", "seoul.nc", "ann5"),
        ("examples/air_pollution.py", "seoul.nc", "aqi_logarithmic"),
    ],
)
@pytest.mark.parametrize("real", [False, True], ids=["synthetic", "real"])
def test_a_paper_s_study_runs(script, file, expected, real, request):
    arguments = [request.getfixturevalue("data") / file] if real else []
    run = subprocess.run(
        [sys.executable, "-X", "utf8", ROOT / script, *arguments],
        capture_output=True,
        encoding="utf-8",
    )
    assert run.returncode == 0, run.stderr
    assert expected in run.stdout
    assert "NaN" not in run.stdout
