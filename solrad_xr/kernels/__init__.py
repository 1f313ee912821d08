"""Machinery that knows no science and no xarray. Modules that import numba are imported late."""
