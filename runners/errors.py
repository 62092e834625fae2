"""The errors that the command reports in one sentence, with no traceback."""


class Refusal(Exception):
    """What was asked cannot be done, and nothing was changed. The command exits with 2."""


class Halt(Exception):
    """The run cannot go on. The rows so far are kept, and the command exits with 1."""
