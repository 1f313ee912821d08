"""Plain numba on ordinary arrays. Nothing here knows the science, or xarray."""
