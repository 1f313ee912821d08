"""Scores, rankings and cross-validation."""
