"""Array code that knows nothing of xarray. Modules that import numba are imported late."""
