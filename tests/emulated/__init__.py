"""The real controller process against emulated switches. Nothing here needs root."""
