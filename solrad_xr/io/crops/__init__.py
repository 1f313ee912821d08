"""Weather files for crop models."""
