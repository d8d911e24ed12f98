"""Writes the return-to-flow report's `.evt` and `.usr` files for each analysed recording."""

import itertools
import os
import re
from pathlib import Path

from msgspec.structs import replace

from bpmon.analysis.methods.return_to_flow import moving_average
from bpmon.errors import BpmonError
from bpmon.formats.export.usr import SIGNATURE, write_moving_average
from bpmon.formats.native.evt import encode_events, write_events
from bpmon.model.events import Event, Notice
from bpmon.model.recording import Recording
from bpmon.model.result import Result

RTF_LABEL = "RTF"
_HEAD_BYTES = 256
# A measurement's own event file starts alike, but has other labels.
_OUR_EVENTS = re.compile(re.escape(encode_events(())) + rb"(# SIMULATED\n)?(\S+\t%b\n)?" % RTF_LABEL.encode())


class RtfFiles:
    """Replaces only what an earlier run wrote for the same purpose, and never a file of this batch."""

    def __init__(self, folder: Path, inputs: list[Path]) -> None:
        self._folder = folder
        self._inputs = set(map(os.path.realpath, inputs))
        self._stems: set[str] = set()

    def write(self, stem: str, recording: Recording, result: Result) -> Result:
        """Returns the result with the files' paths. Raises `BpmonError`."""
        rtf = result.methods.rtf
        if rtf is None and "finger_mmhg" not in recording.channels:
            notice = Notice("no-rtf-files", "No return-to-flow files: they need a finger_mmhg or distal channel.")
            return replace(result, warnings=[*result.warnings, notice])
        stem = self._unused(stem)
        events_path, average_path = self._folder / f"{stem}.evt", self._folder / f"{stem}.usr"
        found = [Event(rtf.onset_s, RTF_LABEL)] if rtf and rtf.onset_s is not None and rtf.quality != "none" else []
        has_average = "finger_mmhg" in recording.channels
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for path in (events_path, average_path) if has_average else (events_path,):
                self._check_replaceable(path)
            write_events(events_path, found, simulated=recording.simulated)
            if has_average:
                with average_path.open("wb") as file:
                    write_moving_average(file, *moving_average(recording), simulated=recording.simulated)
        except OSError as error:
            message = f"Cannot write the return-to-flow files in {self._folder}: {error.strerror}."
            raise BpmonError("not-saved", message, "Give --rtf-files a folder that can be written.") from error
        files = replace(
            result.files, events=str(events_path), moving_average=str(average_path) if has_average else None
        )
        return replace(result, files=files)

    def _unused(self, stem: str) -> str:
        numbered = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        unused = next(name for name in numbered if name.casefold() not in self._stems)
        self._stems.add(unused.casefold())
        return unused

    def _check_replaceable(self, path: Path) -> None:
        if not os.path.lexists(path):
            return
        if path.is_file() and os.path.realpath(path) not in self._inputs:
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
            if head.startswith(SIGNATURE.encode()) or _OUR_EVENTS.fullmatch(head):
                return
        message = f"{path} exists, and is not a file that --rtf-files may replace."
        raise BpmonError("not-saved", message, "Move it, or give --rtf-files another folder.")
