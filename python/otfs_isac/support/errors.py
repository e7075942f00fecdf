"""The errors that users see, and the command's exit statuses."""

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_DATA_LOST = 3


class InputError(ValueError):
    """Bad input or configuration. The message names the file, key or value, and the cause."""


class RunError(RuntimeError):
    """A failure that is not the input's fault, with a message that says what to do."""
