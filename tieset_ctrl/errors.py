"""The one exception that is shown to users without a traceback."""


class UserError(Exception):
    """A mistake in a file, an option or the environment. The message names the cause."""
