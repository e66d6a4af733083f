"""One module for each command, each with `def command(...)`. See `solve.py` for the pattern."""
