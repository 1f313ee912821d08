"""How large a table may be, on the disk and in memory."""

from __future__ import annotations

from solrad_xr.errors import SolradError

MOST_BYTES = 256 * 2**20
MOST_CELLS = 100_000_000


def check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise SolradError(
            f"It holds {size / 2**20:,.0f} MiB, and the limit for a table is "
            f"{MOST_BYTES // 2**20} MiB. Split it by years, or convert it to NetCDF."
        )


def check_cells(count: int, made_of: str = "rows and columns") -> None:
    if count > MOST_CELLS:
        raise SolradError(
            f"Its {made_of} make {count:,} cells, and the limit for tables is {MOST_CELLS:,}. "
            "Leave out columns, or read fewer stations or years at a time."
        )
