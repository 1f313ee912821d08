"""The air quality index and its tables."""
