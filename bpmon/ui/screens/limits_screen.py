"""Alarm limits for the present patient."""

from typing import Any, ClassVar

from bpmon.ipc.messages import SetLimits
from bpmon.model.alarm import VITALS, AlarmLimits
from bpmon.present.alarm_words import limit_range
from bpmon.ui.bindings import key
from bpmon.ui.fields import Field, number_field
from bpmon.ui.live import Live
from bpmon.ui.screens.form_screen import FormScreen

LIMIT_RANGE = (0, 350)


class LimitsScreen(FormScreen):
    BINDINGS: ClassVar = [key("ctrl+r", "reset", "Reset", "Return to the config's alarm limits.", "Ctrl-R")]

    def __init__(self, live: Live, limits: AlarmLimits) -> None:
        fields: dict[str, Field] = {
            f"{vital}-{side}": number_field(
                f"{name} {side}", limit, LIMIT_RANGE, "a minute" if vital == "hr" else live.unit, required=True
            )
            for vital, (_, name, _) in VITALS.items()
            for side, limit in zip(("low", "high"), limit_range(limits, vital), strict=True)
        }
        super().__init__("Alarm limits, until the next patient", "Set", fields, ends_from="hr-high")
        self._live = live

    async def submit(self, values: dict[str, Any]) -> None:
        ranges = {vital: (values[f"{vital}-low"], values[f"{vital}-high"]) for vital in VITALS}
        for vital, (low, high) in ranges.items():
            if low >= high:
                self.trouble = f"{VITALS[vital][1]}: the low limit must be below the high one."
                self.fields[f"{vital}-low"].take_focus()
                return
        self._live.send(SetLimits(AlarmLimits(**{VITALS[vital][0]: limits for vital, limits in ranges.items()})))
        await self.close()

    async def action_reset(self) -> None:
        self._live.send(SetLimits(None))
        await self.close()
