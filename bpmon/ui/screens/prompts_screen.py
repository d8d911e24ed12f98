"""The questions before a measurement."""

from functools import partial
from typing import Any, get_args

from bpmon.config.paths import data_dir
from bpmon.ipc.messages import INTERVAL_RANGE_MIN, MeasureNow, Start
from bpmon.limits import STAT_DURATION_S
from bpmon.model.request import (
    AGE_RANGE_YEARS,
    ARM_RANGE_CM,
    EXPECTED_DBP_RANGE_MMHG,
    KNOWN_SBP_RANGE_MMHG,
    MAX_PATIENT_LENGTH,
    Posture,
    Request,
    Side,
    cuff_size,
)
from bpmon.ui.fields import ChoiceField, Field, TextField, number_field
from bpmon.ui.live import Live
from bpmon.ui.screens.form_screen import FormScreen

NOT_GIVEN = "not given"
MODES = {
    "dual": "Arm cuff, with the wrist cuff sensing",
    "arm": "Arm cuff alone",
    "forearm": "Arm cuff, and the second on the forearm",
    "systolic": "Quick check of systolic only",
    "waveform": "Wrist waveform only, no pressures",
}
REPEATS = {
    "once": "One measurement",
    "interval": "Every few minutes, until stopped",
    "stat": f"Back to back for {STAT_DURATION_S / 60:g} minutes",
    "series": "Three readings and their mean",
}
PACES = {
    "as set": (None, "What protocol.quick in the config says"),
    "quick": (True, "A shorter squeeze, for spot checks"),
    "standard": (False, "A slow and even deflation"),
}
# These describe a person, and do not pass from one patient to the next. Each has its empty text.
_PERSONAL = {"age": "", "known_sbp": "", "side": NOT_GIVEN, "posture": NOT_GIVEN}


class PromptScreen(FormScreen):
    def __init__(self, live: Live) -> None:
        super().__init__("New measurement", "Start", _fields(live), ends_from="patient")
        self._live = live
        self._first_patient = self._patient = live.answers.patient
        self._personal = {name: self.fields[name].text for name in _PERSONAL}

    def show(self) -> None:
        self.verb = "Extra reading" if self._is_extra_reading() else "Start"
        if (patient := self.fields["patient"].value) != self._patient:
            self._follow_patient(patient)
        super().show()

    async def submit(self, values: dict[str, Any]) -> None:
        live = self._live
        if self._is_extra_reading():
            live.send(MeasureNow())
        else:
            live.repeat, live.interval_min = values.pop("repeat"), values.pop("interval_min") or live.interval_min
            values["waveform"] = bool(values["waveform"])
            request = Request(**values)
            live.remember(request)
            live.send(Start(request, live.repeat, live.interval_min))
        await self.close()

    def _is_extra_reading(self) -> bool:
        state = self._live.state
        same_patient = self._patient == self._live.view.patient
        return bool(state and state.cycle and state.cycle.repeat == "interval" and same_patient and self.untouched)

    def _follow_patient(self, patient: str) -> None:
        was_other, other = (self._first_patient not in ("", name) for name in (self._patient, patient))
        self._patient, self.fields["patient"].caution = patient, ""
        for name, empty in _PERSONAL.items():
            field, (before, after) = self.fields[name], (self._personal[name], empty)[:: 1 if other else -1]
            if other != was_other and field.text == before:
                field.editor.value = after
        self.in_background(partial(_similar_ids, patient), self._point_out)

    def _point_out(self, similar: list[str]) -> None:
        self.fields["patient"].caution = f"Differs only in case from {', '.join(similar)}" if similar else ""


def _similar_ids(patient: str) -> list[str]:
    from bpmon.store.store import Store

    return Store(data_dir()).similar_patients(patient)


def _fields(live: Live) -> dict[str, Field]:
    answers, unit = live.answers, live.unit
    by_hand = live.state is not None and not live.state.rig.pumps
    fields: dict[str, Field] = {
        "expected_dbp": number_field("Expected diastolic", answers.expected_dbp, EXPECTED_DBP_RANGE_MMHG, unit, True),
        "arm_cm": number_field("Arm circumference", answers.arm_cm, ARM_RANGE_CM, "cm", required=True),
        "patient": TextField("Patient ID", answers.patient, "optional", MAX_PATIENT_LENGTH),
        "age": number_field("Age", answers.age, AGE_RANGE_YEARS, "years", whole=True),
        "mode": ChoiceField("Mode", answers.mode, {name: (name, hint) for name, hint in MODES.items()}),
        "waveform": ChoiceField(
            "Waveform after", answers.waveform, {"no": (False, ""), "yes": (True, "Record the wrist waveform too")}
        ),
        "known_sbp": number_field("Known systolic", answers.known_sbp, KNOWN_SBP_RANGE_MMHG, unit),
        "repeat": ChoiceField("Repeat", live.repeat, {name: (name, hint) for name, hint in REPEATS.items()}),
        "interval_min": number_field("Interval", live.interval_min, INTERVAL_RANGE_MIN, "minutes", required=True),
        "quick": ChoiceField("Pace", answers.quick, PACES),
        "side": ChoiceField("Which arm", answers.side, _optional(Side)),
        "posture": ChoiceField("Posture", answers.posture, _optional(Posture)),
    }
    arm_hint = fields["arm_cm"].hint
    fields["arm_cm"].hint = lambda cm: arm_hint(cm) if cm is None else f"cm. Cuff: {cuff_size(cm)}"
    fields["waveform"].applies = lambda: fields["mode"].value != "waveform" and not by_hand
    fields["known_sbp"].applies = lambda: fields["mode"].value == "waveform"
    fields["interval_min"].applies = lambda: fields["repeat"].value == "interval"
    return fields


def _optional(names: Any) -> dict[str, tuple[str | None, str]]:
    return {NOT_GIVEN: (None, "optional"), **{name: (name, "") for name in get_args(names)}}
