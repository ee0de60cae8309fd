"""Where a broker is, how to connect to it, and the names of the topics."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from drivers.errors import InputError, UsageError
from monitor.settings.files import check_station

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_NOT_AUTHORISED = (4, 5, 134, 135)  # CONNACK codes of MQTT 3.1.1, and as paho renumbers them
_VERIFY_FAILED = re.compile(r"CERTIFICATE_VERIFY_FAILED\](?: certificate verify failed: (.*?)\.? \(_ssl)?")


def topic(station: str, name: str) -> str:
    return f"gnss/{check_station(station)}/{name}"


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    host: str
    port: int
    scheme: str = "mqtt"
    path: str = ""
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    ca_file: Path | None = None
    version: int = 5  # of MQTT, to try first. 4 is 3.1.1

    @classmethod
    def parse(cls, url: str, ca_file: Path | None = None) -> "BrokerAddress":
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port or _PORTS[parts.scheme]
            if (
                not parts.hostname
                or parts.scheme not in _PORTS
                or "@" in parts.path + parts.query + parts.fragment
            ):
                raise ValueError
        except (KeyError, ValueError):
            # The text is not repeated, because it may hold a password.
            raise UsageError(
                "The MQTT address is not understood. Write mqtt://[USER:PASSWORD@]HOST[:PORT], mqtts://, "
                "ws://, wss:// or embedded. In a password, write / as %2F, ? as %3F and # as %23."
            ) from None
        secure = parts.scheme in ("mqtts", "wss")
        if ca_file and not secure:
            raise UsageError("--mqtt-ca is for an encrypted connection. Use mqtts:// or wss://.")
        try:
            tls = ssl.create_default_context(cafile=ca_file) if secure else None
        except OSError as error:
            raise InputError(f"Cannot use {ca_file}: {error.strerror}. Give a PEM certificate.") from None
        if tls and ca_file:  # Python 3.13 would refuse an authority that is made as Mosquitto's manual says
            tls.verify_flags &= ~ssl.VERIFY_X509_STRICT
        username = unquote(parts.username or "") or os.environ.get("GNSS_INTEGRITY_MQTT_USER")
        password = unquote(parts.password or "") or os.environ.get("GNSS_INTEGRITY_MQTT_PASSWORD")
        return cls(parts.hostname, port, parts.scheme, parts.path, username, password, tls, ca_file)

    @property
    def name(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def explain(self, error: Exception) -> tuple[bool, str]:
        """Whether only the user can mend it, and a sentence about a failed connection."""
        code = getattr(error, "rc", None)
        if type(error).__name__ == "MqttConnectError" and getattr(code, "value", code) in _NOT_AUTHORISED:
            return True, f"The MQTT broker {self.name} refuses the user name or password. Check them"
        if failed := _VERIFY_FAILED.search(str(error)):
            cause = failed[1] or "it is not trusted"
            return (
                True,
                f"The certificate of the MQTT broker {self.name} is refused: {cause}. {self._remedy(cause)}",
            )
        reason = "the connection broke" if "iteration" in str(error) else str(error)
        return False, f"Cannot reach the MQTT broker {self.name}: {reason}"

    def _remedy(self, cause: str) -> str:
        if "mismatch" in cause:
            return "Name the broker as its certificate does"
        if "expired" in cause or "not yet valid" in cause:
            return "Check this computer's date, or renew the certificate"
        if self.ca_file:
            return f"Check that {self.ca_file} is the authority that signed it"
        return "Give its authority's certificate with --mqtt-ca"
