"""Errors whose message is written for the user, so they are shown without a traceback."""


class NeurosweepError(Exception):
    """The work could not be finished. Results that were already saved are intact."""


class InputError(NeurosweepError, ValueError):
    """A config, an option or a path is wrong. Nothing was computed or written."""
