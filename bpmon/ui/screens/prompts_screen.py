"""The questions before a measurement."""

from collections.abc import Callable
from typing import Any

from bpmon.ipc.messages import INTERVAL_RANGE_MIN, Start
from bpmon.limits import STAT_DURATION_S
from bpmon.model.request import (
    AGE_RANGE_YEARS,
    ARM_RANGE_CM,
    EXPECTED_DBP_RANGE_MMHG,
    KNOWN_SBP_RANGE_MMHG,
    MAX_PATIENT_LENGTH,
    Answers,
    Request,
    cuff_size,
)
from bpmon.ui.form import Choice, Field, Form, number_field
from bpmon.ui.screens.form_screen import FormScreen

DEFAULT_INTERVAL_MIN = 5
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
WAVEFORM_AFTER = {"no": "", "yes": "Record the wrist waveform too"}


class PromptScreen(FormScreen):
    def __init__(self, answers: Answers, earlier: Start | None, start: Callable[[Start], None]) -> None:
        super().__init__("New measurement", "Start", _form(answers, earlier))
        self._start = start

    async def submit(self, values: dict[str, Any]) -> None:
        repeat, interval_min = values.pop("repeat"), values.pop("interval_min") or DEFAULT_INTERVAL_MIN
        values |= {"patient": (values["patient"] or "").strip(), "waveform": values["waveform"] == "yes"}
        self._start(Start(request=Request(**values), repeat=repeat, interval_min=interval_min))
        await self.back()


def _form(answers: Answers, earlier: Start | None) -> Form:
    mode = Choice("Mode", answers.mode, options=MODES)
    repeat = Choice("Repeat", earlier.repeat if earlier else "once", options=REPEATS)
    interval_min = earlier.interval_min if earlier else DEFAULT_INTERVAL_MIN
    return Form(
        expected_dbp=number_field(
            "Expected diastolic", answers.expected_dbp, EXPECTED_DBP_RANGE_MMHG, "mmHg", required=True
        ),
        arm_cm=number_field(
            "Arm circumference",
            answers.arm_cm,
            ARM_RANGE_CM,
            "cm",
            required=True,
            describe=lambda cm: f"cm. Cuff: {cuff_size(cm)}",
        ),
        patient=Field("Patient ID", answers.patient, hint=lambda _: "optional", max_length=MAX_PATIENT_LENGTH),
        age=number_field("Age", answers.age, AGE_RANGE_YEARS, "years", whole=True),
        mode=mode,
        waveform=Choice(
            "Waveform after",
            "yes" if answers.waveform else "no",
            options=WAVEFORM_AFTER,
            shown=lambda: mode.text != "waveform",
        ),
        known_sbp=number_field(
            "Known systolic", answers.known_sbp, KNOWN_SBP_RANGE_MMHG, "mmHg", shown=lambda: mode.text == "waveform"
        ),
        repeat=repeat,
        interval_min=number_field(
            "Interval",
            interval_min,
            INTERVAL_RANGE_MIN,
            "minutes",
            required=True,
            shown=lambda: repeat.text == "interval",
        ),
    )
