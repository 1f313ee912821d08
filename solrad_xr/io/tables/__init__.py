"""One reader for station tables, whoever wrote them."""

from __future__ import annotations

import xarray as xr

from solrad_xr.errors import Fix, SolradError, joined, listing, warn
from solrad_xr.io.tables.assembly import assemble
from solrad_xr.io.tables.body import Body
from solrad_xr.io.tables.cells import Sheet
from solrad_xr.io.tables.dialects import DIALECTS, GENERAL, Dialect
from solrad_xr.io.tables.formats import read_sheets
from solrad_xr.io.tables.header import (
    Header,
    find_header,
    stacked_by_station,
    with_keys_in_the_header,
)
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.io.tables.site import site_in_note

__all__ = ["read", "site_in_note"]


def read(name: str, content: bytes, options: TableOptions) -> xr.Dataset:
    try:
        page, header, dialect = _only_table(read_sheets(content, options), options)
        ds = assemble(Body(page, header, dialect, options))
    except SolradError as error:
        raise SolradError(f"{name}: ", *error.parts) from error.__cause__
    if page.guessed and "station" in ds.coords and not str(ds["station"].values.tolist()).isascii():
        said = (
            f"Station names were read as {page.guessed}, which is a guess. If they look "
            "wrong, pass "
        )
        warn(said, Fix("option", "encoding"), ".")
    return ds if dialect is GENERAL else ds.assign_attrs(dialect=dialect.name)


def _table_in(sheet: Sheet, options: TableOptions) -> tuple[Sheet, Header, Dialect] | None:
    dialect = next((d for d in DIALECTS if d.rewrite and d.fits(sheet)), None)
    sheet = (
        dialect.rewrite(sheet) if dialect and dialect.rewrite else with_keys_in_the_header(sheet)
    )
    if not (header := find_header(sheet, options.columns.values())):
        return None
    sheet, header = stacked_by_station(sheet, header, options.columns.values())
    return (
        sheet,
        header,
        dialect or next((d for d in DIALECTS if not d.rewrite and d.fits(sheet, header)), GENERAL),
    )


def _only_table(sheets: list[Sheet], options: TableOptions) -> tuple[Sheet, Header, Dialect]:
    tables = [table for sheet in sheets if (table := _table_in(sheet, options))]
    if len(tables) > 1:
        names = [sheet.name for sheet, _, _ in tables]
        said = f"The sheets {listing(names)} each hold a table. Choose one, as in "
        raise SolradError(said, Fix("option", "sheet", names[0]), ".")
    if not tables:
        raise SolradError(
            "No header with dated rows under it was found. If there is none, name the date's and "
            "each role's column by its position, as in ",
            Fix("words", "columns={'time': 1, 'tasmax': 2}", "--input time=1 --input tasmax=2"),
            "; the date may also be year, month and day. Otherwise, set ",
            *joined((Fix("option", name) for name in ("separator", "encoding")), " or "),
            ".",
        )
    return tables[0]
