"""Circuits on the live switches. It owns their reservations, their entries and the ports that they reserve.

The manager decides where each should be, and the installer takes it there. It shares only labels with trees.
"""
