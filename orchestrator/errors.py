"""The error for a user's mistake, which the command line prints without a traceback."""


class CrosspassError(Exception):
    """Bad input or settings. The message is one line: place, cause, remedy."""
