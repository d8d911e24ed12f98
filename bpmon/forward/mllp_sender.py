"""Sends HL7 messages over MLLP, one at a time, each only after the one before was acknowledged."""

import re
import socket
import time
from collections.abc import Iterator, Sequence
from datetime import datetime

from bpmon.forward.endpoints import Endpoint, LinkError
from bpmon.forward.hl7_messages import Hl7Writer
from bpmon.model.result import Result

ACK_TIMEOUT_S = 10.0
_START, _END = b"\x0b", b"\x1c\r"
_ACCEPTED, _REFUSED = ("AA", "CA"), ("AE", "AR", "CE", "CR")
_MAX_REPLY_BYTES = 1 << 20


class MllpSender:
    batch_size = 1

    def __init__(self, endpoint: Endpoint, writer: Hl7Writer) -> None:
        self._endpoint, self._writer = endpoint, writer
        self._socket: socket.socket | None = None
        self._unread = b""

    def send(self, results: Sequence[Result]) -> Iterator[Result]:
        for result in results:
            for control_id, message in self._writer.messages(result, datetime.now().astimezone()):
                code, reply = self._exchange(control_id, _START + message.encode() + _END)
                if code not in _ACCEPTED:
                    problem = (
                        f"{self._endpoint} refused the result {result.id} ({code}), and later ones wait for it. "
                        f"Correct it or the receiver, or run `bpmon forward --skip {result.id}`."
                    )
                    raise LinkError(problem, reply)
            yield result

    def rest(self) -> None:
        """Firewalls forget an idle connection without telling either end."""
        self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._unread = None, b""

    def _exchange(self, control_id: str, frame: bytes) -> tuple[str, str]:
        reused = self._socket is not None
        try:
            link = self._socket or self._connect()
            link.settimeout(ACK_TIMEOUT_S)
            link.sendall(frame)
            return self._acknowledgement(link, control_id)
        except TimeoutError:
            message = (
                f"{self._endpoint} did not acknowledge within {ACK_TIMEOUT_S:g} s. Check the receiver and the link."
            )
            raise LinkError(message) from None
        except (OSError, UnicodeError) as error:
            if not reused:
                raise self._endpoint.failure(error) from None
        self.close()  # some receivers hang up after every message
        return self._exchange(control_id, frame)

    def _connect(self) -> socket.socket:
        host, tls = self._endpoint.host, self._endpoint.tls
        self._socket = socket.create_connection((host, self._endpoint.port), ACK_TIMEOUT_S)
        if tls:
            self._socket = tls.wrap_socket(self._socket, server_hostname=host)
        return self._socket

    def _acknowledgement(self, link: socket.socket, control_id: str) -> tuple[str, str]:
        """The code and the receiver's explanation. An answer to another message proves nothing about this one."""
        deadline_s = time.monotonic() + ACK_TIMEOUT_S
        while True:
            while _END in self._unread:
                frame, _, self._unread = self._unread.partition(_END)
                code, answered_id, reply = _parsed(frame.decode("utf-8", "replace"))
                # A receiver that could not parse the message has no ID to quote.
                if answered_id == control_id or (code in _REFUSED and not answered_id):
                    return code, reply
            if (left_s := deadline_s - time.monotonic()) <= 0:
                raise TimeoutError
            link.settimeout(left_s)
            received = link.recv(1 << 16)
            if not received or len(self._unread) > _MAX_REPLY_BYTES:
                raise ConnectionError("it sent no acknowledgement")
            self._unread += received


def _parsed(frame: str) -> tuple[str, str, str]:
    """MSA-1, MSA-2, and whatever MSA-3 and the ERR segments say."""
    segments = re.split(r"[\x0b\r\n]+", frame)
    found = next((segment for segment in segments if segment.startswith("MSA") and len(segment) > 3), "MSA|")
    fields: list[str] = [*found.split(found[3]), "", ""]
    code, control_id, text = fields[1:4]
    reply = " ".join([text, *(segment for segment in segments if segment.startswith("ERR"))]).strip()
    return (code, control_id, reply[:300]) if code in _ACCEPTED + _REFUSED else ("", "", "")
