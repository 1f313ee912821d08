"""Fitting models, their intervals, and moving fits to other places."""
