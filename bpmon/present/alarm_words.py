"""Alarms and alarm limits in words. A limit alarm's code names its vital and its side, as in `sbp-low`."""

from collections.abc import Iterable

from bpmon.model.alarm import VITALS, Alarm, AlarmLimits
from bpmon.present.units import MMHG, HasVitals, Unit

ARROWS = {"high": "↑", "low": "↓"}
_BREACHES = {f"{vital}-{side}": (vital, side) for vital in VITALS for side in ARROWS}


def breaches(codes: Iterable[str]) -> dict[str, str]:
    """`high` or `low` for each vital that is out of limits. Other alarms' codes are passed over."""
    present = set(codes)
    return dict(breach for code, breach in _BREACHES.items() if code in present)


def breach_arrows(codes: Iterable[str]) -> str:
    sides = breaches(codes).values()
    return "".join(arrow for side, arrow in ARROWS.items() if side in sides)


def breach_words(codes: Iterable[str]) -> str:
    """As in `systolic low, pulse high`."""
    return ", ".join(f"{VITALS[vital][1].lower()} {side}" for vital, side in breaches(codes).items())


def limit_range(limits: AlarmLimits, vital: str) -> tuple[float, float]:
    low_and_high: tuple[float, float] = getattr(limits, VITALS[vital][0])
    return low_and_high


def limit_span(limits: AlarmLimits, vital: str, unit: Unit) -> str:
    """As in `90-160`."""
    return "-".join(unit.vital(vital, limit) for limit in limit_range(limits, vital))


def alarm_text(alarm: Alarm, unit: Unit, limits: AlarmLimits | None, reading: HasVitals | None = None) -> str:
    """The alarm's message. The engine writes a broken pressure limit in mmHg, so another unit words it anew."""
    vital, side = _BREACHES.get(alarm.code, ("", ""))
    if unit == MMHG or vital in ("", "hr") or limits is None:
        return alarm.message
    low, high = limit_range(limits, vital)
    value = f" {unit.amount(getattr(reading, vital))}" if reading else ""
    broken = f"below {unit.amount(low)}" if side == "low" else f"above {unit.amount(high)}"
    return f"{VITALS[vital][1]}{value} is {broken}"
