"""Running a kernel over arrays or dask blocks."""
