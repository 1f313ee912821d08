"""Correcting a first guess by what the nearest stations measured that same day."""
