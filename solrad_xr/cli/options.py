"""The options that commands share, and the opened inputs that they stand for."""

from __future__ import annotations

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import click
import xarray as xr

from solrad_xr.background.dates import DAYS_OF_HOURS
from solrad_xr.background.reading import Source, with_background
from solrad_xr.calibration.calibrate import TARGETS
from solrad_xr.catalog.background import NAME as BACKGROUND
from solrad_xr.cli.calling import Recognised
from solrad_xr.engine.workers import Workers, workers
from solrad_xr.errors import Options, SolradError, listing, rsds_called, unknown
from solrad_xr.fits.groups import GROUPINGS
from solrad_xr.inputs import steps
from solrad_xr.inputs.account import stands_for
from solrad_xr.inputs.recognise import SETTINGS_OF_INPUTS, TRUSTS, Inputs
from solrad_xr.inputs.roles import ROLES, SITE_ROLES
from solrad_xr.inputs.timeline import DAILY
from solrad_xr.io.archive import Archive, open_archive
from solrad_xr.io.backgrounds import names_files
from solrad_xr.io.files import find_files, open_file
from solrad_xr.io.fingerprint import Member, content_of
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.io.writing.formats import FORMATS, Format, destination
from solrad_xr.io.writing.guards import Guard
from solrad_xr.io.writing.workspace import Workspace
from solrad_xr.physics.sun import METHODS, Sun

_BY_ROLE = ("roles", "input_units", "stands_for")
_OWN_SUN = ("hourly", "components", "tilted")  # commands with a geometry of their own
_TABLE_OPTIONS = ("missing", "date_order", "decimal", "encoding", "separator", "sheet")


output_option = click.option(
    "--output",
    "-o",
    required=True,
    metavar="OUT",
    help=f"A file ({listing(FORMATS)}), a folder for rsds_YYYY.nc, or - to print CSV.",
)
by_option = click.option("--by", type=click.Choice(list(GROUPINGS)), help="Fit each group apart.")
target_option = click.option(
    "--target",
    type=click.Choice(TARGETS),
    help="What the fit's squared error is of; paper follows each equation's study.",
)
models_option = click.option(
    "--model",
    "models",
    multiple=True,
    metavar="M",
    help="A model, or one with a set as in angstrom:fao56. Repeat for more.",
)


coverage_option = click.option(
    "--coverage", type=float, help="Also write bounds that hold this share, such as 0.9."
)


def estimate_options(command: Callable[..., None]) -> Callable[..., None]:
    """For `given_model`."""
    command = click.option(
        "--fit",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="A fit from 'solrad calibrate', in place of --model.",
    )(command)
    said = "See 'solrad models'.  [default: worldwide, or fao56 for longer steps]"
    return click.option("--model", metavar="M", help=said)(command)


def background_options(command: Callable[..., None]) -> Callable[..., None]:
    """`with_job` takes these into the Job."""
    command = click.option(
        "--background-error",
        callback=lambda context, option, text: _number_or_word(text),
        metavar="KIND",
        help="reanalysis, satellite, or its daily RMSE in MJ m-2 d-1.  [default: reanalysis]",
    )(command)
    return click.option(
        "--background",
        multiple=True,
        metavar="NAME|FILES",
        help="A satellite's or a reanalysis's radiation: a variable or column, or other files.",
    )(command)


def pairs(context: Any, option: Any, values: tuple[str, ...]) -> dict[str, str]:
    if bad := [value for value in values if not all(value.partition("="))]:
        raise click.BadParameter(f"{bad[0]!r} is not of the form {option.metavar}.")
    return {
        key.strip(): value.strip() for key, _, value in (text.partition("=") for text in values)
    }


_SHARED = [
    click.argument("names", nargs=-1, required=True, metavar="INPUT..."),
    click.option(
        "--input",
        "roles",
        multiple=True,
        callback=pairs,
        metavar="ROLE=NAME",
        help="The variable or column for a role, as in sunshine=SQ.",
    ),
    click.option(
        "--input-units",
        multiple=True,
        callback=pairs,
        metavar="ROLE=UNIT",
        help="A role's unit, as in 'sunshine=0.1 h'.",
    ),
    click.option(
        "--stands-for",
        multiple=True,
        callback=pairs,
        metavar="ROLE=TEXT",
        help="What a step's value is, as in 'rsds=running sum'.",
    ),
    click.option("--lat", type=float, help="Latitude in degrees north."),
    click.option("--lon", type=float, help="Longitude in degrees east."),
    click.option("--elevation", type=float, help="Elevation in m."),
    click.option("--step", metavar="STEP", help="If in doubt: daily, monthly, or as in 10-day."),
    click.option(
        "--astronomy", type=click.Choice(list(METHODS)), help="The method for Ra and day length."
    ),
    click.option(
        "--daily", is_flag=True, default=None, help="Make daily values of hourly ones first."
    ),
    click.option(
        "--utc-offset",
        metavar="HOURS",
        help="Of those days, or 'solar'.  [default: the stamps' own zone]",
    ),
    click.option(
        "--morning/--no-morning",
        default=None,
        help="Move Tmax and rain back a day everywhere, or nowhere.  [default: where late]",
    ),
    click.option(
        "--trust", multiple=True, type=click.Choice(TRUSTS), help="Use what a check would refuse."
    ),
    click.option("--missing", multiple=True, help="Tables: another mark for a gap."),
    click.option(
        "--date-order",
        type=click.Choice(["DMY", "MDY", "YMD"], case_sensitive=False),
        help="Tables: the order within a date.",
    ),
    click.option("--decimal", type=click.Choice([".", ",", "/"]), help="Tables: the decimal mark."),
    click.option("--encoding", help="Tables: the text encoding, such as cp1256."),
    click.option("--separator", help="Tables: the character between cells."),
    click.option("--sheet", help="Tables: the worksheet."),
    click.option(
        "--keep-flagged",
        is_flag=True,
        default=None,
        help="Tables: keep values that their provider marks as failed.",
    ),
    click.option(
        "--workers",
        "count",
        type=click.IntRange(1),
        metavar="N",
        help="Threads on this machine.  [default: all cores]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this dask cluster instead."),
    click.option(
        "--overwrite", is_flag=True, help="Replace an output, remaking only its stale years."
    ),
    click.option("--quiet", is_flag=True, help="No progress and no summary."),
]


@dataclass(frozen=True)
class Job:
    """The opened inputs. `given` is what the accessor's calls take as **inputs."""

    command: str
    archive: Archive
    ds: xr.Dataset
    given: dict[str, Any]
    settings: dict[str, Any]  # all that changes a result
    workers: Workers
    options: dict[str, Any]
    output: str | None
    hours: Inputs | None  # from which the days were made
    members: dict[str, list[Member]]  # the files in each role
    other_names: list[str] = field(default_factory=list)
    others: dict[str, Inputs] = field(default_factory=dict)  # read from files beside the inputs
    background: Source | str | None = None

    @property
    def readings(self) -> dict[str, Inputs]:
        """All that the summary gives a reading of, by label."""
        return ({"Hours": self.hours} if self.hours else {}) | {"Input": self.inputs} | self.others

    @property
    def guard(self) -> Guard:
        """It keeps the outputs from all that the job reads."""
        names = [*self.options["names"], *self.other_names]
        files = [member.path for members in self.members.values() for member in members]
        return Guard(names, [*files, *find_files(self.other_names)], self.options["overwrite"])

    @functools.cached_property
    def destination(self) -> tuple[Format, Workspace]:
        return destination(str(self.output))

    @property
    def reach(self) -> int:
        """How many days away from its own date a value of the inputs may be stored."""
        return self.inputs.reach + DAYS_OF_HOURS * bool(self.hours)

    @property
    def hours_as_read(self) -> object:
        with warnings.catch_warnings(action="ignore"):
            names = self.hours.names if self.hours else {}
            weather = [role for role in names if role not in SITE_ROLES]
            return self.hours and (names, [stands_for(self.hours, role) for role in weather])

    @property
    def keywords(self) -> dict[str, Any]:
        return self.given | {"astronomy": self.astronomy}

    @property
    def astronomy(self) -> Any:
        return self.settings["astronomy"]

    @property
    def sun(self) -> Sun:
        return Sun.named(self.astronomy)

    @property
    def background_error(self) -> Any:
        return self.options.get("background_error")

    @functools.cached_property
    def inputs(self) -> Inputs:
        plain = Inputs(self.ds, self.given, may_read=True)
        return with_background(plain, self.background, self.background_error)

    @property
    def solrad(self) -> Recognised:
        return Recognised(self.inputs)


def _site(options: dict[str, Any]) -> dict[str, float]:
    return {role: options[role] for role in SITE_ROLES if options[role] is not None}


def _open(paths: list[Path], options: dict[str, Any], in_part: bool = False) -> Archive:
    table: dict[str, Any] = {name: options[name] for name in _TABLE_OPTIONS} | _site(options)
    table |= {"keep_flagged": bool(options["keep_flagged"]), "one_of_several": in_part}
    archive = open_archive(paths, TableOptions(options["roles"], options["input_units"], **table))
    if any(file.label and not file.is_table for file in archive.files):
        click.echo("solrad: a packed grid is held in memory. Unzip a large one first.", err=True)
    return archive


def _with_options(
    archive: Archive, options: dict[str, Any], in_part: bool
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The dataset with the units that were given, and the accessor's **inputs."""
    roles, units, ds = options["roles"], options["input_units"], archive.ds.copy()
    if archive.has_tables:  # the reader has named each column after its role
        return ds, {role: role for role in roles.keys() & ROLES.keys() if role in ds.variables}
    if in_part:  # the rest belongs to the files `beside` these
        roles = {role: name for role, name in roles.items() if name in ds.variables}
        units = {k: x for k, x in units.items() if k not in ROLES or Inputs(ds, roles).has(k)}
    given = roles | {role: role for role in _site(options)}
    _state(ds, given, "units", units, "--input-units")
    return ds, given


def _state(
    ds: xr.Dataset, given: dict[str, Any], key: str, values: dict[str, str], flag: str
) -> None:
    """Set an attribute of the variables that play these roles."""
    for role, value in values.items():
        if role not in ROLES:
            raise unknown("role", role, ROLES)
        inputs = Inputs(ds, given)
        inputs.require(((role,),), flag)
        ds.variables[inputs.name(role)].attrs[key] = value


def _number_or_word(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return str(text)


def _read_as_asked(
    ds: xr.Dataset, given: dict[str, Any], options: dict[str, Any]
) -> tuple[xr.Dataset, dict[str, Any], Inputs | None]:
    """The dataset in days if those were asked for, its **inputs, and the hours behind them."""
    settings = {key: options[key] for key in SETTINGS_OF_INPUTS}
    if not options["daily"]:
        return ds, given | settings, None
    hours = Inputs(ds, given | settings, may_read=True)
    days = Recognised(hours).daily(_number_or_word(options["utc_offset"]))
    days.attrs = ds.attrs | days.attrs
    return days, settings | {"step": "daily"}, hours


def _refuse_idle_options(command: str, options: dict[str, Any], has_model: bool) -> None:
    """An option that would change nothing is a mistake."""
    without_sun = command in ("daily", "inspect") or (command in _OWN_SUN and not has_model)
    for idle, said in (
        (options["count"] and options["scheduler"], "Give --workers or --scheduler, not both."),
        (options["utc_offset"] and not options["daily"], "--utc-offset goes with --daily."),
        (options["step"] and options["daily"], "Days are made of these steps. Leave out --step."),
        (options["astronomy"] and without_sun, "--astronomy goes with a model."),
        (options["morning"] and command in ("daily", "inspect"), "--morning goes with a model."),
    ):
        if idle:
            raise click.UsageError(said)


def _split(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options without what they say of the background, and those for its own files."""
    ours = {key: {k: x for k, x in options[key].items() if k != BACKGROUND} for key in _BY_ROLE}
    theirs = {key: options[key].get(BACKGROUND) for key in _BY_ROLE}
    theirs = {key: {"rsds": said} if said else {} for key, said in theirs.items()}
    unset = dict.fromkeys((*SITE_ROLES, *_TABLE_OPTIONS)) | {"missing": ()}
    return options | ours, options | theirs | unset


@contextlib.contextmanager
def _with_background_files(job: Job, names: list[str], options: dict[str, Any]) -> Iterator[Job]:
    with rsds_called(BACKGROUND):
        archive = _open(find_files(names), options)
    with contextlib.closing(archive):
        with rsds_called(BACKGROUND):
            ds, given = _with_options(archive, options, False)
            _state(ds, given, steps.ATTRIBUTE, options["stands_for"], "--stands-for")
        given |= {"rsds": BACKGROUND} if BACKGROUND in ds and "rsds" not in given else {}
        job.members[BACKGROUND] = archive.members
        job.other_names.extend(names)
        source = Source(Inputs(ds, given | {"trust": options["trust"]}, may_read=True))
        yield replace(job, background=source)


@contextlib.contextmanager
def _job(command: str, options: dict[str, Any], output: str | None, in_part: bool) -> Iterator[Job]:
    names = [*options.pop(BACKGROUND, ())]
    if len(names) == 1 and not names_files(names[0]):
        options["roles"] |= {BACKGROUND: names.pop()}
    paths = find_files(options["names"])
    plumbing = ("names", "count", "scheduler", "overwrite", "quiet")
    settings = {key: x for key, x in options.items() if key not in plumbing and x not in ({}, ())}
    options, theirs = _split(options) if names else (options, {})
    with contextlib.closing(_open(paths, options, in_part)) as archive:
        ds, given = _with_options(archive, options, in_part)
        _state(ds, given, steps.ATTRIBUTE, options["stands_for"], "--stands-for")
        # Beside other files, --daily may be meant for those alone.
        hourly = options["daily"] and not (in_part and _has_days(Inputs(ds, given)))
        own: Any = given.get(BACKGROUND, options["roles"].get(BACKGROUND))
        ds, given, hours = _read_as_asked(ds, given, options | {"daily": hourly})
        given.pop(BACKGROUND, None)
        own = Source(hours.on(hours.ds, rsds=own)) if own and hours else own
        if options["morning"] and not in_part:
            Inputs(ds, given).require((("tasmax",), ("pr",)), "--morning")
        with workers(options["count"], options["scheduler"], options["quiet"]) as pool:
            members = {"input": archive.members}
            job = Job(command, archive, ds, given, settings, pool, options, output, hours, members)
            if not names:
                yield replace(job, background=own)
                return
            with _with_background_files(job, names, theirs) as job:
                yield job


def _has_days(inputs: Inputs) -> bool:
    with contextlib.suppress(SolradError):
        return bool(inputs.timeline)
    return False


@contextlib.contextmanager
def beside(job: Job, role: str, names: Sequence[str]) -> Iterator[Inputs]:
    """Other files, read with the job's options but for those that belong to its own inputs."""
    options: dict[str, Any] = _split(job.options)[0] | dict.fromkeys(SITE_ROLES)
    with contextlib.closing(_open(find_files(names), options, True)) as archive:
        ds = archive.ds.copy()
        found = {k: x for k, x in options["roles"].items() if x in ds.variables}
        has = Inputs(ds, found).has
        for key, name in (("units", "input_units"), (steps.ATTRIBUTE, "stands_for")):
            stated = {} if archive.has_tables and key == "units" else options[name]
            _state(ds, found, key, {k: x for k, x in stated.items() if k in ROLES and has(k)}, "")
        job.members[role] = archive.members
        job.other_names.extend(names)
        hourly = options["daily"] and not _has_days(Inputs(ds, found))
        ds, found, _ = _read_as_asked(ds, found, options | {"daily": hourly})
        job.others[role.title()] = Inputs(ds, found, may_read=True)
        yield job.others[role.title()]


def given_model(
    job: Job, model: str | None, path: Path | None
) -> tuple[str | xr.Dataset | None, Callable[[], list[xr.Dataset]]]:
    """The name or the fit, and the fits for a workbook to show."""
    if path is None:
        return model, list
    if model:
        raise click.UsageError("Give --model or --fit, not both.")
    job.settings["fit"] = content_of(path)
    job.other_names.append(str(path))
    with open_file(path).ds as stored:
        fit = stored.load()
    return fit, lambda: [fit]


def _with_all_that_is_needed(error: SolradError, job: Job) -> SolradError:
    """A table's refusal for want of an option names the others that will be needed too."""
    kinds = {fix.kind for fix in error.fixes if fix.kind != "words" or fix == DAILY}
    advised = any(isinstance(part, Options) for part in error.parts)
    if advised or not job.archive.has_tables or kinds.isdisjoint(("units", "number", "words")):
        return error
    with warnings.catch_warnings(action="ignore"):
        return SolradError(*error.parts, *job.inputs.survey.advice(job.inputs.names))


def with_job(command: Callable[..., None]) -> click.Command:
    """The command with the shared options too. It is passed the Job that they describe."""
    own = click.command(command)

    def run(**options: Any) -> None:
        mine = {str(parameter.name): options.pop(str(parameter.name)) for parameter in own.params}
        options |= {key: mine.pop(key) for key in (BACKGROUND, "background_error") if key in mine}
        options["daily"] = options["daily"] or own.name == "daily" or None
        _refuse_idle_options(command.__name__, options, bool(mine.get("model")))
        in_part = bool(mine.get("stations"))
        with _job(command.__name__, options, mine.pop("output", None), in_part) as job:
            try:
                command(job, **mine)
            except SolradError as error:
                raise _with_all_that_is_needed(error, job) from error.__cause__

    for option in reversed(_SHARED):
        run = option(run)
    return click.command(own.name, params=list(own.params), help=command.__doc__)(run)
