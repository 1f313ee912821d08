"""Opening archives and tables, and writing results."""
