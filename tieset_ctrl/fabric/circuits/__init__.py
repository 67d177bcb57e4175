"""Circuits on the live switches: `desk` decides where each should be, and `layer` takes it there."""
