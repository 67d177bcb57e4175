"""Keeps the fabric's snapshot across restarts."""
