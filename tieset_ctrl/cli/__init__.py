"""The `tieset` command."""

from tieset_ctrl.cli.arguments import main

__all__ = ["main"]
