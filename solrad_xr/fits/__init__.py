"""The stored fit, its groups, and placing it at locations."""
