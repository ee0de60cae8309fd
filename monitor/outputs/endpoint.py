"""Where an output listens or sends: a host and a port, as people type them."""

import os
import re
from dataclasses import dataclass

from drivers.errors import InputError, UsageError

LOOPBACK = "127.0.0.1"
_FORM = re.compile(r"(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]*))(?::(?P<port>[0-9]{1,5}))?/?", re.ASCII)


@dataclass(frozen=True, slots=True)
class Endpoint:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, usage: str, default_port: int = 0) -> "Endpoint":
        """Reads PORT, HOST:PORT or, with a default port, HOST. `usage` is the error for anything else."""
        text = text.strip()
        match = _FORM.fullmatch(f":{text}" if text.isdecimal() else text)
        if not match or not 0 < (port := int(match["port"] or default_port)) < 65536:
            raise UsageError(usage)
        host = match["v6"] or match["host"].lower() or LOOPBACK
        try:
            host.encode("idna")
        except UnicodeError:  # an empty or overlong label
            raise UsageError(usage) from None
        return cls(host, port)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def cannot_listen(self, error: OSError, option: str) -> InputError:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        return InputError(f"Cannot listen on {self}: {cause}. Give {option} another port or address.")
