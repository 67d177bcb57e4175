"""Circuits: the restoration algorithm, and the fabric against model switches."""
