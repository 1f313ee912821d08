"""Checking and completing measured records, and the air quality index."""
