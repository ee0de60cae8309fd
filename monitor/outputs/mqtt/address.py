"""Where a broker is, how to connect to it, and the names of the topics."""

import logging
import os
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

import aiomqtt

from drivers.errors import InputError, UsageError
from monitor.settings.files import check_station

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_NOT_AUTHORISED = (4, 5, 134, 135)  # CONNACK codes of MQTT 3.1.1, and as paho renumbers them
_KEEPALIVE_S = 5  # the broker sends the will of a frozen monitor after one and a half times this

# Failures are reported in our own words.
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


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
        username = unquote(parts.username or "") or os.environ.get("GNSS_INTEGRITY_MQTT_USER")
        password = unquote(parts.password or "") or os.environ.get("GNSS_INTEGRITY_MQTT_PASSWORD")
        return cls(parts.hostname, port, parts.scheme, parts.path, username, password, tls)

    @property
    def name(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def client(self, identifier: str | None = None, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
        websocket = self.scheme in ("ws", "wss")
        return aiomqtt.Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            identifier=identifier,
            will=will,
            logger=_QUIET,
            keepalive=_KEEPALIVE_S,
            timeout=_KEEPALIVE_S,
            tls_context=self.tls,
            transport="websockets" if websocket else "tcp",
            websocket_path=(self.path or "/mqtt") if websocket else None,
            # Without it, each alert waits about 40 ms for the last message's acknowledgement.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def explain(self, error: Exception) -> tuple[bool, str]:
        """Whether only the user can mend it, and a sentence about a failed connection."""
        code = getattr(error, "rc", None)
        if type(error).__name__ == "MqttConnectError" and getattr(code, "value", code) in _NOT_AUTHORISED:
            return True, f"The MQTT broker {self.name} refuses the user name or password. Check them"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return True, (
                f"The certificate of the MQTT broker {self.name} is not trusted, or is for another host. "
                "Give its authority's certificate with --mqtt-ca"
            )
        reason = "the connection broke" if "iteration" in str(error) else str(error)
        return False, f"Cannot reach the MQTT broker {self.name}: {reason}"
