"""Radiation from the weather and the Sun."""
