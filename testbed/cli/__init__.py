"""The `ccas` command. Each subcommand is a module that imports the heavy packages late."""

from testbed.cli.app import main

__all__ = ["main"]
