"""Writes a file from the history."""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from bpmon.errors import BpmonError
from bpmon.model.log_row import Row
from bpmon.present.words import NO_PATIENT
from bpmon.store.log import Selection
from bpmon.ui.fields import ChoiceField, Field, TextField
from bpmon.ui.screens.form_screen import FormScreen

MAX_PATH_LENGTH = 1000


class ExportScreen(FormScreen):
    def __init__(self, selection: Selection, row: Row, done: Callable[[str], object]) -> None:
        # Each choice's value is the command's arguments, and the default suffix.
        patient = row.patient or NO_PATIENT
        choices = {
            "list": ((_options(selection), "csv"), "The rows listed: .csv, or .json for FHIR"),
            "patient": ((_options(selection._replace(patient=row.patient)), "pdf"), f"{patient}: .pdf, .csv or .json"),
            "measurement": (([row.id], "pdf"), "This one: a .pdf or .png report, or its recording as .edf or .csv"),
        }
        fields: dict[str, Field] = {
            "what": ChoiceField("Export", choices["list"][0], choices),
            "path": TextField("To the file", "", "optional", MAX_PATH_LENGTH),
        }
        super().__init__("Export. The file's suffix chooses the format.", "Export", fields, ends_from="path")
        self._done, self._stem = done, time.strftime("bpmon-%Y%m%d-%H%M%S")
        fields["path"].hint = lambda typed: "" if typed else f"or {self._default_name()}"

    async def submit(self, values: dict[str, Any]) -> None:
        self.close_after(partial(_export, values["what"][0], values["path"] or self._default_name()), self._done)

    def _default_name(self) -> str:
        return f"{self._stem}.{self.fields['what'].value[1]}"


def _options(selection: Selection) -> list[str]:
    return [f"--{name}={value}" for name, value in selection._asdict().items() if value is not None]


def _export(arguments: list[str], typed_path: str) -> str:
    """In a process of its own, so that drawing a report cannot hold up the stop key. Returns what it wrote."""
    try:
        path = Path(typed_path).expanduser().absolute()
        if path.is_file():
            raise BpmonError("exists", f"{path} exists.", "Choose another name.")
        command = [sys.executable, "-P", "-m", "bpmon", "export", f"--output={path}", *arguments]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, start_new_session=True)
    except (OSError, RuntimeError, ValueError) as error:
        raise BpmonError("not-written", f"Cannot export: {error}.", "Check the file's name.") from error
    said = " ".join(done.stderr.decode(errors="replace").split())
    if done.returncode:
        raise BpmonError("not-written", said.rpartition("Error: ")[2], "")
    return said
