"""Distances between places, and what the nearest stations say of one."""
