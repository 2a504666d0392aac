"""The ``lqsp`` command. Each subcommand imports the numerical packages only when it runs."""

from lqsp.cli.application import main

__all__ = ["main"]
