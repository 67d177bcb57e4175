"""Keeps the fabric's memory across restarts."""
