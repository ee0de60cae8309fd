"""The exceptions that users are meant to see, and other people's text made safe to show."""

import re

# Wherever an address is echoed. Examples in messages spell theirs PASSWORD.
_PASSWORD = re.compile(r"(?<=[\w/]):(?!//|PASSWORD\]?@)\S+@")


class InputError(Exception):
    """The input cannot be used. The message names the cause and the remedy, and is shown as it is."""

    def __init__(self, message: str) -> None:
        super().__init__(without_passwords(message))


class UsageError(InputError):
    """What was typed cannot be understood, whatever the data."""


def without_passwords(message: str) -> str:
    return _PASSWORD.sub(":***@", message)


def printable(text: bytes, limit: int = 80) -> str:
    """Text from a receiver or a server: short, free of credentials, and unable to drive a terminal."""
    # Before the cut, which could take the "@". Others leave spaces and "@" in a password unescaped.
    scheme, slashes, rest = text.partition(b"://")
    text = scheme + slashes + rest.rpartition(b"@")[2]
    return re.sub(rb"[^ -~]", b"?", text.strip()[:limit]).decode()
