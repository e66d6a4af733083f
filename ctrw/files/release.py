"""The name and version under which this package signs its files."""

PROGRAM = "ctrw-crosscheck"
__version__ = "0.2.0"
