"""One measurement's folder. Its result file is written last, so a folder that has one is whole."""

import contextlib
import io
import warnings
from collections.abc import Callable
from dataclasses import replace as with_request
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
from msgspec.structs import replace

from bpmon.errors import BpmonError
from bpmon.files import TEMPORARY_PATTERN, write_atomically
from bpmon.formats.native.evt import encode_events
from bpmon.model.alarm import AlarmLimits
from bpmon.model.events import Notice
from bpmon.model.result import SCHEMA, Files, Result
from bpmon.store.clock import with_time_checked
from bpmon.store.ids import time_of

if TYPE_CHECKING:
    from bpmon.model.recording import Recording

NAMES = Files(recording="recording.edf", events="recording.evt", result="result.json")
_RESTORE = "If you have a backup, move the file away and run `bpmon restore`."


class Entry(NamedTuple):
    """A result with its place in the order of measuring."""

    sequence: int
    result: Result


class _Envelope(msgspec.Struct):
    schema: int
    sequence: int = 0


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._recording, self._events, self._result = (
            path / str(name) for name in (NAMES.recording, NAMES.events, NAMES.result)
        )

    def write(self, entry: Entry, recording: "Recording") -> None:
        # Imported here because listing results needs neither numpy nor edfio.
        from bpmon.formats.native.edf_writer import encode_edf

        result = replace(entry.result, files=NAMES)
        write_atomically(self._recording, encode_edf(recording, _start(result)))
        write_atomically(self._events, encode_events(recording.events, simulated=recording.simulated))
        self._write_result({**msgspec.to_builtins(result, enc_hook=_plain_number), "sequence": entry.sequence})

    def fields(self) -> Any:
        """The result as plain JSON, with the fields that this release does not know."""
        return msgspec.json.decode(self._result.read_bytes())

    def amend(self, **changed: Any) -> None:
        """Replaces these fields of the result. Of `request`, only the keys given are replaced."""
        fields = self.fields()
        if changed.get("request"):
            changed["request"] = fields["request"] | changed["request"]
        self._write_result(fields | changed)

    def relabel_recording(self) -> bool:
        """Makes the recording name the result's patient. False if it cannot be read, and so may name another."""
        from bpmon.formats.native.edf_writer import encode_edf

        try:
            result, recording = self.entry().result, self.recording()
        except BpmonError:
            return False
        if recording.request and result.request and recording.request.patient != result.request.patient:
            write_atomically(
                self._recording, encode_edf(with_request(recording, request=result.request), _start(result))
            )
        return True

    def blot(self, scrub: Callable[[str], str]) -> bool:
        """Edits the text of a result that cannot be read as JSON. False if there was nothing to change."""
        with contextlib.suppress(FileNotFoundError):
            text = self._result.read_bytes().decode("utf-8", "surrogateescape")
            if (scrubbed := scrub(text)) != text:
                write_atomically(self._result, scrubbed.encode("utf-8", "surrogateescape"))
                return True
        return False

    def remove_recording(self) -> None:
        self._recording.unlink(missing_ok=True)

    def remove_leftovers(self) -> None:
        for path in self.path.glob(TEMPORARY_PATTERN):
            path.unlink()

    def entry(self) -> Entry:
        try:
            data = self._result.read_bytes()
            envelope = msgspec.json.decode(data, type=_Envelope)
            if envelope.schema > SCHEMA:
                message = f"{self._result} has schema {envelope.schema}, and this release reads up to {SCHEMA}."
                raise BpmonError("newer-format", message, "Upgrade bpmon to read it.")
            result = msgspec.json.decode(data, type=Result)
            clock_sequence(result)  # its time must be one
        except OSError as error:
            raise unreadable(self._result, error) from error
        except (ValueError, RecursionError) as error:
            remedy = f"{_RESTORE} `bpmon analyze` may still read its {NAMES.recording}."
            raise BpmonError("damaged-result", f"{self._result} is damaged: {error}.", remedy) from error
        return Entry(envelope.sequence, self._located(with_time_checked(_judged(result))))

    def is_whole(self) -> bool:
        """Whether the result was written to its end, by this release or a newer one. Raises OSError if unsure."""
        try:
            msgspec.json.decode(self._result.read_bytes(), type=_Envelope)
        except (FileNotFoundError, ValueError):
            return False
        return True

    def entry_or_stand_in(self) -> Entry:
        """A measurement whose result cannot be read is still listed, with the reason."""
        try:
            return self.entry()
        except BpmonError as error:
            started = time_of(self.path.name)
            result = Result(
                id=self.path.name,
                time=started.isoformat() if started else None,
                status="unreadable",
                reason=Notice(error.code, str(error)),
            )
            return Entry(clock_sequence(result), result)

    def recording(self) -> "Recording":
        import edfio

        from bpmon.formats.native.own_edf import read_own_edf

        try:
            with warnings.catch_warnings(action="ignore"):
                recording = read_own_edf(edfio.read_edf(io.BytesIO(self._recording.read_bytes())))
        except FileNotFoundError as error:
            message = f"{self.path.name} has no recording: storage.keep_recordings_days, or someone, removed it."
            raise BpmonError("no-recording", message, "Its result is kept. A backup may hold the recording.") from error
        except OSError as error:
            raise unreadable(self._recording, error) from error
        except BpmonError as error:
            if error.code != "damaged-recording":
                raise
            raise BpmonError(error.code, f"{self._recording}: {error.message}", _RESTORE) from error
        except (ValueError, LookupError, ArithmeticError, NameError):
            recording = None
        if recording is None:
            raise BpmonError("damaged-recording", f"{self._recording} is damaged.", _RESTORE)
        return recording

    def _write_result(self, fields: dict[str, Any]) -> None:
        write_atomically(self._result, msgspec.json.encode(fields) + b"\n")

    def _located(self, result: Result) -> Result:
        recording = str(self._recording) if self._recording.exists() else None
        files = Files(recording=recording, events=str(self._events), result=str(self._result))
        return replace(result, id=self.path.name, files=files)


def clock_sequence(result: Result) -> int:
    """Milliseconds since 1970: a measurement's sequence number unless the clock has gone back."""
    return round(datetime.fromisoformat(result.time).timestamp() * 1000) if result.time else 0


def unreadable(path: Path, error: OSError) -> BpmonError:
    if isinstance(error, PermissionError):
        remedy = "Ask to join the group that owns the data folder, then log in again."
    elif isinstance(error, FileNotFoundError):
        remedy = f"{_RESTORE} If it was deleted on purpose, run `bpmon history --rebuild`."
    else:
        remedy = "Check the data folder with `bpmon doctor`."
    return BpmonError("unreadable-data", f"Cannot read {path}: {error.strerror or error}.", remedy)


def _start(result: Result) -> datetime | None:
    return datetime.fromisoformat(result.time) if result.time else None


def _judged(result: Result) -> Result:
    """A result of the first release has no `limits`, but its settings hold those that were in force."""
    if result.limits is None and result.settings:
        with contextlib.suppress(msgspec.ValidationError):
            limits = msgspec.convert(result.settings.get("alarms"), AlarmLimits)
            return replace(result, limits=limits, alarms=limits.broken_by(result))
    return result


def _plain_number(value: Any) -> Any:
    """A numpy scalar that slipped into a result must not cost the measurement."""
    return value.tolist()
