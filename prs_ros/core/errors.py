"""The errors that users see."""


class PrsError(ValueError):
    """Bad input. The message names the cause and the fix, and is shown without a traceback."""


class NotEnoughDataError(PrsError):
    """The log is too short for what was asked. The message says how much is missing."""
