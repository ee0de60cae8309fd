"""The one exception that users are meant to see."""


class InputError(Exception):
    """The input cannot be used. The message names the cause and the remedy, and is shown as it is."""
