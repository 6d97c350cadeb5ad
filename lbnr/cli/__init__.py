"""The `lbnr` command."""

from lbnr.cli.commands import main, parser

__all__ = ["main", "parser"]
