"""The exceptions that users are meant to see."""

import re

# Wherever an address is echoed. Examples in messages spell theirs PASSWORD.
_PASSWORD = re.compile(r"(?<=\w):(?!//|PASSWORD\]?@)\S+@")


class InputError(Exception):
    """The input cannot be used. The message names the cause and the remedy, and is shown as it is."""

    def __init__(self, message: str) -> None:
        super().__init__(_PASSWORD.sub(":***@", message))


class UsageError(InputError):
    """What was typed cannot be understood, whatever the data."""
