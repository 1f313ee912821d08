"""The Sun, the air, and what values are possible: each fact once."""
