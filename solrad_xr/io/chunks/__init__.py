"""Compressed chunks, read and written directly. No other package touches their bytes.

HDF5 holds one lock while zlib works, so threads through it gain nothing. Here it only says where
a chunk lies, or stores a finished one. NetCDF files and Zarr stores get the same bytes.
"""
