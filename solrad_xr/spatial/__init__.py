"""Distances between places, and the choice of the nearest stations."""
