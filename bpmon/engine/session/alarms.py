"""Which alarms stand, and whether the bell rings. Times are seconds on any steady clock."""

from collections.abc import Callable

from msgspec.structs import replace

from bpmon.config.schema import AlarmSettings
from bpmon.model.alarm import MARKS, Alarm, Priority
from bpmon.model.events import AlarmAction, Notice
from bpmon.model.result import Result

# A value this far outside its limit, as a share of the limit, has high priority.
FAR_OUTSIDE = 0.15
_VITALS = (
    ("sbp", "sbp_mmhg", "Systolic", "mmHg"),
    ("map", "map_mmhg", "Mean", "mmHg"),
    ("dbp", "dbp_mmhg", "Diastolic", "mmHg"),
    ("hr", "hr_bpm", "Pulse", "bpm"),
)
# These describe a condition that lasts, so acknowledging does not remove them. Other technical alarms report an event.
_LASTING = ("rig", "disk")


class AlarmManager:
    """Each alarm has a slot (a vital sign, or a kind of trouble), where a newer alarm replaces an older one."""

    def __init__(self, settings: AlarmSettings, log: Callable[[AlarmAction, Alarm], None]) -> None:
        self._settings = settings
        self._log = log
        self._slots: dict[str, Alarm] = {}
        self._silent_until_s = float("-inf")

    @property
    def alarms(self) -> list[Alarm]:
        return sorted(self._slots.values(), key=lambda alarm: (-len(MARKS[alarm.priority]), alarm.acknowledged))

    def silenced_s(self, now_s: float) -> float:
        return max(0.0, self._silent_until_s - now_s)

    def rings(self, now_s: float) -> bool:
        waiting = any(not alarm.acknowledged for alarm in self._slots.values())
        return self._settings.bell and waiting and not self.silenced_s(now_s)

    def raise_technical(self, slot: str, notice: Notice, priority: Priority) -> None:
        self._raise(slot, Alarm(notice.code, notice.message, priority, "technical"))

    def clear(self, slot: str) -> None:
        if alarm := self._slots.pop(slot, None):
            self._log("cleared", alarm)

    def judge(self, result: Result) -> None:
        """A failed reading leaves the earlier physiological alarms standing: nothing says that they have passed."""
        if result.status == "ok":
            for slot in ("fault", "reading", "cycle"):
                self.clear(slot)
            for vital in _VITALS:
                self._judge_vital(getattr(result, vital[0]), *vital)

    def change_patient(self) -> None:
        for slot in ("reading", *(vital[0] for vital in _VITALS)):
            self.clear(slot)
        self._silent_until_s = float("-inf")

    def acknowledge(self) -> None:
        for slot, alarm in list(self._slots.items()):
            if not alarm.acknowledged:
                self._slots[slot] = replace(alarm, acknowledged=True)
                self._log("acknowledged", alarm)
            if alarm.kind == "technical" and slot not in _LASTING:
                self.clear(slot)

    def silence(self, now_s: float) -> None:
        self._silent_until_s = now_s + self._settings.silence_s
        for alarm in self._slots.values():
            self._log("silenced", alarm)

    def _judge_vital(self, value: int | None, slot: str, setting: str, name: str, unit: str) -> None:
        if value is None:
            return
        low, high = getattr(self._settings, setting)
        if low <= value <= high:
            self.clear(slot)
            return
        side, word, limit = ("low", "below", low) if value < low else ("high", "above", high)
        priority: Priority = "high" if abs(value - limit) > FAR_OUTSIDE * limit else "medium"
        self._raise(
            slot, Alarm(f"{slot}-{side}", f"{name} {value} {unit} is {word} {limit:g}", priority, "physiological")
        )

    def _raise(self, slot: str, alarm: Alarm) -> None:
        before = self._slots.get(slot)
        if slot in _LASTING and before and before.code == alarm.code:
            return
        if alarm.priority == "high" and not (before and (before.code, before.priority) == (alarm.code, "high")):
            self._silent_until_s = float("-inf")  # the operator silenced what they knew of, not this
        self._slots[slot] = alarm
        self._log("raised", alarm)
