"""The command `terrain`, and the option that gives its result to others."""

from __future__ import annotations

from pathlib import Path

import click
import xarray as xr

import solrad_xr
from solrad_xr.cli.options import Job
from solrad_xr.engine.workers import workers
from solrad_xr.errors import SolradError
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.io.fingerprint import content_of
from solrad_xr.io.reading import open_files
from solrad_xr.io.terrain import open_terrain, read_model, save_terrain
from solrad_xr.io.writing.guards import Guard
from solrad_xr.io.writing.workspace import Workspace
from solrad_xr.terrain.heights import name_of_heights

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
terrain_option = click.option("--terrain", type=_FILE, help="A result of 'solrad terrain'.")


def given_terrain(job: Job, path: Path | None) -> xr.Dataset | None:
    if path is None:
        return None
    job.settings["terrain"] = content_of(path)
    job.other_names.append(str(path))
    return click.get_current_context().with_resource(open_terrain(path))


@click.command
@click.argument("dem", type=_FILE)
@click.option("--output", "-o", required=True, type=click.Path(path_type=Path), help="A .nc file.")
@click.option("--azimuths", default=72, show_default=True, help="Directions of the horizon.")
@click.option("--reach", default=20_000.0, show_default=True, help="Of the horizon, in m.")
@click.option("--at", metavar="FILES", help="Only at the stations in these files.")
@click.option("--input", "name", metavar="elevation=NAME", help="The variable of the heights.")
@click.option("--input-units", "units", metavar="elevation=UNIT", help="Their unit, such as ft.")
@click.option("--workers", "count", type=click.IntRange(1), help="Threads.  [default: one a core]")
@click.option("--quiet", is_flag=True, help="Print no summary.")
@click.option("--overwrite", is_flag=True, help="Replace the output.")
def terrain(
    dem: Path,
    output: Path,
    azimuths: int,
    reach: float,
    at: str | None,
    name: str | None,
    units: str | None,
    count: int | None,
    quiet: bool,
    overwrite: bool,
) -> None:
    """Slope, aspect, horizon and sky view of a terrain model.

    DEM is a NetCDF or GeoTIFF file, in metres or degrees.

    \b
    Examples:
      solrad terrain dem.tif --output land.nc
      solrad terrain dem.nc --at stations.nc --output sites.nc
    """
    if output.suffix.lower() != ".nc":
        raise SolradError("A terrain is stored as NetCDF. End the output in .nc.")
    Guard([str(dem), *[at] * bool(at)], [dem], overwrite).check([output])  # type: ignore[list-item]
    given, work = {"elevation": name and name.rpartition("=")[2]}, Workspace.of(output)
    ds, stations = read_model(dem), None
    if at:
        with open_files(at) as opened:
            stations = opened.load()
    with workers(count, None, quiet):
        if units:
            ds.variables[name_of_heights(Inputs(ds, given))].attrs["units"] = units.rpartition("=")[
                2
            ]
        land = ds.solrad.terrain(azimuths, reach, at=stations, **given)
        source = f"solrad-xr {solrad_xr.__version__}"
        land.attrs |= {"title": "Terrain", "source": source, "history": f"{source}: terrain"}
        with work.held(), work.writing() as draft:
            save_terrain(land, draft)
    if not quiet:
        click.echo(f"Written:  {land['slope'].size:,} cells with {azimuths} azimuths to {output}")
