"""What the lab raises."""


class LabError(Exception):
    """A tool failed, or the network did not do what was expected of it."""
