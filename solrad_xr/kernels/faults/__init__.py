"""Finding the faults in one radiation record at a time. docs/quality.md explains the method."""
