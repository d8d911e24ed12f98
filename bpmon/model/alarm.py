"""Alarms, and the limits that a reading is judged by."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

Priority = Literal["high", "medium", "low"]
MARKS: dict[Priority, str] = {"high": "***", "medium": "**", "low": "*"}
BELL_EVERY_S: dict[Priority, float] = {"high": 3, "medium": 8, "low": 20}
CUFF_PRESSURISED = "cuff-pressurised"  # the code of the alarm for a cuff that is up outside a run
AlarmLimit = Annotated[float, Meta(ge=0, le=350)]
# A value this far outside its limit, as a share of the limit, has high priority.
FAR_OUTSIDE = 0.15
# By the result's field: the limits' field, the name and the unit.
VITALS = {
    "sbp": ("sbp_mmhg", "Systolic", "mmHg"),
    "dbp": ("dbp_mmhg", "Diastolic", "mmHg"),
    "map": ("map_mmhg", "Mean", "mmHg"),
    "hr": ("hr_bpm", "Pulse", "bpm"),
}


class Alarm(Struct, frozen=True):
    code: str
    message: str
    priority: Priority
    kind: Literal["physiological", "technical"]
    acknowledged: bool = False


class AlarmLimits(Struct, frozen=True):
    """Each is (low, high)."""

    sbp_mmhg: tuple[AlarmLimit, AlarmLimit]
    map_mmhg: tuple[AlarmLimit, AlarmLimit]
    dbp_mmhg: tuple[AlarmLimit, AlarmLimit]
    hr_bpm: tuple[AlarmLimit, AlarmLimit]

    def __post_init__(self) -> None:
        for field, _, _ in VITALS.values():
            low, high = getattr(self, field)
            if low >= high:
                raise ValueError(f"{field} must be [low, high] with low below high")

    def alarm_for(self, vital: str, value: int | None) -> Alarm | None:
        """Its code is the vital and the side, as in `sbp-low`."""
        field, name, unit = VITALS[vital]
        low, high = getattr(self, field)
        if value is None or low <= value <= high:
            return None
        side, word, limit = ("low", "below", low) if value < low else ("high", "above", high)
        priority: Priority = "high" if abs(value - limit) > FAR_OUTSIDE * limit else "medium"
        return Alarm(f"{vital}-{side}", f"{name} {value} {unit} is {word} {limit:g}", priority, "physiological")

    def broken_by(self, reading: object) -> list[Alarm]:
        """`reading` has the attributes sbp, dbp, map and hr."""
        return [alarm for vital in VITALS if (alarm := self.alarm_for(vital, getattr(reading, vital)))]
