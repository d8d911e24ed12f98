"""What `--sim` says: the patient, and what is wrong with the rig."""

import difflib
import random
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from bpmon_drivers.sim.effects import SPANS, Effects, draw_effects
from bpmon_drivers.sim.recorded import ArterialTrace, read_trace

# When each strikes by default, in seconds after the master enable first rises. 0 is from the start.
FAULTS = {
    "leak": 0.0,
    "hose-off": 0.0,
    "kinked-hose": 0.0,
    "pump-stuck": 0.0,
    "bleed-stuck": 0.0,
    "sensor-stuck": 5.0,
    "unplug": 5.0,
    "stream-stall": 5.0,
    "no-pulse": 0.0,
    "motion": 9.0,
    "wrist-off": 0.0,
    "hoses-swapped": 0.0,
    "lost-reply": 5.0,
    "host-freeze": 5.0,
    "saturated": 5.0,
    "dropped-packets": 0.0,
    "dead-watchdog": 0.0,
}
_CHOICES = {"fault": tuple(FAULTS), "rhythm": ("sinus", "ectopic", "af"), "air": ("real", "ideal")}
_RANGES = {
    "sbp": (40, 300),
    "dbp": (20, 200),
    "hr": (25, 220),
    "age": (1, 120),
    "at": (0, 86_400),
    "skip": (0, 7200),
    "arm": (15, 60),
    "wrap": (0, 1),
    "stiffness": (0.5, 3),
    "leak": (0, 1000),
    "gain": (0.5, 1.5),
    "offset": (-100, 100),
    "pulse_gain": (-3, 3),
    "dump": (0, 1),
    "residual": (0, 100),
    **{key: span.allowed for key, span in SPANS.items()},
}
_KEYS = (*_RANGES, *_CHOICES, "seed", "file")
_MIN_PULSE_PRESSURE_MMHG = 10


@dataclass(frozen=True, kw_only=True)
class SimSpec:
    sbp: float = 120.0
    dbp: float = 80.0
    hr: float = 72.0
    age: float = 40.0
    seed: int = field(default_factory=lambda: random.randrange(2**32))
    rhythm: str = "sinus"
    stiffness: float = 1.0  # of the brachial artery, over what age and pulse pressure imply
    file: ArterialTrace | None = None  # played in place of the built beats
    skip: float = 0.0  # seconds into that file at which to begin
    arm: float | None = None  # cm; overrides the arm that the operator fits
    wrap: float = 0.2  # 0 tight to 1 loose
    fault: str | None = None
    at: float | None = None
    # Flaws of both ports, for the bench tests to find.
    leak: float = 1.0  # mmHg/min at 250 mmHg
    gain: float = 1.0
    offset: float = 0.0  # mmHg
    pulse_gain: float = 1.0  # negative for an amplifier that inverts
    dump: float = 1.0  # share of a sound dump valve's flow
    residual: float = 0.0  # mmHg trapped in the arm cuff when it is put on
    air: str = "real"  # "ideal" draws no effects
    given_effects: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def effects(self) -> Effects:
        return draw_effects(self.seed, self.given_effects, ideal=self.air == "ideal")


def parse_spec(text: str) -> SimSpec:
    """Raises `ValueError` with the cause and the remedy."""
    values: dict[str, Any] = {}
    for item in filter(None, map(str.strip, text.split(","))):
        key, _, value = map(str.strip, item.partition("="))
        _check_choice("simulator key", key, _KEYS)
        if not value:
            raise ValueError(f"The simulator key {key} has no value. Write {key}=VALUE.")
        if key in values:
            raise ValueError(f"The simulator key {key} is given twice. Keep one.")
        values[key] = _parse_value(key, value)
    if "at" in values and "fault" not in values:
        raise ValueError("The simulator key at says when a fault strikes. Add fault=NAME.")
    if "file" in values and (clash := sorted(values.keys() & {"sbp", "dbp", "hr", "rhythm"})):
        raise ValueError(f"The simulator takes {' and '.join(clash)} from the file. Give one or the other.")
    values |= _pressures(values.get("sbp"), values.get("dbp"))
    given_effects = {key: values.pop(key) for key in SPANS if key in values}
    return SimSpec(**values, given_effects=given_effects)


def _parse_value(key: str, text: str) -> Any:
    if key == "file":
        return read_trace(text)
    if key in _CHOICES:
        _check_choice(key, text, _CHOICES[key])
        return text
    if key == "seed":
        if not (text.isdecimal() and len(text) <= 20):
            raise ValueError(f"The simulator cannot use seed={text}. Give a whole number from 0, of up to 20 digits.")
        return int(text)
    low, high = _RANGES[key]
    try:
        if low <= float(text) <= high:
            return float(text)
    except ValueError:
        pass
    raise ValueError(f"The simulator cannot use {key}={text}. Give a number from {low} to {high}.")


def _check_choice(what: str, text: str, choices: Collection[str]) -> None:
    if text not in choices:
        guess = "".join(f" Did you mean {match}?" for match in difflib.get_close_matches(text.lower(), choices, 1))
        raise ValueError(f"Unknown {what} {text!r}.{guess} Use one of: {', '.join(choices)}.")


def _pressures(sbp: float | None, dbp: float | None) -> dict[str, float]:
    """A missing pressure follows the given one from 120/80; in hypertension diastolic rises the less."""
    if sbp is None:
        sbp = SimSpec.sbp if dbp is None else dbp * 1.5
    if dbp is None:
        dbp = SimSpec.dbp + (sbp - SimSpec.sbp) * 0.4 if sbp > SimSpec.sbp else sbp / 1.5
    if sbp - dbp < _MIN_PULSE_PRESSURE_MMHG:
        raise ValueError(
            f"The simulator cannot use sbp={sbp:g} with dbp={dbp:g}. "
            f"Put sbp at least {_MIN_PULSE_PRESSURE_MMHG} above dbp."
        )
    return {"sbp": sbp, "dbp": dbp}
