"""Adds a note or a reference reading to a stored measurement."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bpmon.config.paths import data_dir
from bpmon.model.result import Reference, Result
from bpmon.store.store import MAX_NOTE_LENGTH, Store
from bpmon.ui.form import Field, Form, number_field
from bpmon.ui.screens.form_screen import FormScreen

REFERENCE_FIELDS = {
    "sbp": ("Reference systolic", (30, 300), "mmHg"),
    "dbp": ("Reference diastolic", (10, 250), "mmHg"),
    "map": ("Reference mean", (20, 280), "mmHg"),
    "hr": ("Reference pulse", (20, 300), "a minute"),
}


class AnnotateScreen(FormScreen):
    def __init__(self, result: Result, saved: Callable[[Result], None]) -> None:
        earlier = result.reference or Reference()
        fields = {
            name: number_field(label, getattr(earlier, name), limits, unit)
            for name, (label, limits, unit) in REFERENCE_FIELDS.items()
        }
        form = Form(note=Field("Note", max_length=MAX_NOTE_LENGTH), **fields)
        super().__init__(f"Note and reference for {result.id}", "Save", form)
        self._result, self._saved = result, saved
        self._as_opened = [field.text for field in fields.values()]

    @property
    def simulated(self) -> bool:
        return self._result.simulated or super().simulated

    async def submit(self, values: dict[str, Any]) -> None:
        note = values.pop("note")
        given = [values[name] for name in ("sbp", "map", "dbp") if values[name] is not None]
        if given != sorted(set(given), reverse=True):
            self.trouble = "Systolic must be above mean, and mean above diastolic."
        elif not any(worker.node is self and worker.is_running for worker in self.workers):
            changed = self._as_opened != [self.form.fields[name].text for name in REFERENCE_FIELDS]
            save = partial(
                Store(data_dir()).annotate, str(self._result.id), note, Reference(**values) if changed else None
            )
            self.in_background(save, self._close)

    def _close(self, result: Result) -> None:
        self._saved(result)
        if self.is_current:
            self.app.pop_screen()
