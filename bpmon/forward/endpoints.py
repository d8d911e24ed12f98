"""Where `[forward]` says to send, and with which credentials. No message here repeats a URL: it may hold a password."""

import re
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from bpmon.config.schema import ForwardSettings
from bpmon.decoding import as_text, opened
from bpmon.errors import BpmonError

MAX_BED_LENGTH = 64
_PORTS = {"mqtt": 1883, "mqtts": 8883, "mllp": 2575, "mllps": 2575}
_URL = re.compile(
    r"(?P<scheme>\w+)://(?:(?P<user>[^:/\s]+)@)?(?:(?P<host>[\w.-]{1,253})|\[(?P<ipv6>[\w:.%]+)\])(?::(?P<port>\d{1,5}))?/?"
)


class LinkError(Exception):
    """A destination cannot be reached, or did not accept. The text names no patient and no credential.

    `reply` is the destination's own explanation. It may name a patient, so it stays out of the data folder.
    """

    def __init__(self, problem: str, reply: str = "") -> None:
        super().__init__(problem)
        self.reply = reply


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    user: str | None = field(default=None, repr=False)
    password: bytes | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def failure(self, error: OSError | UnicodeError) -> LinkError:
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = str(error.verify_message).rstrip(".")
            return LinkError(
                f"The certificate of {self} is not trusted ({cause}). Check forward.ca_file and the clock."
            )
        cause = getattr(error, "reason", None) or getattr(error, "strerror", None) or str(error)
        return LinkError(f"No link to {self} ({cause}). Check that it runs, its address, and whether it uses TLS.")


def mqtt_endpoint(settings: ForwardSettings) -> Endpoint:
    url = _parsed(settings.mqtt, "mqtt", "mqtt")
    if settings.password_file and not url["user"]:
        message = "forward.password_file is set, and forward.mqtt names no user."
        raise BpmonError("bad-config", message, "Put the user before the host, as in mqtts://bed3@broker.")
    password = _password(Path(settings.password_file).expanduser()) if settings.password_file else None
    return _endpoint(url, settings, password)


def hl7_endpoint(settings: ForwardSettings) -> Endpoint:
    url = _parsed(settings.hl7, "hl7", "mllp")
    if url["user"]:
        raise BpmonError("bad-config", "forward.hl7 names a user, and MLLP has no login.", "Give only host and port.")
    return _endpoint(url, settings, None)


def bed_name(settings: ForwardSettings) -> str:
    bed = settings.bed.strip() or socket.gethostname()
    if len(bed) > MAX_BED_LENGTH or not bed.isprintable() or re.search(r"[/+#]", bed):
        message = "forward.bed cannot be part of an MQTT topic."
        raise BpmonError("bad-config", message, f"Use at most {MAX_BED_LENGTH} characters, without /, + or #.")
    return bed


def _parsed(text: str, setting: str, scheme: str) -> re.Match[str]:
    if re.search(r":.*@", text.split("://", 1)[-1], re.DOTALL):
        remedy = "Take it out. For MQTT, put it in a file of its own, and name that in forward.password_file."
        raise BpmonError("bad-config", f"forward.{setting} holds a password, which others could read there.", remedy)
    url = _URL.fullmatch(text.strip())
    if not url or url["scheme"].lower() not in (scheme, f"{scheme}s") or not 0 < int(url["port"] or 1) < 1 << 16:
        remedy = f'Write it as "{scheme}://host:{_PORTS[scheme]}", or with {scheme}s:// for TLS.'
        raise BpmonError("bad-config", f"forward.{setting} is not an address that bpmon can use.", remedy)
    return url


def _endpoint(url: re.Match[str], settings: ForwardSettings, password: bytes | None) -> Endpoint:
    scheme = url["scheme"].lower()
    tls = _tls(settings.ca_file) if scheme.endswith("s") else None
    user = unquote(url["user"]) if url["user"] else None
    return Endpoint(url["host"] or url["ipv6"], int(url["port"] or _PORTS[scheme]), tls, user, password)


def _tls(ca_file: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=Path(ca_file).expanduser() if ca_file else None)
    except (OSError, ValueError) as error:
        cause = "it holds no certificate" if isinstance(error, ssl.SSLError) else "it cannot be read"
        remedy = "Name the PEM file of the authority that signed the server's certificate."
        raise BpmonError("bad-config", f"forward.ca_file, {ca_file}: {cause}.", remedy) from error


def _password(path: Path) -> bytes:
    try:
        with opened(path, 1) as file, as_text(file) as text:
            password = text.readline(1 << 12).rstrip("\n")
    except BpmonError as error:
        # Someone may have put the password itself where its file's name belongs.
        message = f"forward.password_file: {error.message.removeprefix(f'{path}: ')}"
        raise BpmonError("bad-config", message, "Name a file that this user can read.") from None
    if not password:
        raise BpmonError("bad-config", "forward.password_file is empty.", "Put the password on its first line.")
    return password.encode("utf-8", "surrogateescape")
