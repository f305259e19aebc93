"""The command line: arguments, printing and the exit status."""

from fsi_dolfinx.cli.commands import main

__all__ = ["main"]
