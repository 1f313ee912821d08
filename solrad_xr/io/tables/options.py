"""What a caller can say of a table. `read_table` explains each."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from solrad_xr.errors import Fix, SolradError, unknown
from solrad_xr.inputs.roles import SITE_ROLES
from solrad_xr.io.tables.dates import ORDERS

Site = float | Mapping[str, float] | None


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    missing: Any = None
    lat: Site = None
    lon: Site = None
    elevation: Site = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    keep_flagged: bool = False
    noted_site: Mapping[str, float] = field(default_factory=dict)  # from a file beside the table
    one_of_several: bool = False  # then a role that is named may be in another file

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ",", "/"):
            raise unknown("decimal mark", self.decimal, ".,/")
        if str(self.date_order or "YMD").upper() not in ORDERS:
            raise unknown("date_order", self.date_order, ORDERS)
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise unknown("encoding", self.encoding, ("utf-8", "utf-16", "cp1252")) from None
        if len(self.separator or " ") != 1:
            raise SolradError("Give one character as the separator; a space stands for any blanks.")

    @property
    def sites(self) -> dict[str, Site]:
        return {role: x for role in SITE_ROLES if (x := getattr(self, role)) is not None}

    @property
    def markers(self) -> list[object]:
        many = isinstance(self.missing, Iterable) and not isinstance(self.missing, str)
        return list(self.missing) if many else [self.missing] * (self.missing is not None)

    def with_fixes(self, fixes: Iterable[Fix]) -> TableOptions:
        changes: dict[str, Any] = {"columns": {**self.columns}, "units": {**self.units}}
        for fix in fixes:
            where = {"column": changes["columns"], "column units": changes["units"]}
            value = fix.value
            if fix.kind == "list":
                value = [*changes.get("missing", self.markers), value]
            where.get(fix.kind, changes)[fix.name] = value
        return replace(self, **changes)
