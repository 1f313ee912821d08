"""What a caller can say of a table. `read_table` explains each."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from solrad_xr.errors import unknown

Site = float | Mapping[str, float] | None


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    missing: object = None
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
        if self.decimal not in (None, ".", ","):
            raise unknown("decimal mark", self.decimal, ".,")

    @property
    def markers(self) -> list[object]:
        many = isinstance(self.missing, Iterable) and not isinstance(self.missing, str)
        return list(self.missing) if many else [self.missing]  # type: ignore[call-overload]
