"""Which alarms stand, and whether the bell rings. Times are seconds on any steady clock."""

from collections.abc import Callable
from typing import Literal

from msgspec.structs import replace

from bpmon.config.schema import AlarmSettings
from bpmon.model.alarm import MARKS, VITALS, Alarm, AlarmLimits, Priority
from bpmon.model.events import AlarmAction, Notice

# These report something that happened, and go when they are acknowledged.
Occurrence = Literal["fault", "reading", "cycle"]
# These describe something that lasts, and stay until it is over.
Condition = Literal["cuff", "rig", "disk", "space"]
_OCCURRENCES: tuple[Occurrence, ...] = ("fault", "reading", "cycle")


class AlarmManager:
    """Each alarm has a slot (a vital sign, or a kind of trouble), where a newer alarm replaces an older one."""

    def __init__(self, settings: AlarmSettings, log: Callable[[AlarmAction, Alarm], None]) -> None:
        self.settings = settings
        self._log = log
        self._slots: dict[str, Alarm] = {}
        self._silent_until_s = float("-inf")

    @property
    def alarms(self) -> list[Alarm]:
        """The most urgent first. Nothing outranks a cuff that is still squeezing."""
        cuff = self._slots.get("cuff")
        return sorted(self._slots.values(), key=lambda one: (one != cuff, -len(MARKS[one.priority]), one.acknowledged))

    def silenced_s(self, now_s: float) -> float:
        return max(0.0, self._silent_until_s - now_s)

    def rings(self, now_s: float) -> bool:
        waiting = any(not alarm.acknowledged for alarm in self._slots.values())
        return self.settings.bell and waiting and not self.silenced_s(now_s)

    def report(self, slot: Occurrence, notice: Notice, priority: Priority) -> None:
        self._raise(slot, Alarm(notice.code, notice.message, priority, "technical"))

    def hold(self, slot: Condition, notice: Notice | None, priority: Priority) -> None:
        """Call as often as you like: the alarm is raised once, and cleared by None."""
        before = self._slots.get(slot)
        if notice is None:
            self.clear(slot)
        elif before is None or before.code != notice.code:
            self._raise(slot, Alarm(notice.code, notice.message, priority, "technical"))

    def clear(self, slot: str) -> None:
        if alarm := self._slots.pop(slot, None):
            self._log("cleared", alarm)

    def judge(self, reading: object, limits: AlarmLimits) -> None:
        """A vital that was not measured keeps its earlier alarm: nothing says that it has passed."""
        for vital in VITALS:
            if (value := getattr(reading, vital)) is not None:
                if alarm := limits.alarm_for(vital, value):
                    self._raise(vital, alarm)
                else:
                    self.clear(vital)

    def clear_vitals(self) -> None:
        for vital in VITALS:
            self.clear(vital)

    def change_patient(self) -> None:
        self.clear_vitals()
        self.clear("reading")
        self._silent_until_s = float("-inf")

    def acknowledge(self) -> None:
        for slot, alarm in list(self._slots.items()):
            if not alarm.acknowledged:
                self._slots[slot] = replace(alarm, acknowledged=True)
                self._log("acknowledged", alarm)
            if slot in _OCCURRENCES:
                self.clear(slot)

    def silence(self, now_s: float) -> None:
        self._silent_until_s = now_s + self.settings.silence_s
        for alarm in self._slots.values():
            self._log("silenced", alarm)

    def _raise(self, slot: str, alarm: Alarm) -> None:
        before = self._slots.get(slot)
        if alarm.priority == "high" and not (before and (before.code, before.priority) == (alarm.code, "high")):
            self._silent_until_s = float("-inf")  # the operator silenced what they knew of, not this
        self._slots[slot] = alarm
        self._log("raised", alarm)
