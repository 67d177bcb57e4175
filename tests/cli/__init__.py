"""The `tieset` command, against the real controller on emulated switches."""
