"""One reader for station tables, whoever wrote them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import xarray as xr

from solrad_xr.errors import Fix, Part, SolradError, listing, warn
from solrad_xr.inputs.recognise import Inputs
from solrad_xr.inputs.roles import ROLES
from solrad_xr.io.places import placed
from solrad_xr.io.tables.assembly import assemble
from solrad_xr.io.tables.body import Body
from solrad_xr.io.tables.dialects import DIALECTS, GENERAL, Dialect
from solrad_xr.io.tables.formats import read_sheets
from solrad_xr.io.tables.header import Header, find_header
from solrad_xr.io.tables.keys import no_header
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.io.tables.original import Original, is_method, original_of
from solrad_xr.io.tables.sheets import Sheet, as_lines


def _tables(sheets: list[Sheet], options: TableOptions) -> Iterator[tuple[Sheet, Header, Dialect]]:
    for sheet in (x for x in sheets if not is_method(x)):
        dialect = next((d for d in DIALECTS if (d.rewrite or d.names) and d.fits(sheet)), GENERAL)
        if dialect.rewrite and sheet.raw:
            lines = dialect.rewrite(as_lines(sheet.raw, sheet.encoding).read().split("\n"))
            try:
                sheet = Sheet.of_text("\n".join(lines).encode())
            except (ValueError, IndexError, RuntimeError) as error:
                said = f"It starts as {dialect.name} does, but cannot be read so ({error})."
                raise SolradError(said, " Check its first lines.") from error
        if header := find_header(sheet, options.columns.values(), dialect.names):
            known = (d for d in DIALECTS if dialect is GENERAL and d.fits(sheet, header.columns))
            yield sheet, header, next(known, dialect)


def _body(sheets: list[Sheet], options: TableOptions) -> Body:
    if not (tables := list(_tables(sheets, options))):
        raise no_header(sheets)
    if names := [sheet.name for sheet, _, _ in tables] * bool(tables[1:]):
        said = f"The sheets {listing(names)} each hold a table. Choose one, as in "
        raise SolradError(said, Fix("option", "sheet", names[0]), ".")
    return Body(*tables[0], options)


def original(content: bytes, options: TableOptions) -> Original | None:
    """Of a table that has been read before."""
    with warnings.catch_warnings(action="ignore"):
        sheets, _ = read_sheets(content, options)
        return original_of(_body(sheets, options), sheets)


def _all_doubts(sheets: list[Sheet], options: TableOptions, error: SolradError) -> list[Part]:
    """Follow each refusal's proposal, to learn of all those that are behind it."""
    parts, fixes = list(error.parts), list[Fix]()
    while new := [fix for fix in error.proposal if fix not in fixes]:
        fixes += new
        try:
            with warnings.catch_warnings(action="ignore"):
                ds = assemble(_body(sheets, options.with_fixes(fixes)))
                inputs = Inputs(placed(ds, options.sites), {})
                return parts + inputs.survey.advice(inputs.names, fixes, "column")
        except SolradError as later:
            error, parts = later, [*parts, "\n", *later.parts]
    return [*parts, sheets[0].sample]


def read(name: str, content: bytes, options: TableOptions) -> xr.Dataset:
    sheets, encoding = list[Sheet](), ""
    try:
        sheets, encoding = read_sheets(content, options)
        ds = assemble(_body(sheets, options))
    except UnicodeError as error:
        said = f"{name}: It is no text in that encoding ({error}). Name the right one with "
        raise SolradError(said, Fix("option", "encoding"), ".") from error
    except SolradError as error:
        parts = _all_doubts(sheets, options, error) if sheets else error.parts
        raise type(error)(f"{name}: ", *parts) from error.__cause__
    names = str([ds["station"].values.tolist() if "station" in ds.coords else "", *ds.data_vars])
    known = "".join(str(ds[role].attrs.get("long_name")) for role in ROLES if role in ds.data_vars)
    confirmed = sum(letter.isalpha() and not letter.isascii() for letter in known) > 2
    if not (options.encoding or confirmed or encoding[:3] in ("", "utf") or names.isascii()):
        said = f"Names were read as {encoding}, which is a guess. If they look wrong, pass "
        warn(said, Fix("option", "encoding"), ".")
    return ds
