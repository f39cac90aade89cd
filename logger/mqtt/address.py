"""Where a broker is, and how to be let in."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

# Not `urlsplit`: a filter as typed may hold "#" and "?", which URLs reserve.
_URL = re.compile(
    r"(?P<scheme>mqtts?)://(?:(?P<user>[^:/]*)(?::(?P<password>[^/]*))?@)?"
    r"(?P<host>[\w.-]+|\[[0-9a-f:.]+\])(?::(?P<port>[0-9]{1,5}))?/(?P<filter>.+)",
    re.IGNORECASE,
)
_FILTER = re.compile(r"(?:(?:[^/#+\0]*|\+)/)*(?:[^/#+\0]*|\+|#)")


@dataclass(frozen=True, slots=True)
class BrokerUrl:
    host: str
    port: int
    topic_filter: str
    secure: bool
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        """The URL without the user and password."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt{'s' * self.secure}://{host}:{self.port}/{self.topic_filter}"


def parse_address(url: str) -> BrokerUrl:
    """Raises `ValueError`, whose message never quotes the URL, since that may hold a password."""
    parts = _URL.fullmatch(url.strip())
    if parts is None or not 0 < int(parts["port"] or 1) < 2**16:
        raise ValueError(
            "--mqtt must be mqtt[s]://[user:password@]host[:port]/topic-filter, "
            'with any "/" in the password written as %2F.'
        )
    topic_filter = unquote(parts["filter"])
    if not _FILTER.fullmatch(topic_filter):
        raise ValueError(
            'In the topic filter of --mqtt, "+" must be a whole level, and "#" the whole last one.'
        )
    secure = parts["scheme"].lower() == "mqtts"
    return BrokerUrl(
        host=parts["host"].strip("[]"),
        port=int(parts["port"] or (8883 if secure else 1883)),
        topic_filter=topic_filter,
        secure=secure,
        user=parts["user"] and unquote(parts["user"]),
        password=parts["password"] and unquote(parts["password"]),
    )


def tls_context(
    ca: Path | None, certificate: Path | None, key: Path | None, alpn: str | None
) -> ssl.SSLContext:
    """A context that verifies the broker. Raises `ValueError` for files that cannot be used."""
    if key is not None and certificate is None:
        raise ValueError("--mqtt-key needs its certificate: give --mqtt-cert as well.")
    try:
        context = ssl.create_default_context(cafile=ca)
        if certificate is not None:
            # With no password given, OpenSSL would stop and ask for one on the terminal.
            context.load_cert_chain(certificate, key, password="")
    except OSError:
        raise ValueError(
            "The MQTT certificates cannot be loaded: --mqtt-ca and --mqtt-cert must be PEM "
            "certificates, and --mqtt-key the unencrypted key of the latter."
        ) from None
    if alpn:
        context.set_alpn_protocols([alpn])
    return context
