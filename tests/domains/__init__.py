"""Circuits across domains."""
