"""From Python functions to machine code that is kept on disk."""
