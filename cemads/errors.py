"""The errors that a user may meet. Each is shown as its message, never as a traceback."""


class CemadsError(Exception):
    """Something outside the user's input broke, such as a full disk or a lost cluster."""

    exit_status = 1


class ParameterError(CemadsError, ValueError):
    """Bad parameters or usage; nothing was evaluated."""

    exit_status = 2


class BlackboxError(CemadsError):
    """The blackbox cannot be started."""

    exit_status = 4
