"""Slope, horizon and sky view from a terrain model, and the light that reaches it."""
