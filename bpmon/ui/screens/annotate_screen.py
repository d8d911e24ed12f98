"""The two forms that change a stored measurement: a note or reference, and a correction."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bpmon.config.paths import data_dir
from bpmon.model.log_row import Row
from bpmon.model.request import MAX_PATIENT_LENGTH
from bpmon.model.result import Reference, Result
from bpmon.present.rows import outcome
from bpmon.present.units import Unit
from bpmon.present.words import NO_PATIENT, PRESSURE_NAMES, wall_time
from bpmon.store.store import MAX_NOTE_LENGTH, Store
from bpmon.ui.fields import ChoiceField, Field, TextField, number_field
from bpmon.ui.screens.form_screen import FormScreen

REFERENCE_RANGES_MMHG = {"sbp": (30, 300), "dbp": (10, 250), "map": (20, 280)}
REFERENCE_RANGE_BPM = (20, 300)
Saved = Callable[[Result], object]


class AmendingScreen(FormScreen):
    def __init__(self, title: str, row: Row, unit: Unit, fields: dict[str, Field], saved: Saved | None) -> None:
        which = f"{row.patient or NO_PATIENT}, {wall_time(row.time)}, {outcome(row, unit)}"
        super().__init__(f"{title}: {which}", "Save", fields)
        self._row, self._saved = row, saved

    @property
    def simulated(self) -> bool:
        return self._row.simulated or super().simulated

    def save(self, **changes: Any) -> None:
        self.close_after(partial(Store(data_dir()).annotate, self._row.id, **changes), self._tell)

    def _tell(self, result: Result) -> None:
        if self.live:
            self.live.view.follow_correction(result)
        if self._saved:
            self._saved(result)


class AnnotateScreen(AmendingScreen):
    def __init__(self, row: Row, unit: Unit, saved: Saved | None = None) -> None:
        fields: dict[str, Field] = {"note": TextField("Note", "", "", MAX_NOTE_LENGTH)}
        for name, limits in REFERENCE_RANGES_MMHG.items():
            fields[name] = number_field(
                f"Reference {PRESSURE_NAMES[name]}", getattr(row, f"reference_{name}"), limits, unit
            )
        fields["hr"] = number_field("Reference pulse", row.reference_hr, REFERENCE_RANGE_BPM, "a minute")
        super().__init__("Note and reference", row, unit, fields, saved)

    async def submit(self, values: dict[str, Any]) -> None:
        note = values.pop("note")
        given = [values[name] for name in ("sbp", "map", "dbp") if values[name] is not None]
        if given != sorted(set(given), reverse=True):
            self.trouble = "Systolic must be above mean, and mean above diastolic."
        elif not any(self.fields[name].edited for name in values):
            self.save(note=note)
        elif Reference(**values) == Reference():
            self.save(note=note, clear_reference=True)
        else:
            self.save(note=note, reference=Reference(**values))


class CorrectionScreen(AmendingScreen):
    def __init__(self, row: Row, unit: Unit, saved: Saved | None = None) -> None:
        striking = "empty lets it count again" if row.void else "empty leaves it standing"
        fields: dict[str, Field] = {
            "patient": TextField("Belongs to patient", row.patient, "another ID moves it", MAX_PATIENT_LENGTH),
            "void": TextField("Strike out, because", row.void or "", striking, MAX_NOTE_LENGTH),
            "clear_reference": ChoiceField("Reference", False, {"keep": (False, ""), "clear": (True, "")}),
        }
        fields["clear_reference"].applies = lambda: row.has_reference
        super().__init__("Correct", row, unit, fields, saved)

    async def submit(self, values: dict[str, Any]) -> None:
        self.save(**{name: value for name, value in values.items() if self.fields[name].edited})
