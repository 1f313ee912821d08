"""Solar radiation where nobody measured it. Importing this adds `ds.solrad` to xarray.

The names in `__all__`, the accessor's methods and the `solrad` command are public.
Everything else is private.
"""

import importlib
from typing import TYPE_CHECKING

from solrad_xr import accessor  # noqa: F401  (registers ds.solrad)
from solrad_xr.catalog import coefficient_sets, models
from solrad_xr.catalog.user_equations import equation
from solrad_xr.demo import demo_dataset
from solrad_xr.errors import SolradError, SolradWarning

if TYPE_CHECKING:
    from solrad_xr.io.reading import open_files, read_table

__version__ = "0.4.0"
__all__ = [
    "SolradError",
    "SolradWarning",
    "__version__",
    "coefficient_sets",
    "demo_dataset",
    "equation",
    "models",
    "open_files",
    "read_table",
]
_READERS = ("open_files", "read_table")  # imported when first used


def __getattr__(name: str) -> object:
    if name not in _READERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.io.reading"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_READERS})
